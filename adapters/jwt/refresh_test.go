package jwtadapter_test

import (
	"context"
	"errors"
	"net/http"
	"net/http/httptest"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/golang-jwt/jwt/v5"

	jwtadapter "github.com/sessions/sessions/adapters/jwt"
	"github.com/sessions/sessions/core"
	"github.com/sessions/sessions/internal/testing/redistest"
	"github.com/sessions/sessions/internal/testing/testkit"
	"github.com/sessions/sessions/memstore"
	"github.com/sessions/sessions/redisstore"
)

func TestRefreshKeepsTheSession(t *testing.T) {
	eachPair(t, func(t *testing.T, one, two *process) {
		tokens := one.login("ada")
		id := tokens.Session.ID
		for range 4 { // well past the first token's life
			one.clock.Advance(refreshTTL - time.Second)
			tokens = two.refresh(tokens.RefreshToken)
			if got := one.accepts(tokens.AccessToken); got != id {
				t.Fatalf("session is %s, want %s", got, id)
			}
		}
		one.sessions(1)
		one.events(core.EventLogin, 1)
	})
}

func TestAbsoluteTimeoutLimitsRefreshing(t *testing.T) {
	p := startOn(t, memstore.New(memstore.Options{}), testkit.NewClock(), core.Options{Timeouts: core.Timeouts{Absolute: time.Hour}})
	tokens := p.login("ada")
	p.clock.Advance(59 * time.Minute)
	tokens = p.refresh(tokens.RefreshToken)
	p.clock.Advance(time.Minute)
	p.answers(p.tryRefresh(tokens.RefreshToken), http.StatusUnauthorized, `"reason":"expired"`)
	p.refuses(tokens.AccessToken, `"reason":"expired"`)
}

func TestSessionOutlivesBothTokens(t *testing.T) {
	p := start(t, jwtadapter.Options{RefreshTTL: time.Minute})
	tokens := p.login("ada")
	p.clock.Advance(50 * time.Second)
	tokens = p.refresh(tokens.RefreshToken)
	p.clock.Advance(accessTTL - time.Second)
	p.sessions(1)
	p.accepts(tokens.AccessToken)
}

func TestCase7TenTabsRefreshAtOnce(t *testing.T) {
	eachPair(t, func(t *testing.T, one, two *process) {
		const tabs = 10
		for kept := range tabs {
			first := one.login("ada")
			var answers [tabs]*httptest.ResponseRecorder
			var wg sync.WaitGroup
			for i := range answers {
				wg.Go(func() { answers[i] = []*process{one, two}[i%2].tryRefresh(first.RefreshToken) })
			}
			wg.Wait()
			for _, w := range answers {
				two.accepts(one.tokensIn(w).AccessToken)
			}
			one.clock.Advance(time.Hour)
			one.accepts(two.refresh(one.tokensIn(answers[kept]).RefreshToken).AccessToken)
		}
		one.sessions(tabs)
		one.events(core.EventRevoked, 0)
	})
}

func TestCase8LostReplyIsNotReuse(t *testing.T) {
	proxy := redistest.Start(t).Proxy()
	p := startOn(t, redisstore.New(proxy.Client(), redisstore.Options{}), testkit.NewClock(), core.Options{DisableCache: true})
	tokens := p.refresh(p.login("ada").RefreshToken) // Redis now has the scripts
	id := p.accepts(tokens.AccessToken)

	var lost atomic.Bool
	// Only the write names the record. The retry comes after the grace, which must not matter.
	proxy.LoseReply(string(id[len(id)/2:]), func() { lost.Store(true); p.clock.Advance(time.Minute) })
	tokens = p.refresh(tokens.RefreshToken)
	if !lost.Load() {
		t.Fatal("no reply was lost")
	}
	p.clock.Advance(time.Hour)
	p.accepts(p.refresh(tokens.RefreshToken).AccessToken)
	p.events(core.EventRevoked, 0)
}

func TestCase9ReuseEndsThatSession(t *testing.T) {
	eachPair(t, func(t *testing.T, one, two *process) {
		stolen, other := one.login("ada"), one.login("ada")
		next := one.refresh(stolen.RefreshToken)
		one.clock.Advance(30 * time.Second)
		two.refresh(stolen.RefreshToken)
		one.accepts(next.AccessToken)

		one.clock.Advance(time.Second)
		for _, token := range []string{stolen.RefreshToken, stolen.RefreshToken, next.RefreshToken} {
			two.answers(two.tryRefresh(token), http.StatusUnauthorized, "token_reuse")
		}
		one.refuses(next.AccessToken, "token_reuse")
		one.refuses(stolen.AccessToken, "token_reuse")
		if e := one.events(core.EventRevoked, 1)[0]; e.Reason != core.ReasonTokenReuse || e.Session != stolen.Session.ID {
			t.Errorf("event is %+v", e)
		}
		one.accepts(two.refresh(other.RefreshToken).AccessToken)
	})
}

func TestRefreshGraceOption(t *testing.T) {
	p := start(t, jwtadapter.Options{RefreshTTL: refreshTTL, RefreshGrace: time.Second})
	token := p.login("ada").RefreshToken
	p.refresh(token)
	p.clock.Advance(2 * time.Second)
	p.answers(p.tryRefresh(token), http.StatusUnauthorized, "token_reuse")
}

func TestFailedClaimsLeaveTheTokenGood(t *testing.T) {
	p := start(t, refreshing)
	token := p.login("ada").RefreshToken
	for _, test := range []struct {
		claims jwt.Claims
		err    error
		status int
	}{
		{nil, errors.New("the database is down"), http.StatusInternalServerError},
		{nil, core.ErrUnavailable, http.StatusServiceUnavailable},
		{nil, core.ErrRefused, http.StatusUnauthorized},
		{p.claims("grace"), nil, http.StatusInternalServerError},
		{p.claimsWith(jwt.MapClaims{"exp": nil}), nil, http.StatusInternalServerError},
	} {
		handler := p.RefreshHandler(func(context.Context, core.Subject) (jwt.Claims, error) { return test.claims, test.err })
		p.answers(record(handler, refreshForm(token)), test.status, "")
	}
	p.clock.Advance(time.Hour)
	p.refresh(token)
}
