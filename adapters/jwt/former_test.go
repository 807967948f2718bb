package jwtadapter_test

import (
	"context"
	"encoding/json"
	"strconv"
	"sync/atomic"
	"testing"
	"time"

	"github.com/golang-jwt/jwt/v5"

	jwtadapter "github.com/sessions/sessions/adapters/jwt"
	"github.com/sessions/sessions/core"
	"github.com/sessions/sessions/internal/testing/testkit"
	"github.com/sessions/sessions/memstore"
)

// adoptAs stores a session as the first release did, under a key of format 1.
func (p *process) adoptAs(subject, key string) core.Current {
	p.t.Helper()
	c := core.Credential{Subject: core.User(subject), Adapter: "jwt", Key: key, Adoptable: true, IssuedAt: p.clock.Now().Truncate(time.Second)}
	if key[:4] != "sid:" {
		c.Transient, c.ExpiresAt = true, p.clock.Now().Add(accessTTL)
	}
	return must(p.tracker.Resume(p.t.Context(), core.Resume{Credential: c}))(p.t)
}

func TestFormerKeysStayRevoked(t *testing.T) {
	eachPair(t, func(t *testing.T, release, today *process) {
		today = today.with(hmacKeys, jwtadapter.Options{SessionClaims: []string{"login"}})
		for _, when := range []string{"before", "between", "never"} { // today's code first sees the token
			supabase := jwt.MapClaims{"session_id": when}
			for _, test := range []struct {
				claims       jwt.MapClaims
				subject, key string
			}{
				{supabase, "ada", "content:0::" + string(must(json.Marshal(today.claimsWith(supabase)))(t))},
				{jwt.MapClaims{"iss": "them", "origin_jti": when, "jti": when}, "ada", "jti:4:them:" + when},
				{jwt.MapClaims{"login": when, "sid": when}, "ada", "sid:0::" + when},
				{jwt.MapClaims{"sub": json.Number("7.0"), "jti": when}, "7.0", "jti:0::" + when},
				{jwt.MapClaims{"iss": when, "sid": json.Number("1e1")}, "ada", "sid:" + strconv.Itoa(len(when)) + ":" + when + ":1e1"},
			} {
				token := today.legacy(test.claims)
				use := func(now string) {
					for i := 0; i < 4 && when == now; i++ { // until it is answered from memory
						today.accepts(token)
					}
				}
				use("before")
				old := release.adoptAs(test.subject, test.key)
				use("between")
				if err := release.tracker.Revoke(t.Context(), old.Subject, old.ID, core.Cause{}); err != nil {
					t.Fatal(err)
				}
				today.refuses(token, "user_revoked")
			}
		}
	})
}

func TestFormerSessionGoesOn(t *testing.T) {
	p := start(t, jwtadapter.Options{})
	mint := func(jti string) string { return p.legacy(jwt.MapClaims{"origin_jti": "laptop", "jti": jti}) }
	old := p.adoptAs("ada", "jti:0::1")
	if p.accepts(mint("1")) != old.ID {
		t.Error("the token has changed its session")
	}
	p.sessions(1)

	// The sign-in's end reaches the old token too.
	p.revoke(p.accepts(mint("2")))
	p.refuses(mint("1"), "user_revoked")
}

func TestLogoutEndsTheFormerSessionToo(t *testing.T) {
	p := start(t, jwtadapter.Options{})
	p.adoptAs("ada", "jti:0::1")
	if err := p.LogoutRequest(bearer(p.legacy(jwt.MapClaims{"origin_jti": "laptop", "jti": "1"}))); err != nil {
		t.Fatal(err)
	}
	p.sessions(0)
	p.refuses(p.legacy(jwt.MapClaims{"origin_jti": "laptop", "jti": "2"}), "logout")
}

func TestFormerSpellingOfASubject(t *testing.T) {
	p := start(t, refreshing)
	number := json.Number("7.0")
	p.adoptAs("7.0", "jti:0::1")
	adopted := p.legacy(jwt.MapClaims{"sub": number, "jti": "1"})
	p.accepts(adopted)
	must(p.tracker.RevokeAll(t.Context(), core.User("7"), core.Cause{}))(t)
	p.refuses(adopted, "logout_everywhere")

	// Tokens that were issued to "7.0" keep their session.
	issued := p.login("7.0")
	sid := must(p.parse(issued.AccessToken, jwt.MapClaims{}))(t).Claims.(jwt.MapClaims)["sid"]
	next := must(p.Refresh(t.Context(), issued.RefreshToken, core.Client{}, func(context.Context, core.Subject) (jwt.Claims, error) {
		return p.claimsWith(jwt.MapClaims{"sub": number}), nil
	}))(t)
	if p.accepts(p.legacy(jwt.MapClaims{"sub": number, "sid": sid})) != issued.Session.ID || p.accepts(next.AccessToken) != issued.Session.ID {
		t.Error("an issued token has lost its session")
	}
}

// counted counts the reads of single records.
type counted struct {
	*memstore.Store
	gets atomic.Int64
}

func (s *counted) Get(ctx context.Context, bucket, name string) ([]byte, error) {
	s.gets.Add(1)
	return s.Store.Get(ctx, bucket, name)
}

func TestFormerKeyIsNotReadForEachRequest(t *testing.T) {
	store := &counted{Store: memstore.New(memstore.Options{})}
	p := startOn(t, store, testkit.NewClock(), core.Options{})
	token := p.legacy(jwt.MapClaims{"session_id": "laptop"})
	testkit.Eventually(t, "a request is answered from memory", func() bool {
		before := store.gets.Load()
		p.accepts(token)
		return before > 0 && store.gets.Load() == before
	})

	// A process of the release meets the token only now.
	p.revoke(p.adoptAs("ada", "content:0::"+string(must(json.Marshal(p.claimsWith(jwt.MapClaims{"session_id": "laptop"})))(t))).ID)
	p.refuses(token, "user_revoked")
}
