package main

import (
	"testing"
	"time"

	"github.com/golang-jwt/jwt/v5"

	"github.com/sessions/sessions/internal/testing/oidctest"
)

func TestSingleSignOn(t *testing.T) {
	idp := oidctest.Start(t, time.Now)
	d := launch(t, []string{"DEMO_OIDC_SECRET=s"}, "-oidc-issuer", idp.URL, "-oidc-client", oidctest.ClientID)
	c, laptop := d.client(), d.client().withPassword(ada)
	callback := func(claims jwt.MapClaims) string {
		return "GET /auth/oidc/callback?" + idp.Approve(c.do(302, "GET /auth/oidc"), claims).Encode()
	}
	wantIn(t, c.do(200, "GET /login"), `href="/auth/oidc"`)
	wantIn(t, c.do(403, callback(jwt.MapClaims{"sub": "u2"})), "no email address")
	c.do(401, callback(jwt.MapClaims{"sub": "u1", "email": ada, "nonce": "another's"}))
	c.do(401, callback(jwt.MapClaims{"sub": "u1", "email": ada})+"x") // the state

	genuine := callback(jwt.MapClaims{"sub": "u1", "sid": "s1", "email": "Ada@Example.com"})
	c.do(303, genuine)
	c.do(303, genuine)
	c.do(200, "GET /account")
	d.client().do(200, "POST /auth/oidc/logout", "logout_token", idp.Sign(idp.LogoutClaims(jwt.MapClaims{"sid": "s1"})))
	wantIn(t, c.do(200, "GET "+c.do(303, "GET /account")), "signed out by your identity provider")
	laptop.wantTrail("revoked upstream, login, login")

	launch(t, nil, "-oidc-issuer", idp.URL).waitFor("go together")
}
