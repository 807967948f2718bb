package opaque

import (
	"context"
	"errors"
	"net/http"

	"github.com/sessions/sessions/core"
)

// Login describes a sign-in. Every field is optional, and means what it does in [core.Login].
type Login struct {
	Identity string
	// Method defaults to what [core.Label] said about the request.
	Method   core.Method
	Metadata core.Metadata
}

var (
	errNoRow  = invalid("Login was given a token that signs nobody in; call it with what the client will send, once the row is stored and committed")
	errReused = invalid("Login was given the token of a session that has ended, so it will be refused; make a new token and Row.Key at each sign-in")
)

// Login records a sign-in. Call it once the token's row is stored and any cookie
// is set, before the response is written. A browser's earlier session ends. It
// cannot fail the sign-in: errors go to the tracker's OnError.
func (a *Adapter) Login(w http.ResponseWriter, r *http.Request, token string, login Login) {
	e, err := a.find(context.WithoutCancel(r.Context()), token)
	if e.User == "" {
		if err == nil {
			a.tracker.Report(errNoRow)
		}
		return
	}
	if login.Method == (core.Method{}) {
		login.Method, _ = core.LabelOf(r.Context())
	}
	l := core.Login{Credential: a.credential(Row{User: e.User, Key: e.Key, Expires: e.Expires}), Client: core.ClientOf(r)}
	l.Identity, l.Method, l.Metadata = login.Identity, login.Method, login.Metadata
	if a.setsCookie(w) {
		l.Client = a.tracker.Recognize(w, r, l.Method)
		if v, _ := r.Context().Value(a).(visit); v.row.User == e.User && a.opts.Header == "" {
			l.Replaces = a.idOf(v.row)
		}
	} else {
		l.Client.Header = r.Header.Clone()
		delete(l.Client.Header, "Cookie") // the device cookie would end the session of the browser that asked
	}
	if _, err = a.tracker.Login(r.Context(), l); errors.Is(err, core.ErrRefused) {
		err = errReused
	}
	a.tracker.Report(err)
}

// Fail records a sign-in that was turned down. Give the identity as it was
// typed, whether or not there is such an account.
func (a *Adapter) Fail(r *http.Request, identity string) {
	method, _ := core.LabelOf(r.Context())
	a.tracker.Report(a.tracker.Failure(r.Context(), core.Failure{
		Adapter: a.name, Scope: a.opts.Scope, Identity: identity, Method: method, Client: core.ClientOf(r),
	}))
}

// Logout records that the request's user signed out, and has every process
// refuse the token. Outside the middleware, call it before the row is deleted.
// Errors go to the tracker's OnError.
func (a *Adapter) Logout(r *http.Request) {
	v, checked := r.Context().Value(a).(visit)
	if !checked {
		v, _ = a.check(r) // in an outage it still has the row
	}
	if v.row.User != "" {
		a.tracker.Report(a.tracker.Logout(r.Context(), core.Logout{Credential: a.credential(v.row), Client: core.ClientOf(r)}))
	}
}
