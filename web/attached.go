package web

import (
	"context"
	"net/http"

	"github.com/sessions/sessions/core"
)

var errDetached = invalid("the devices page got a request that no adapter saw, so everyone looks signed out; " +
	"mount it inside the adapter's Middleware, as in auth.Middleware(router), and check that this is the handler " +
	"that the server runs and that no Skip option covers the page; with jwtadapter's Admit, turn away the requests that have no token")

// checkAttached tells the developer, once, why the page finds nobody.
func (v *visit) checkAttached() {
	if !adapterSaw(v.r) {
		v.detached.Do(func() { v.tracker.Report(errDetached) })
	}
}

// adapterSaw tells a visitor who is signed out from a request that passed no
// adapter: for the first, core's lookup finds an entry with no session in it.
func adapterSaw(r *http.Request) bool {
	watched := &watchedContext{Context: r.Context()}
	core.FromContext(watched)
	return watched.found
}

type watchedContext struct {
	context.Context
	found bool
}

func (c *watchedContext) Value(key any) any {
	value := c.Context.Value(key)
	c.found = c.found || value != nil
	return value
}
