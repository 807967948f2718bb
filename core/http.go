package core

import (
	"context"
	"encoding/json"
	"errors"
	"net/http"
	"sync/atomic"
	"time"
)

type contextKey struct{}

// requestContext is one adapter's view of a request. They chain, one for each scope.
type requestContext struct {
	context.Context
	current Current
	label   atomic.Pointer[label]
	link    atomic.Pointer[Link]
	began   int64 // in Unix nanoseconds, if nobody was signed in
}

func (c *requestContext) Value(key any) any {
	if key == (contextKey{}) {
		return c
	}
	return c.Context.Value(key)
}

func nearest(ctx context.Context) *requestContext {
	c, _ := ctx.Value(contextKey{}).(*requestContext)
	return c
}

// NewContext is for adapters: it returns a context that carries the request's
// session, or with a zero Current, only a place for [Label] to write to.
func NewContext(ctx context.Context, current Current) context.Context {
	c := &requestContext{Context: ctx, current: current}
	if current.ID == "" {
		c.began = time.Now().UnixNano()
	}
	return c
}

// FromContext returns the session that an adapter accepted for this request.
// With several scopes it is the innermost one's; use [FromScope] to choose.
func FromContext(ctx context.Context) (Current, bool) {
	for c := nearest(ctx); c != nil; c = nearest(c.Context) {
		if c.current.ID != "" {
			return c.current, true
		}
	}
	return Current{}, false
}

// FromScope returns the request's session in one scope.
func FromScope(ctx context.Context, scope string) (Current, bool) {
	for c := nearest(ctx); c != nil; c = nearest(c.Context) {
		if c.current.ID != "" && c.current.Subject.Scope == scopeOrDefault(scope) {
			return c.current, true
		}
	}
	return Current{}, false
}

// Label says that this request authenticated someone, and how. Whichever
// adapter records the login picks it up. The zero Method takes a label back.
// If no adapter's middleware is around the handler, r gets a new context.
func Label(r *http.Request, method Method) { LabelIn(r, "", method) }

// LabelIn is [Label] for a request that passes the adapters of several scopes.
// Only this scope takes it for a login of someone who is signed in already.
func LabelIn(r *http.Request, scope string, method Method) {
	if nearest(r.Context()) == nil {
		*r = *r.WithContext(&requestContext{Context: r.Context()})
	}
	for c := nearest(r.Context()); c != nil; c = nearest(c.Context) {
		c.label.Store(&label{method, scope})
	}
}

// LabelOf is for adapters: it returns what [Label] said about the request.
func LabelOf(ctx context.Context) (Method, bool) {
	method := labelOf(ctx).method
	return method, method != Method{}
}

// LabelScope is for adapters: it returns the scope that [LabelIn] named, if any.
func LabelScope(ctx context.Context) string { return labelOf(ctx).scope }

type label struct {
	method Method
	scope  string
}

func labelOf(ctx context.Context) label {
	for c := nearest(ctx); c != nil; c = nearest(c.Context) {
		if l := c.label.Load(); l != nil {
			return *l
		}
	}
	return label{}
}

// WriteError answers a request that may not go on: 503 if err matches
// [ErrUnavailable], and otherwise 401. The JSON body has "error", and for a
// [*Refusal] the "reason". Nothing else of err is shown.
func WriteError(w http.ResponseWriter, err error) {
	status := http.StatusUnauthorized
	body := struct {
		Error  string `json:"error"`
		Reason Reason `json:"reason,omitempty"`
	}{Error: "unauthenticated"}
	if refusal, ok := errors.AsType[*Refusal](err); ok {
		body.Error, body.Reason = "session_ended", refusal.Reason
	} else if errors.Is(err, ErrUnavailable) {
		status, body.Error = http.StatusServiceUnavailable, "unavailable"
		w.Header().Set("Retry-After", "1")
	}
	w.Header().Set("Content-Type", "application/json")
	w.Header().Set("Cache-Control", "no-store")
	w.WriteHeader(status)
	_ = json.NewEncoder(w).Encode(body) // the client has gone
}
