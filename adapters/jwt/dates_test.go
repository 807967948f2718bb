package jwtadapter_test

import (
	"encoding/json"
	"strings"
	"testing"
	"time"

	"github.com/golang-jwt/jwt/v5"

	jwtadapter "github.com/sessions/sessions/adapters/jwt"
	"github.com/sessions/sessions/core"
	"github.com/sessions/sessions/internal/testing/testkit"
	"github.com/sessions/sessions/internal/wire"
	"github.com/sessions/sessions/memstore"
)

func TestEndlessTokenCanBeListed(t *testing.T) {
	p := start(t, jwtadapter.Options{Leeway: time.Hour})
	endless := jwt.MapClaims{"exp": p.clock.Now().UnixMilli()}
	p.accepts(p.legacy(endless))
	p.accepts(must(p.Issue(t.Context(), p.claimsWith(endless), jwtadapter.Login{}))(t).AccessToken)
	must(json.Marshal(wire.SessionsOf(p.sessions(2), "")))(t)
}

func TestDatesInFinerUnitsStayInThePast(t *testing.T) {
	for _, unit := range []func(time.Time) int64{time.Time.UnixMilli, time.Time.UnixMicro, time.Time.UnixNano} {
		p := start(t, jwtadapter.Options{})
		before := p.clock.Now().Add(-time.Hour)
		p.accepts(p.legacy(jwt.MapClaims{"auth_time": unit(before)}))
		if at := p.sessions(1)[0].AuthenticatedAt; at.Sub(before).Abs() > time.Second {
			t.Errorf("the session was authenticated at %v, want %v", at, before)
		}

		p.revokeAll()
		p.clock.Advance(time.Minute)
		for _, claims := range []jwt.MapClaims{{"iat": unit(before)}, {"sid": "a", "auth_time": unit(before)}} {
			p.refuses(p.legacy(claims), "logout_everywhere")
		}
		p.accepts(p.legacy(jwt.MapClaims{"iat": unit(p.clock.Now())}))
	}
}

func TestDatesAsTimes(t *testing.T) {
	p := start(t, jwtadapter.Options{})
	now := p.clock.Now().Truncate(time.Second).In(time.FixedZone("", 3600))
	claims := jwt.MapClaims{"sub": "ada", "iat": &now, "exp": now.Add(accessTTL)}
	current := must(p.Resume(t.Context(), &jwt.Token{Claims: claims, Valid: true}, core.Client{}))(t)
	if s := p.sessions(1)[0]; !s.CreatedAt.Equal(now) || !s.ExpiresAt.Equal(now.Add(accessTTL)) || p.accepts(p.legacy(nil)) != current.ID {
		t.Errorf("the session is %+v, or not that of the token itself", s)
	}
	p.accepts(must(p.Issue(t.Context(), claims, jwtadapter.Login{}))(t).AccessToken)
	if _, kept := claims["exp"].(time.Time); !kept {
		t.Error("the application's claims were changed")
	}
}

func TestOtherDates(t *testing.T) {
	p := start(t, jwtadapter.Options{})
	before := p.clock.Now().Add(-time.Minute)
	p.changePassword("")
	p.clock.Advance(time.Second)
	for _, name := range []string{"orig_iat", "issued_at", "issuedAt", "nbf"} {
		p.refuses(p.legacy(jwt.MapClaims{"iat": nil, name: before.Unix()}), "password_change")
		p.accepts(p.legacy(jwt.MapClaims{"iat": nil, name: p.clock.Now().Unix()}))
	}
	p.refuses(p.legacy(jwt.MapClaims{"orig_iat": before.Unix()}), "password_change")
	p.refuses(p.legacy(jwt.MapClaims{"iat": nil, "issued_at": before}), "password_change")
	p.accepts(p.legacy(jwt.MapClaims{"iat": nil, "issued_at": p.clock.Now()}))
}

func TestUndatedTokens(t *testing.T) {
	reports := make(chan error, 10)
	p := startOn(t, memstore.New(memstore.Options{}), testkit.NewClock(), core.Options{OnError: func(err error) { reports <- err }})
	stated := p.with(hmacKeys, jwtadapter.Options{Lifetime: accessTTL})
	undated := func(jti string) string { return p.legacy(jwt.MapClaims{"iat": nil, "jti": jti}) }
	p.accepts(undated("seen"))
	before := undated("before")
	p.changePassword("")
	p.clock.Advance(time.Second)

	stated.refuses(before, "password_change")
	stated.accepts(undated("after"))
	p.refuses(undated("1"), "password_change")
	p.refuses(undated("2"), "password_change")
	if err := p.tracker.Flush(t.Context()); err != nil {
		t.Fatal(err)
	}
	if n, err := len(reports), <-reports; n != 1 || !strings.Contains(err.Error(), `"iat"`) || !strings.Contains(err.Error(), "Options.Lifetime") {
		t.Errorf("got %d reports, the first %v", n, err)
	}

	// A token that outlasts what was stated is not dated by it.
	stated.refuses(p.legacy(jwt.MapClaims{"iat": nil, "exp": p.clock.Now().Add(2 * accessTTL).Unix()}), "password_change")
}
