package jwtadapter

import (
	"context"
	"errors"
	"fmt"
	"net/http"

	"github.com/golang-jwt/jwt/v5"

	"github.com/sessions/sessions/core"
)

// Resume checks the session of a token that the application has verified
// itself, over HTTP, gRPC or anything else. Pass what jwt.Parse or
// jwt.ParseWithClaims returned; the claims' type needs no field for "sid". Claims
// that something else verified go in as &jwt.Token{Claims: mapClaims, Valid: true}.
//
// Put the result in the request's context with [core.NewContext].
func (a *Adapter) Resume(ctx context.Context, token *jwt.Token, client core.Client) (core.Current, error) {
	p, err := a.trust(token)
	if err != nil {
		return core.Current{}, err
	}
	_, current, err := a.resume(ctx, &p, client)
	return current, err
}

// Admit is [Adapter.Resume] for a request whose token another library has
// verified. Pass all of its claims. If the session is live, r gets a new context
// that has it, as behind the middleware.
func (a *Adapter) Admit(r *http.Request, claims map[string]any) error {
	if len(claims) == 0 {
		return errNoToken
	}
	p, err := a.payloadOfMap(jwt.MapClaims(claims))
	if err != nil {
		return err
	}
	ctx, err := a.accept(r.Context(), jwt.MapClaims(claims), &p, core.ClientOf(r))
	if err == nil {
		*r = *r.WithContext(ctx)
	}
	return err
}

func (a *Adapter) resume(ctx context.Context, p *payload, client core.Client) (c core.Credential, current core.Current, err error) {
	if c, err = a.credential(p); err != nil {
		return c, current, a.fail(ctx, client, err)
	}
	r := core.Resume{Credential: c, Client: client, AuthenticatedAt: p.authenticated}
	if old, ok := a.former(p, &c); ok {
		current, err = a.resumeEither(ctx, r, old)
	} else {
		current, err = a.tracker.Resume(ctx, r)
	}
	if errors.Is(err, core.ErrInvalid) {
		// The subject is too long, which is the token's fault and not the caller's.
		err = a.fail(ctx, client, refused(err))
	} else if refusal, ok := errors.AsType[*core.Refusal](err); ok && c.Adoptable && c.IssuedAt.IsZero() && refusal.Reason != core.ReasonLogout {
		a.undated.Do(func() { a.tracker.Report(errUndated) })
	}
	return c, current, err
}

var errUndated = errors.New(`jwtadapter: a token with no date was refused. After a password change or "revoke all", ` +
	`such a user's fresh tokens are refused too, as nothing shows that they are newer. ` +
	`Add "iat" to the claims, or set Options.Lifetime to the longest that a token lasts`)

// trust reads a token that the application says it has verified.
func (a *Adapter) trust(token *jwt.Token) (payload, error) {
	if token == nil || !token.Valid || token.Method != nil && !signs(token.Method) {
		return payload{}, refused(fmt.Errorf("%w: it is nil, not Valid, or unsigned", jwt.ErrTokenUnverifiable))
	}
	return a.payloadOf(token)
}

// fail records a bad token, and returns err. The failure names nobody: anyone
// can write any subject into a token.
func (a *Adapter) fail(ctx context.Context, client core.Client, err error) error {
	if errors.Is(err, core.ErrRefused) && !errors.Is(err, jwt.ErrTokenExpired) {
		a.tracker.Report(a.tracker.Failure(ctx, core.Failure{
			Adapter: adapterName, Scope: a.opts.Scope, Reason: core.FailureInvalidToken,
			Method: core.Method{Kind: core.MethodToken}, Client: client,
		}))
	}
	return err
}
