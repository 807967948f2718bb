package oryadapter

import (
	"cmp"
	"encoding/json"
	"net/http"
	"strings"

	"github.com/sessions/sessions/core"
)

func (a *Adapter) observeLogin(w http.ResponseWriter, r *http.Request, next http.Handler) {
	typed := readAttempt(r)
	reply := record(w, r, next)
	if a.signsIn(reply) {
		return
	}
	v, err := a.verdictOf(r, reply)
	f := typed.factor(v.RequestedAAL)
	reason, method := v.reason(), f.method()
	submitted, _ := parseUUID(r.URL.Query().Get("flow"))
	sentBack := submitted != "" && submitted == redirectOf(reply.header).flow
	switch {
	case sentBack && r.Method == http.MethodGet && f.Method == "":
		return // it submitted nothing
	case sentBack && f.Method == "passkey" && !bool(typed.Passkey):
		return // it asked for a challenge, and the flow still shows what it did before
	case sentBack && err != nil && (f.Method == "password" || bool(typed.Passkey || typed.WebAuthn)):
		reason = core.FailureOther // these have no next step, so it failed somehow
	case reason == core.FailureCredentials && (method.SecondFactor != "" || v.RequestedAAL == "aal2"):
		reason = core.FailureSecondFactor
	}
	a.fail(r, core.Failure{Reason: reason, Identity: typed.identity(&v), Method: method})
}

// callbackProvider reads the route to which an OpenID provider sends the browser
// back. Kratos has one that names no provider, too.
func callbackProvider(route string) (provider string, ok bool) {
	_, rest, _ := strings.Cut(route, "/self-service/methods/oidc/")
	if parts := strings.SplitN(rest, "/", 3); len(parts) == 3 && parts[0] == "organization" {
		rest = parts[2]
	}
	step, provider, _ := strings.Cut(rest, "/")
	return provider, step == "callback"
}

func (a *Adapter) observeCallback(w http.ResponseWriter, r *http.Request, next http.Handler, provider string) {
	reply := record(w, r, next)
	if a.signsIn(reply) {
		return
	}
	v, err := a.verdictOf(r, reply)
	query, reason := r.URL.Query(), v.reason()
	noHandshake := reason == "" && v.Error.Code == http.StatusBadRequest
	switch {
	case (noHandshake || notFound(err)) && a.identify(r, a.proofOf(r)) != nil:
		return // a user who is signed in has reloaded the page, or was linking an account
	case noHandshake && strings.Contains(v.Error.Reason, "state"):
		reason = core.FailureStateMismatch
	case noHandshake:
		reason = core.FailureMissingHandshake
	case query.Get("error") == "access_denied":
		reason = core.FailureAccessDenied
	case query.Get("error") != "":
		reason = core.FailureOther
	case strings.HasPrefix(v.Error.Message, "oauth2:"), strings.HasPrefix(v.Error.Message, `Post "`):
		reason = core.FailureExchange // the provider refused the code, or could not be reached
	}
	f := core.Failure{Reason: reason, Method: factor{Method: "oidc", Provider: provider}.method()}
	if state := query.Get("state"); state != "" {
		f.Key = state + " " + query.Get("code") // a reload is no new attempt
	}
	a.fail(r, f)
}

// signsIn reports whether a reply has a session, if only one with the first factor.
func (a *Adapter) signsIn(reply reply) bool {
	cookie := a.sessionCookie(reply.header)
	return cookie != nil && cookie.MaxAge >= 0
}

// verdictOf asks Kratos about a redirect, which looks the same for a wrong
// password as for the next step of a login. It reports its own error.
func (a *Adapter) verdictOf(r *http.Request, reply reply) (v verdict, err error) {
	switch {
	case reply.status >= http.StatusBadRequest:
		_ = json.Unmarshal(reply.body, &v) // a proxy's answer says nothing more than its status
		v.Error.Code = cmp.Or(v.Error.Code, reply.status)
	case reply.status >= http.StatusMultipleChoices:
		ctx, cancel := a.aside(r)
		defer cancel()
		v, err = a.kratos.explain(ctx, redirectOf(reply.header), cookiesAfter(r, reply))
		a.tracker.Report(ignoreNotFound(err))
	}
	return v, err
}

// cookiesAfter returns the Cookie header of the browser's next request. Of two
// cookies with one name, Kratos takes the first.
func cookiesAfter(r *http.Request, reply reply) string {
	var cookies []string
	for _, set := range (&http.Response{Header: reply.header}).Cookies() {
		if set.MaxAge >= 0 {
			cookies = append(cookies, set.Name+"="+set.Value)
		}
	}
	return strings.Join(append(cookies, r.Header.Values("Cookie")...), "; ")
}

// fail records the attempt, unless it has no reason.
func (a *Adapter) fail(r *http.Request, f core.Failure) {
	if f.Reason != "" {
		f.Adapter, f.Scope, f.Client = a.name, a.opts.Scope, core.ClientOf(r)
		a.tracker.Report(a.tracker.Failure(r.Context(), f))
	}
}
