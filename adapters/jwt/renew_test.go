package jwtadapter_test

import (
	"context"
	"errors"
	"maps"
	"net/http"
	"testing"
	"time"

	"github.com/golang-jwt/jwt/v5"

	jwtadapter "github.com/sessions/sessions/adapters/jwt"
	"github.com/sessions/sessions/core"
)

// within returns the context of a request with this token.
func (p *process) within(token string) context.Context {
	p.t.Helper()
	return must(p.Authenticate(p.t.Context(), core.ClientOf(bearer(token))))(p.t)
}

func (p *process) renew(token string) string {
	p.t.Helper()
	return must(p.Renew(p.within(token), p.claims("ada")))(p.t).AccessToken
}

// sign is another library.
func (p *process) sign(claims jwt.MapClaims) string {
	p.t.Helper()
	return must(jwt.NewWithClaims(jwt.SigningMethodHS256, claims).SignedString(secret))(p.t)
}

func TestRenewalStaysInTheSession(t *testing.T) {
	eachPair(t, func(t *testing.T, one, two *process) {
		one, two = one.with(hmacKeys, jwtadapter.Options{}), two.with(hmacKeys, jwtadapter.Options{})
		ways := []func(string) string{
			one.renew,
			func(token string) string {
				return one.sign(must(one.RenewClaims(one.within(token), one.claims("ada")))(t))
			},
			func(token string) string { // after the application's own verification
				current := must(one.Resume(t.Context(), must(one.parse(token, new(appClaims)))(t), core.Client{}))(t)
				return must(one.Renew(core.NewContext(t.Context(), current), one.claims("ada")))(t).AccessToken
			},
		}
		for _, first := range []func() string{
			func() string { return one.login("ada").AccessToken },
			func() string { return one.legacy(jwt.MapClaims{"iat": nil}) },
			func() string { return one.legacy(jwt.MapClaims{"session_id": "1"}) },
		} {
			token := first()
			id := one.accepts(token)
			for _, renew := range ways {
				one.clock.Advance(accessTTL - time.Minute)
				token = renew(token)
				if err := one.tracker.Flush(t.Context()); err != nil {
					t.Fatal(err)
				}
			}
			// The last token is first used when all the others have expired.
			one.clock.Advance(accessTTL - time.Minute)
			if two.sessions(1)[0].ID != id || two.accepts(token) != id {
				t.Error("a renewed token is a new session")
			}
			inFlight := one.within(token)
			two.revoke(id)
			one.refuses(token, "user_revoked")
			if tokens, err := one.Renew(inFlight, one.claims("ada")); !errors.Is(err, core.ErrRefused) || tokens.AccessToken != "" {
				t.Errorf("renewing after the revocation: %v", err)
			}
		}
		one.events(core.EventLogin, 1)
	})
}

func TestRenewalNeedsTheSubjectsSession(t *testing.T) {
	p := start(t, jwtadapter.Options{})
	ctx := p.within(p.login("ada").AccessToken)
	_, err := p.Renew(t.Context(), p.claims("ada"))
	wantInvalid(t, err, "no session")
	_, err = p.with(hmacKeys, jwtadapter.Options{Scope: "admin"}).Renew(ctx, p.claims("ada"))
	wantInvalid(t, err, "no session of this scope")
	_, err = p.RenewClaims(ctx, p.claims("grace"))
	wantInvalid(t, err, "another subject")
	wantInvalid(t, p.LogoutContext(t.Context()), "no session")
}

func TestRenewalInAnOutage(t *testing.T) {
	o := newOutage(t, false)
	stored := o.cut.login("ada")
	unseen := func(jti string) string { return o.cut.legacy(jwt.MapClaims{"jti": jti}) }
	first, second := unseen("1"), unseen("2")
	o.begin(t)
	tracked, adoptable := o.cut.renew(stored.AccessToken), o.cut.renew(first)
	if o.healthy.accepts(tracked) != stored.Session.ID || o.healthy.accepts(adoptable) != o.healthy.accepts(first) {
		t.Error("a renewed token is a new session")
	}

	o.healthy.revokeAll()
	o.cut.clock.Advance(time.Minute)
	o.healthy.refuses(o.cut.renew(second), "logout_everywhere")
}

