package oryadapter

import (
	"context"
	"encoding/json"
	"errors"
	"net/http"
	"path"
	"strings"

	"github.com/sessions/sessions/core"
)

// Observe is middleware for a reverse proxy in front of Kratos's public API. It
// records what Kratos has no webhook for: failed logins, logouts, and sessions
// that users revoke through Kratos. It changes no request or response, keeps
// no password, and lets traffic through whatever happens to the store.
//
// It panics if [New] was given no public URL. That URL must lead to Kratos itself.
func (a *Adapter) Observe(next http.Handler) http.Handler {
	a.needPublicURL("Observe")
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		// Matching the end allows for a proxy that serves Kratos under a prefix.
		route := path.Clean("/" + r.URL.Path)
		is := func(method, suffix string) bool { return r.Method == method && strings.HasSuffix(route, suffix) }
		provider, isCallback := callbackProvider(route)
		switch {
		case isCallback && r.Method == http.MethodGet: // Kratos redirects a POST to this
			a.observeCallback(w, r, next, provider)
		case is(http.MethodPost, "/self-service/login"), is(http.MethodGet, "/self-service/login"):
			a.observeLogin(w, r, next)
		case is(http.MethodGet, "/self-service/logout"):
			a.observeLogout(w, r, next, a.proofOf(r))
		case is(http.MethodDelete, "/self-service/logout/api"):
			var body struct {
				Token string `json:"session_token"`
			}
			_ = json.Unmarshal(peekBody(r), &body) // Kratos will refuse it too
			a.observeLogout(w, r, next, proof{token: body.Token})
		case is(http.MethodDelete, "/sessions"), r.Method == http.MethodDelete && strings.HasSuffix(path.Dir(route), "/sessions"):
			a.observeRevocation(w, r, next)
		default:
			next.ServeHTTP(w, r)
		}
	})
}

func (a *Adapter) observeLogout(w http.ResponseWriter, r *http.Request, next http.Handler, presented proof) {
	s := a.identify(r, presented)
	reply := record(w, r, next)
	// A browser gets a 303 either way; only success clears its cookie.
	cookie := a.sessionCookie(reply.header)
	if s != nil && (reply.status == http.StatusNoContent || cookie != nil && cookie.MaxAge < 0) {
		a.tracker.Report(a.tracker.Logout(r.Context(), core.Logout{Credential: a.credential(s), Client: core.ClientOf(r)}))
	}
}

func (a *Adapter) observeRevocation(w http.ResponseWriter, r *http.Request, next http.Handler) {
	s := a.identify(r, a.proofOf(r))
	if reply := record(w, r, next); s != nil && reply.status/100 == 2 {
		ctx, cancel := a.aside(r)
		defer cancel()
		a.tracker.Report(a.reconcile(ctx, a.subject(s.Identity.ID), core.ReasonUserRevoked))
	}
}

// identify must come before a logout, whose answer names no session. Where it
// finds none, the reconciler notices the end instead.
func (a *Adapter) identify(r *http.Request, presented proof) *session {
	ctx, cancel := a.aside(r)
	defer cancel()
	known, _, err := a.kratos.whoami(ctx, presented)
	if err == nil {
		return &known.session
	}
	if errors.Is(err, ErrKratos) {
		a.tracker.Report(err)
	}
	return nil
}

// aside is the context for a call of our own. A client cannot stay out of the trail by hanging up.
func (a *Adapter) aside(r *http.Request) (context.Context, context.CancelFunc) {
	return context.WithTimeout(context.WithoutCancel(r.Context()), min(a.opts.Timeout, observeWait))
}
