package jwtadapter

import (
	"context"
	"encoding/json"
	"errors"
	"net/http"

	"github.com/golang-jwt/jwt/v5"

	"github.com/sessions/sessions/adapters/internal/cookies"
	"github.com/sessions/sessions/core"
)

// Middleware passes on the requests that have a genuine token of a live
// session, and answers the others as RFC 6750 says; see [Adapter.WriteError].
func (a *Adapter) Middleware(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if a.opts.Skip != nil && a.opts.Skip(r) {
			next.ServeHTTP(w, r)
			return
		}
		ctx, ended, err := a.authenticate(r.Context(), core.ClientOf(r))
		if err != nil {
			a.WriteError(w, err)
			return
		}
		if r = r.WithContext(ctx); ended {
			r.Header = cookies.Without(r.Header, a.opts.Cookie) // or the application's own check would accept it
		}
		next.ServeHTTP(w, r)
	})
}

// Authenticate is [Adapter.Middleware] for gRPC and the like. It finds the token
// in client.Header, whose keys may be in any case, and returns the context for
// the handler. After an error it returns ctx.
func (a *Adapter) Authenticate(ctx context.Context, client core.Client) (context.Context, error) {
	ctx, _, err := a.authenticate(ctx, client)
	return ctx, err
}

// authenticate also reports whether it let a cookie pass as anonymous whose session has ended.
func (a *Adapter) authenticate(ctx context.Context, client core.Client) (_ context.Context, ended bool, err error) {
	raw, inCookie, err := a.accessTokenOf(client.Header)
	if err == nil {
		ctx, err = a.verifyAndAccept(ctx, raw, client)
	}
	if a.opts.Optional && (errors.Is(err, errNoToken) || inCookie && errors.Is(err, core.ErrRefused)) {
		// A browser cannot leave its cookie out, and must still reach the login page.
		_, ended = errors.AsType[*core.Refusal](err)
		return core.NewContext(ctx, core.Current{}), ended && !a.ofAnotherScope(raw), nil
	}
	return ctx, false, err
}

// ofAnotherScope takes a genuine token. Another adapter on the same keys may still need it.
func (a *Adapter) ofAnotherScope(raw string) bool {
	_, p, _ := a.verify(raw)
	c, _ := a.credential(&p)
	return c.ID != "" && !c.ID.BelongsTo(c.Subject)
}

func (a *Adapter) verifyAndAccept(ctx context.Context, raw string, client core.Client) (context.Context, error) {
	claims, p, err := a.verify(raw)
	if err != nil {
		return ctx, a.fail(ctx, client, err)
	}
	return a.accept(ctx, claims, &p, client)
}

// RefreshHandler serves [Adapter.Refresh] to a POST that has "refresh_token" in
// a form or JSON body. Keep it outside the middleware.
func (a *Adapter) RefreshHandler(claims ClaimsFunc) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.Method != http.MethodPost {
			w.Header().Set("Allow", http.MethodPost)
			writeJSON(w, http.StatusMethodNotAllowed, problem{"invalid_request", "the method must be POST"})
			return
		}
		raw, err := refreshTokenOf(r)
		var tokens Tokens
		if err == nil {
			tokens, err = a.Refresh(r.Context(), raw, core.ClientOf(r), claims)
		}
		if err != nil {
			a.WriteError(w, err)
			return
		}
		WriteTokens(w, tokens)
	})
}

// WriteTokens answers with the tokens as JSON, which no cache may keep.
func WriteTokens(w http.ResponseWriter, tokens Tokens) { writeJSON(w, http.StatusOK, tokens) }

// WriteError answers an error of the adapter's: 401 with a Bearer challenge for
// a token that is missing or refused, 400 for a malformed request, and 503 in an
// outage. Any other error gives 500, and goes to the tracker's OnError.
func (a *Adapter) WriteError(w http.ResponseWriter, err error) {
	challenge := a.opts.Scheme + ` realm="api"`
	describe := func(code, text string) {
		w.Header().Set("WWW-Authenticate", challenge+`, error="`+code+`", error_description="`+text+`"`)
	}
	bad, isBad := errors.AsType[badRequest](err)
	_, ended := errors.AsType[*core.Refusal](err)
	switch {
	case isBad:
		describe("invalid_request", string(bad))
		writeJSON(w, http.StatusBadRequest, problem{"invalid_request", string(bad)})
		return
	case errors.Is(err, errNoToken):
		w.Header().Set("WWW-Authenticate", challenge)
	case ended:
		describe("invalid_token", "the session has ended")
	case errors.Is(err, core.ErrUnavailable):
	case !errors.Is(err, core.ErrRefused):
		a.tracker.Report(err)
		writeJSON(w, http.StatusInternalServerError, problem{Error: "server_error"})
		return
	case errors.Is(err, jwt.ErrTokenExpired):
		describe("invalid_token", "the token has expired")
	case errors.Is(err, errTooLong):
		describe("invalid_token", "the token is too long")
	default:
		describe("invalid_token", "the token is not valid")
	}
	core.WriteError(w, err)
}

type problem struct {
	Error       string `json:"error"`
	Description string `json:"error_description,omitempty"`
}

func writeJSON[T Tokens | problem](w http.ResponseWriter, status int, body T) {
	w.Header().Set("Content-Type", "application/json")
	w.Header().Set("Cache-Control", "no-store")
	w.WriteHeader(status)
	_ = json.NewEncoder(w).Encode(body) // the client has gone
}
