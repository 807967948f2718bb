package jwtadapter

import (
	"cmp"
	"context"
	"errors"
	"net/http"
	"time"

	"github.com/golang-jwt/jwt/v5"

	"github.com/sessions/sessions/core"
)

// Logout ends the session of a token that the application has verified itself;
// see [Adapter.Resume]. Once it returns nil, no process accepts the session's
// access or refresh tokens. If the error matches [core.ErrUnavailable], this
// process refuses them and retries the end until it is stored. Sign the client
// out whatever the result.
func (a *Adapter) Logout(ctx context.Context, token *jwt.Token, client core.Client) error {
	p, err := a.trust(token)
	if err != nil {
		return err
	}
	return a.logout(ctx, &p, client)
}

// LogoutRequest is [Adapter.Logout] for the tokens that a request carries: an
// access token where the middleware looks for one, or "refresh_token" in a form
// or JSON body. They may have expired. The error matches [core.ErrRefused] if
// there is no genuine one.
//
// Keep the route outside the middleware, which would turn away an expired
// access token and leave its refresh token alive.
func (a *Adapter) LogoutRequest(r *http.Request) error {
	byAccess, byRefresh := a.logoutByAccessToken(r), a.logoutByRefreshToken(r)
	switch {
	case errors.Is(byAccess, core.ErrRefused) && !errors.Is(byRefresh, errNoToken):
		return byRefresh
	case errors.Is(byRefresh, core.ErrRefused):
		return byAccess
	}
	return cmp.Or(byAccess, byRefresh)
}

// LogoutContext is [Adapter.Logout] for the session that was accepted in ctx.
func (a *Adapter) LogoutContext(ctx context.Context) error {
	c, client, err := a.sessionIn(ctx)
	if err != nil {
		return err
	}
	return a.tracker.Logout(ctx, core.Logout{Credential: c, Client: client})
}

func (a *Adapter) logoutByAccessToken(r *http.Request) error {
	raw, _, err := a.accessTokenOf(r.Header)
	if err != nil {
		return err
	}
	_, p, err := a.verify(raw)
	if err != nil && !errors.Is(err, jwt.ErrTokenExpired) {
		return a.fail(r.Context(), core.ClientOf(r), err)
	}
	return a.logout(r.Context(), &p, core.ClientOf(r))
}

func (a *Adapter) logoutByRefreshToken(r *http.Request) error {
	raw, err := refreshTokenOf(r)
	if err != nil {
		return err
	}
	token, err := a.openRefresh(raw)
	if err != nil {
		return a.fail(r.Context(), core.ClientOf(r), err)
	}
	c := token.mark.credential(a.subject(token.Subject), time.Unix(token.Expires, 0))
	return a.tracker.Logout(r.Context(), core.Logout{Credential: c, Client: core.ClientOf(r)})
}

func (a *Adapter) logout(ctx context.Context, p *payload, client core.Client) error {
	c, err := a.credential(p)
	if err != nil {
		return err
	}
	if c.Transient && !c.ExpiresAt.After(a.tracker.Now()) {
		// The session was this one token, unless it has been renewed since.
		c.Adoptable = false
	}
	err = a.tracker.Logout(ctx, core.Logout{Credential: c, Client: client})
	if old, ok := a.former(p, &c); ok {
		err = cmp.Or(err, a.tracker.Logout(ctx, core.Logout{Credential: old, Client: client}))
	}
	return err
}
