package jwtadapter

import (
	"context"
	"time"

	"github.com/golang-jwt/jwt/v5"

	"github.com/sessions/sessions/core"
)

// Renew signs new claims for the session that was accepted in ctx, for an
// application that hands out a fresh token as the last one is used. It records
// no login and adds no device, and whatever ends the session refuses both tokens.
// It gives no refresh token, and works during an outage too.
func (a *Adapter) Renew(ctx context.Context, claims jwt.Claims) (Tokens, error) {
	g, err := a.newGrant(claims)
	if err != nil {
		return Tokens{}, err
	}
	m, current, err := a.extend(ctx, g)
	if err != nil {
		return Tokens{}, err
	}
	tokens, err := a.accessToken(g, m)
	if err != nil {
		return Tokens{}, err
	}
	tokens.Session = current
	return tokens, nil
}

// RenewClaims is [Adapter.Renew] where another library signs. It takes and
// returns claims as [Adapter.IssueClaims] does.
func (a *Adapter) RenewClaims(ctx context.Context, claims map[string]any) (map[string]any, error) {
	unsigned, g, err := a.unsignedGrant(claims)
	if err != nil {
		return nil, err
	}
	m, _, err := a.extend(ctx, g)
	if err != nil {
		return nil, err
	}
	unsigned["sid"] = m.String()
	return unsigned, nil
}

// extend makes the request's session last as long as the grant's access token,
// which may first be used after the present one has expired.
func (a *Adapter) extend(ctx context.Context, g *grant) (mark, core.Current, error) {
	c, client, err := a.sessionIn(ctx)
	if err != nil {
		return mark{}, core.Current{}, err
	}
	if c.Subject != g.subject {
		return mark{}, core.Current{}, invalid("the claims are of another subject than the session")
	}
	c.ExpiresAt = g.accessExpires
	current, err := a.tracker.Resume(ctx, core.Resume{Credential: c, Client: client, Passive: true})
	m := mark{id: current.ID}
	if c.Adoptable && !current.Verified {
		// It keeps the old token's date, so that renewing passes no cut-off.
		m.issued, m.expires = later(c.IssuedAt, time.UnixMicro(1)), g.accessExpires
	}
	return m, current, err
}
