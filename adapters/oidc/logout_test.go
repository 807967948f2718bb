package oidcadapter_test

import (
	"net/http"
	"net/http/httptest"
	"testing"
	"time"

	"github.com/golang-jwt/jwt/v5"

	jwtadapter "github.com/sessions/sessions/adapters/jwt"
	oidcadapter "github.com/sessions/sessions/adapters/oidc"
	"github.com/sessions/sessions/conformance"
	"github.com/sessions/sessions/core"
	"github.com/sessions/sessions/internal/testing/oidctest"
	"github.com/sessions/sessions/internal/testing/testkit"
)

var ada = claims{"sub": "ada", "sid": "s1"}

func eachKeeper(t *testing.T, test func(*testing.T, *world)) {
	for _, keeper := range keepers {
		t.Run(keeper, func(t *testing.T) { test(t, newWorld(t, keeper)) })
	}
}

func TestLogoutEndsWhatItNames(t *testing.T) {
	eachKeeper(t, func(t *testing.T, w *world) {
		one, twin, other := w.signIn(ada), w.signIn(ada), w.signIn(ada, claims{"sid": "s2"})
		bare, grace := w.signIn(ada, claims{"sid": nil}), w.signIn(claims{"sub": "grace", "sid": "ada"})
		w.want(true, one, twin)
		w.signOut(ada)
		w.want(false, one, twin)
		w.want(true, other, bare)
		w.signOut(claims{"sub": "ada"})
		w.want(false, other, bare)
		w.want(true, grace)
		w.signOut(claims{"sid": "nobody's"})
		page, err := w.tracker.Events(t.Context(), core.Query{})
		check(t, err)
		count := map[core.Reason]int{}
		for _, e := range page.Events {
			count[e.Reason]++
		}
		if count[""] != 5 || count[core.ReasonUpstream] != 4 || len(count) != 2 {
			t.Errorf("the trail has %v; want 5 logins and 4 ends upstream", count)
		}
	})
}

func TestLogoutBeforeItsLogin(t *testing.T) {
	eachKeeper(t, func(_ *testing.T, w *world) {
		w.signOut(claims{"sid": "s1"})
		w.want(false, w.signIn(ada))
		w.trail("revoked sso acme upstream", "login sso acme")
		issued := w.Now().Unix()
		w.Advance(time.Second)
		w.signOut(claims{"sub": "grace"})
		w.want(false, w.signIn(claims{"sub": "grace", "iat": issued}))
		w.want(true, w.signIn(claims{"sub": "grace", "auth_time": issued}), w.signIn(ada, claims{"sid": "s2"}))
	})
}

func TestAReplaySparesLaterSignIns(t *testing.T) {
	eachKeeper(t, func(_ *testing.T, w *world) {
		bySID, bySub := w.signOut(ada), w.signOut(claims{"sub": "ada", "jti": "j"})
		later := w.signIn(ada, claims{"auth_time": w.Now().Unix() + 1})
		w.deliver(bySID, http.StatusOK, "")
		w.deliver(bySub, http.StatusOK, "")
		w.signOut(claims{"sub": "ada", "jti": "j"}) // a retry that was signed again
		w.want(true, later)
	})
}

func TestASignInWithinTheLogoutsSecond(t *testing.T) {
	w, b := newWorld(t, "gorilla"), browser{}
	second := claims{"sub": "ada", "iat": w.Now().Unix()} // by the issuer's clock
	token := w.signOut(second)
	w.Advance(time.Minute)
	b.get(w, "/user/callback?code="+w.idp.Sign(w.idp.Claims(second)))
	w.deliver(token, http.StatusOK, "")
	w.want(true, b)
	w.signOut(second)
	w.want(false, b)
}

func TestLogoutWaitsOutAnOutage(t *testing.T) {
	eachKeeper(t, func(t *testing.T, w *world) {
		before := w.signIn(ada)
		w.store.down.Store(true)
		during, spared := w.signIn(ada), w.signIn(ada, claims{"sid": "s2"})
		w.signOut(claims{"sid": "s1"})
		w.Advance(time.Hour)
		w.store.down.Store(false)
		testkit.Eventually(t, "the queue is empty", func() bool { return w.tracker.Flush(t.Context()) == nil })
		w.want(false, before, during)
		w.want(true, spared)
	})
}

func TestIssuersAreApart(t *testing.T) {
	var second *oidctest.Provider
	w := newWorld(t, "cookie", func(w *world, first oidcadapter.Issuer) []oidcadapter.Issuer {
		second = oidctest.Start(t, w.Now)
		return []oidcadapter.Issuer{first, {URL: second.URL, ClientID: oidctest.ClientID}, {URL: second.URL, ClientID: "mobile"}}
	})
	here, there := w.signIn(ada), w.signIn(ada, claims{"iss": second.URL})
	w.deliver(w.idp.Sign(w.idp.LogoutClaims(ada, claims{"aud": "mobile"})), http.StatusBadRequest, "aud")
	w.signOut(claims{"iss": second.URL, "aud": "mobile", "sid": "s1"})
	w.signOut(claims{"iss": second.URL, "sub": "ada"})
	w.want(false, there)
	w.want(true, here)
	if first, second := w.idp.Fetches.Load(), second.Fetches.Load(); first != 0 || second != 1 {
		t.Errorf("the issuers' keys were fetched %d and %d times; want 0 and 1", first, second)
	}
}

func TestAdoptedTokensEndToo(t *testing.T) {
	w := newWorld(t, "jwt")
	keys := []jwtadapter.Key{{ID: "k1", Method: jwt.SigningMethodRS256, Key: oidctest.Key().Public()}}
	auth, err := jwtadapter.New(w.tracker, keys, jwtadapter.Options{SubjectClaim: "email"})
	check(t, err)
	token := func(changes ...claims) string {
		return w.idp.Sign(w.idp.Claims(append([]claims{ada, {"email": "ada@example.com"}}, changes...)...))
	}
	want := func(status int, tokens ...string) {
		t.Helper()
		for i, token := range tokens {
			r, answer := httptest.NewRequest(http.MethodGet, "/", nil), httptest.NewRecorder()
			r.Header.Set("Authorization", "Bearer "+token)
			if auth.Middleware(http.HandlerFunc(conformance.Page)).ServeHTTP(answer, r); answer.Code != status {
				t.Fatalf("token %d got %d %s; want %d", i, answer.Code, answer.Body, status)
			}
		}
	}
	one, other, single, foreign := token(), token(claims{"sid": "s2"}), token(claims{"sid": nil}), token(claims{"iss": "https://other.example"})
	unseen, unseenSingle := token(claims{"sid": "s3"}), token(claims{"sid": nil})
	want(http.StatusOK, one, other, single, foreign)

	w.signOut(claims{"sid": "s1"})
	w.signOut(claims{"sid": "s3"})
	w.Advance(time.Second)
	want(http.StatusUnauthorized, one, token(), unseen)
	want(http.StatusOK, other, single)

	w.signOut(claims{"sub": "ada"})
	w.Advance(time.Second)
	want(http.StatusUnauthorized, other, single, unseenSingle)
	want(http.StatusOK, foreign, token(claims{"sid": "s4"}), token(claims{"sid": nil}))
}
