package jwtadapter

import (
	"context"

	"github.com/golang-jwt/jwt/v5"

	"github.com/sessions/sessions/core"
)

// accepted is the context of a request whose token was accepted. With several
// scopes they chain.
type accepted struct {
	context.Context
	claims     jwt.Claims
	credential core.Credential
	client     core.Client
}

type acceptedKey struct{}

func (c *accepted) Value(key any) any {
	if key == (acceptedKey{}) {
		return c
	}
	return c.Context.Value(key)
}

func acceptedIn(ctx context.Context) *accepted {
	c, _ := ctx.Value(acceptedKey{}).(*accepted)
	return c
}

// ClaimsOf returns the claims of the token that the middleware accepted, in the
// type that Options.NewClaims returns. [core.FromContext] has its session.
func ClaimsOf(ctx context.Context) (jwt.Claims, bool) {
	if c := acceptedIn(ctx); c != nil {
		return c.claims, true
	}
	return nil, false
}

// accept checks the session of a genuine token. After an error it returns ctx.
func (a *Adapter) accept(ctx context.Context, claims jwt.Claims, p *payload, client core.Client) (context.Context, error) {
	c, current, err := a.resume(ctx, p, client)
	if err != nil {
		return ctx, err
	}
	return core.NewContext(&accepted{ctx, claims, c, client}, current), nil
}

// sessionIn returns the credential of the request's session in the adapter's scope.
func (a *Adapter) sessionIn(ctx context.Context) (core.Credential, core.Client, error) {
	current, ok := core.FromScope(ctx, a.opts.Scope)
	if !ok {
		return core.Credential{}, core.Client{}, errNoSession
	}
	c, client := core.Credential{Subject: current.Subject, Adapter: adapterName, ID: current.ID}, core.Client{}
	for in := acceptedIn(ctx); in != nil; in = acceptedIn(in.Context) {
		if in.credential.Subject == current.Subject {
			if client = in.client; !current.Verified {
				c = in.credential // it may have no record yet
				c.ID = current.ID
			}
			break
		}
	}
	return c, client, nil
}

var errNoSession = invalid("the context has no session of this scope; take it from behind Middleware, Authenticate or Admit, or from core.NewContext")
