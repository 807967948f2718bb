package jwtadapter_test

import (
	"crypto/rand"
	"encoding/json"
	"errors"
	"net/http"
	"testing"
	"time"

	"github.com/golang-jwt/jwt/v5"

	jwtadapter "github.com/sessions/sessions/adapters/jwt"
	"github.com/sessions/sessions/core"
)

// shapes give the claims of one more token of a device that signed in at a time.
var shapes = map[string]func(device string, at int64) jwt.MapClaims{
	"Firebase": func(_ string, at int64) jwt.MapClaims {
		return jwt.MapClaims{"auth_time": at, "firebase": jwt.MapClaims{"sign_in_provider": "password"}}
	},
	"Okta": func(_ string, at int64) jwt.MapClaims { return jwt.MapClaims{"auth_time": at, "jti": rand.Text()} },
	"Cognito": func(device string, at int64) jwt.MapClaims {
		return jwt.MapClaims{"auth_time": at, "jti": rand.Text(), "origin_jti": device}
	},
	"Supabase": func(device string, at int64) jwt.MapClaims {
		factors := []jwt.MapClaims{{"method": "totp", "timestamp": at + 90}, {"method": "password", "timestamp": at}}
		return jwt.MapClaims{"session_id": device, "amr": factors}
	},
	"Keycloak": func(device string, at int64) jwt.MapClaims {
		return jwt.MapClaims{"auth_time": at, "jti": rand.Text(), "sid": device, "typ": "Bearer", "amr": []string{"pwd"}}
	},
}

func (p *process) changePassword(keep core.ID) {
	p.t.Helper()
	must(p.tracker.PasswordChanged(p.t.Context(), ada, keep))(p.t)
}

func TestRefreshAtTheIssuerUndoesNoPasswordChange(t *testing.T) {
	for name, shape := range shapes {
		t.Run(name, func(t *testing.T) {
			p := start(t, jwtadapter.Options{})
			before := p.clock.Now().Unix()
			p.accepts(p.legacy(shape("seen", before)))
			p.clock.Advance(time.Minute)
			p.changePassword("")
			p.clock.Advance(time.Hour)
			p.refuses(p.legacy(shape("seen", before)), "password_change")
			p.refuses(p.legacy(shape("unseen", before)), "password_change")
			p.accepts(p.legacy(shape("new", p.clock.Now().Unix())))
		})
	}
}

func TestOneSignInIsOneDevice(t *testing.T) {
	for name, shape := range shapes {
		t.Run(name, func(t *testing.T) {
			var opts jwtadapter.Options
			if name == "Okta" {
				opts.SessionClaims = []string{"auth_time"}
			}
			p := start(t, opts)
			at := p.clock.Now().Unix()
			laptop := func() string { return p.legacy(shape("laptop", at-1)) }
			phone := func() string { return p.legacy(shape("phone", at)) }
			laptopID, phoneID := p.accepts(laptop()), p.accepts(phone())
			p.clock.Advance(time.Hour)
			if p.accepts(laptop()) != laptopID || p.accepts(phone()) != phoneID {
				t.Error("a refreshed token is a new session")
			}
			p.sessions(2)
			p.revoke(phoneID)
			p.changePassword(laptopID)
			p.clock.Advance(time.Hour)
			p.refuses(phone(), "user_revoked")
			p.accepts(laptop())
		})
	}
}

func TestSessionClaimsCountInTheirOrder(t *testing.T) {
	p := start(t, jwtadapter.Options{SessionClaims: []string{"login", "device"}})
	rows := [][]jwt.MapClaims{
		{{"login": "1", "device": "2"}, {"login": 1, "sid": "3"}},
		{{"device": "1", "login": ""}, {"device": "1", "session_id": "4"}},
		{{"sid": "1", "session_id": "5"}, {"sid": "1", "origin_jti": "6"}},
		{{"session_id": "1", "origin_jti": "7"}, {"session_id": "1", "sid": false}},
		{{"session_id": "1", "iss": "them"}, {"session_id": "1", "iss": "them", "jti": "8"}},
	}
	for i, row := range rows {
		if p.accepts(p.legacy(row[0])) != p.accepts(p.legacy(row[1])) {
			t.Errorf("%v are two sessions", row)
		}
		p.sessions(i + 1)
	}
	issued := must(p.Issue(t.Context(), p.claimsWith(jwt.MapClaims{"login": "1"}), jwtadapter.Login{}))(t)
	if p.accepts(issued.AccessToken) != issued.Session.ID {
		t.Error("a session claim outranks our own sid")
	}
}

