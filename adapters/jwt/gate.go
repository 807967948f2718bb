package jwtadapter

import (
	"net/http"

	"github.com/golang-jwt/jwt/v5"

	"github.com/sessions/sessions/core"
)

// Gate is [Adapter.Admit] for a router such as gin, whose middleware stops a
// request by calling abort, and for a library that refreshes tokens by itself.
// Give the function that it returns what that library made of the token:
//
//	auth.Gate(c.Writer, c.Request, c.Abort)(mw.GetClaimsFromJWT(c))
//
// Unless the session is live, it answers the request and calls abort. The token
// may be refreshed next, so the session then lasts for Options.Lifetime from now.
func (a *Adapter) Gate(w http.ResponseWriter, r *http.Request, abort func()) func(claims map[string]any, err error) {
	return func(claims map[string]any, err error) {
		if err != nil {
			err = refused(err)
		} else {
			err = a.admitForRefresh(r, claims)
		}
		if err != nil {
			a.WriteError(w, err)
			abort()
		}
	}
}

func (a *Adapter) admitForRefresh(r *http.Request, claims jwt.MapClaims) error {
	p, err := a.payloadOfMap(claims)
	if err != nil {
		return err
	}
	if p.marked() { // any other token's date meets the cut-off, and its refresh is another session
		p.issued = a.tracker.Now()
	}
	ctx, err := a.accept(r.Context(), claims, &p, core.ClientOf(r))
	if err == nil {
		*r = *r.WithContext(ctx)
	}
	return err
}