// The other library here does what appleboy/gin-jwt does: it sets the dates
// itself, and refreshes even an expired token by copying its claims.
func TestAnotherLibrarySigns(t *testing.T) {
	const maxRefresh = 24 * time.Hour
	p := start(t, jwtadapter.Options{}).with(nil, jwtadapter.Options{SubjectClaim: "id", Lifetime: accessTTL + maxRefresh})
	dated := func(claims map[string]any) map[string]any {
		claims = maps.Clone(claims)
		claims["exp"], claims["orig_iat"] = p.clock.Now().Add(accessTTL).Unix(), p.clock.Now().Unix()
		return claims
	}
	own := map[string]any{"id": "ada"}
	claims := dated(must(p.IssueClaims(t.Context(), own, jwtadapter.Login{Identity: "ada@example.com"}))(t))
	if len(own) != 1 || p.events(core.EventLogin, 1)[0].Identity != "ada@example.com" {
		t.Errorf("the application's claims are %v, or the login is wrong", own)
	}
	var r *http.Request
	for range 3 {
		p.clock.Advance(maxRefresh - time.Second)
		claims = dated(claims)
		p.clock.Advance(time.Minute)
		id := p.sessions(1)[0].ID
		r = bearer("")
		err := p.Admit(r, claims)
		got, _ := jwtadapter.ClaimsOf(r.Context())
		if current, _ := core.FromContext(r.Context()); err != nil || current.ID != id || got.(jwt.MapClaims)["id"] != "ada" {
			t.Fatalf("got %+v, %v, %v", current, got, err)
		}
	}
	if err := p.LogoutContext(r.Context()); err != nil {
		t.Fatal(err)
	}
	for _, claims := range []map[string]any{dated(claims), nil} {
		if err := p.Admit(bearer(""), claims); !errors.Is(err, core.ErrRefused) {
			t.Errorf("after the logout, %v: %v", claims, err)
		}
	}
	p.events(core.EventLogout, 1)
	p.events(core.EventFailure, 0)
}

func TestIssueClaimsRefusesBadClaims(t *testing.T) {
	p := start(t, jwtadapter.Options{})
	for want, claims := range map[string]jwt.MapClaims{"Options.Lifetime": {"sub": "ada"}, `no "sub"`: p.claims(""), "are nil": nil} {
		_, err := p.IssueClaims(t.Context(), claims, jwtadapter.Login{})
		wantInvalid(t, err, want)
	}
	p.events(core.EventLogin, 0)
}

func TestIssueClaimsInAnOutage(t *testing.T) {
	o := newOutage(t, false)
	o.begin(t)
	token := o.cut.sign(must(o.cut.IssueClaims(t.Context(), o.cut.claims("ada"), jwtadapter.Login{}))(t))
	id := o.healthy.accepts(token)
	o.end(t)
	if o.healthy.events(core.EventLogin, 1)[0].Session != id {
		t.Error("the login is of another session")
	}
}

func TestAnotherHeaderOrScheme(t *testing.T) {
	p := start(t, jwtadapter.Options{})
	token := p.login("ada").AccessToken
	for _, test := range []struct {
		opts   jwtadapter.Options
		header http.Header
		status int
	}{
		{jwtadapter.Options{Scheme: "Token "}, http.Header{"Authorization": {"token  " + token}}, http.StatusOK},
		{jwtadapter.Options{Scheme: "Token"}, http.Header{"Authorization": {"Bearer " + token}}, http.StatusUnauthorized},
		{jwtadapter.Options{}, http.Header{"Authorization": {token}}, http.StatusUnauthorized},
		{jwtadapter.Options{}, http.Header{"authorization": {"Bearer " + token}}, http.StatusOK},
		{jwtadapter.Options{Cookie: "jwt"}, http.Header{"cookie": {"jwt=" + token}}, http.StatusOK},
		{jwtadapter.Options{Header: "x-auth-token"}, http.Header{"X-Auth-Token": {token}, "Authorization": {"Bearer x"}}, http.StatusOK},
		{jwtadapter.Options{Header: "X-Auth-Token"}, http.Header{"x-auth-token": {"Bearer " + token}}, http.StatusOK},
		{jwtadapter.Options{Header: "X-Auth-Token"}, http.Header{"X-Auth-Token": {""}}, http.StatusUnauthorized},
		{jwtadapter.Options{Header: "X-Auth-Token"}, http.Header{"X-Auth-Token": {token, token}}, http.StatusBadRequest},
	} {
		p := p.with(hmacKeys, test.opts)
		p.answers(p.serve(withHeader(test.header)), test.status, "")
	}

	p = p.with(hmacKeys, jwtadapter.Options{Scheme: "Token"})
	p.answers(p.serve(withHeader(nil)), http.StatusUnauthorized, `Token realm=`)
	if err := p.LogoutRequest(withHeader(http.Header{"Authorization": {"Token " + token}})); err != nil {
		t.Fatal(err)
	}
	p.sessions(0)
}