func TestNoticesAreNoAccessTokens(t *testing.T) {
	p := start(t, jwtadapter.Options{})
	mint := func(typ string, claims jwt.MapClaims) string {
		token := jwt.NewWithClaims(jwt.SigningMethodHS256, p.claimsWith(claims))
		token.Header["typ"] = typ
		return must(token.SignedString(secret))(t)
	}
	events := func(name string) jwt.MapClaims { return jwt.MapClaims{"events": jwt.MapClaims{name: struct{}{}}} }
	notices := []string{
		mint("JWT", events("http://schemas.openid.net/event/backchannel-logout")),
		mint("at+jwt", events("https://schemas.openid.net/secevent/caep/event-type/session-revoked")),
		mint("JWT", events("urn:ietf:params:scim:event:create")),
		mint("JWT", jwt.MapClaims{"events": `{"http://schemas.openid.net/event/backchannel-logout":{}}`}),
		mint("JWT", jwt.MapClaims{"typ": "Logout"}),
	}
	for _, typ := range []string{"logout+jwt", "Logout+JWT", "application/logout+jwt", " APPLICATION/secevent+jwt; charset=utf-8", "secevent+jwt"} {
		notices = append(notices, mint(typ, nil))
	}
	for _, raw := range notices {
		p.refuses(raw, "invalid_token")
		token := must(p.parse(raw, jwt.MapClaims{}))(t)
		_, whole := p.Resume(t.Context(), token, core.Client{})
		_, parts := p.Resume(t.Context(), &jwt.Token{Header: token.Header, Claims: token.Claims, Valid: true}, core.Client{})
		for _, err := range []error{whole, parts, p.LogoutRequest(bearer(raw))} {
			if !errors.Is(err, core.ErrRefused) {
				t.Errorf("%v %v: got %v", token.Header, token.Claims, err)
			}
		}
	}
	p.sessions(0)
	_, err := p.Issue(t.Context(), p.claimsWith(jwt.MapClaims{"typ": "logout"}), jwtadapter.Login{})
	wantInvalid(t, err, "logout token")

	for _, own := range []jwt.MapClaims{{"events": []string{"https://example.com/gig"}}, {"events": 3}, {"events": "https://example.com/gig"}, events("org:7"), {"typ": "ID"}} {
		p.accepts(mint("at+jwt", own))
	}
}

func TestOneSubjectInAnySpelling(t *testing.T) {
	p := start(t, jwtadapter.Options{})
	for want, spellings := range map[string][]any{
		"42":                     {42, "42", json.Number("42.0"), json.Number("4.2e1"), json.Number("420E-1"), json.Number("0.042e+3")},
		"9007199254740993":       {json.Number("9007199254740993"), json.Number("9.007199254740993e15")},
		"1000000000000000000000": {1e21},
		"0":                      {json.Number("-0.0")},
		"42.0":                   {"42.0"},
		"1e999999999":            {json.Number("1e999999999")},
	} {
		for _, sub := range spellings {
			raw := p.legacy(jwt.MapClaims{"sub": sub, "jti": rand.Text()})
			current := must(p.Resume(t.Context(), &jwt.Token{Raw: raw, Valid: true}, core.Client{}))(t)
			issued := must(p.Issue(t.Context(), p.claimsWith(jwt.MapClaims{"sub": sub}), jwtadapter.Login{}))(t)
			if current.Subject.ID != want || issued.Session.Subject.ID != want {
				t.Errorf("%v is %q and %q, want %q", sub, current.Subject.ID, issued.Session.Subject.ID, want)
			}
		}
	}
	must(p.tracker.RevokeAll(t.Context(), core.User("42"), core.Cause{}))(t)
	p.answers(p.serve(bearer(p.legacy(jwt.MapClaims{"sub": json.Number("42.000")}))), http.StatusUnauthorized, "logout_everywhere")
}

func TestLaterSignInUnderOneSID(t *testing.T) {
	eachPair(t, func(t *testing.T, one, two *process) {
		signIn := func() string {
			one.clock.Advance(time.Minute)
			return one.legacy(shapes["Keycloak"]("sso", one.clock.Now().Unix()))
		}
		first := signIn()
		id := one.accepts(first)
		stepUp := signIn()
		if one.accepts(stepUp) != id || two.accepts(first) != id || two.sessions(1)[0].AuthenticatedAt.Unix() != one.clock.Now().Unix() {
			t.Error("a later auth_time in a live session is not a re-authentication")
		}

		one.changePassword("")
		again := signIn()
		next := two.accepts(again)
		if next == id || one.accepts(again) != next || one.accepts(one.renew(again)) != next {
			t.Error("a sign-in after the end is not one new session")
		}
		for _, old := range []string{first, stepUp} {
			one.refuses(old, "password_change")
			if err := one.LogoutRequest(bearer(old)); err != nil {
				t.Fatal(err)
			}
		}
		two.sessions(1)
		if err := one.LogoutRequest(bearer(again)); err != nil {
			t.Fatal(err)
		}
		two.refuses(again, "logout")
	})
}

func TestBackdatedTokenBarsNoSession(t *testing.T) {
	const back = 5 * time.Minute
	p := start(t, jwtadapter.Options{Leeway: back})
	mint := func(sid string) string {
		return p.legacy(jwt.MapClaims{"sid": sid, "iat": p.clock.Now().Add(-back).Unix()})
	}
	old := mint("old")
	p.clock.Advance(time.Minute)
	p.revokeAll()
	p.clock.Advance(time.Minute)
	p.refuses(old, "logout_everywhere")
	p.refuses(mint("new"), "logout_everywhere")
	p.clock.Advance(time.Hour)
	p.refuses(mint("old"), "logout_everywhere")
	p.accepts(mint("new"))
}
