package jwtadapter

import (
	"context"
	"net/http"

	"github.com/golang-jwt/jwt/v5"

	"github.com/sessions/sessions/core"
)

// HS256 returns the keys for [New] of an application that signs with one secret.
func HS256(secret []byte) []Key { return []Key{{Method: jwt.SigningMethodHS256, Key: secret}} }

// Password describes a sign-in with a password, and the identity that was typed with it.
func Password(client core.Client, identity string) Login {
	return Login{Client: client, Identity: identity, Method: core.Method{Kind: core.MethodPassword}}
}

// Fail records a sign-in that was turned down. Give the identity as it was
// typed, whether or not there is such an account.
func (a *Adapter) Fail(ctx context.Context, attempt Login) {
	a.tracker.Report(a.tracker.Failure(ctx, core.Failure{
		Adapter: adapterName, Scope: a.opts.Scope, Identity: attempt.Identity, Method: attempt.Method, Client: attempt.Client,
	}))
}

// LogoutClient is [Adapter.LogoutRequest] for gRPC and the like. It finds the
// token as [Adapter.Authenticate] does, and needs no call of that first.
func (a *Adapter) LogoutClient(ctx context.Context, client core.Client) error {
	return a.LogoutRequest((&http.Request{RemoteAddr: client.Addr, Header: client.Header}).WithContext(ctx))
}
