package oidcadapter_test

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/go-jose/go-jose/v4"
	"github.com/golang-jwt/jwt/v5"

	oidcadapter "github.com/sessions/sessions/adapters/oidc"
	"github.com/sessions/sessions/core"
	"github.com/sessions/sessions/internal/testing/oidctest"
)

func newKey(t *testing.T, id string) (*ecdsa.PrivateKey, jose.JSONWebKey) {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	check(t, err)
	return key, jose.JSONWebKey{Key: key.Public(), KeyID: id}
}

func with(change func(*oidcadapter.Issuer)) func(*world, oidcadapter.Issuer) []oidcadapter.Issuer {
	return func(_ *world, is oidcadapter.Issuer) []oidcadapter.Issuer {
		change(&is)
		return []oidcadapter.Issuer{is}
	}
}

func TestBadTokensAreRefused(t *testing.T) {
	w := newWorld(t, "gorilla")
	b, idp, now := w.signIn(ada), w.idp, w.Now().Unix()
	ec, published := newKey(t, "ec")
	idp.Publish(published, jose.JSONWebKey{Key: oidctest.Key().Public(), KeyID: "k1"})
	good := idp.LogoutClaims(ada)
	changed := func(change claims) string { return idp.Sign(idp.LogoutClaims(ada, change)) }
	signed, other := idp.Sign(good), changed(claims{"sid": "s2"})
	check(t, w.tracker.Flush(t.Context()))
	calls := w.store.calls.Load()

	for name, c := range map[string]struct{ token, cause string }{
		// The OpenID Foundation's seven.
		"alg-none":    {idp.SignWith(jwt.SigningMethodNone, jwt.UnsafeAllowNoneSignatureType, nil, good), "signed with none"},
		"wrong-alg":   {idp.SignWith(jwt.SigningMethodES256, ec, claims{"kid": "ec"}, good), "signed with ES256"},
		"no-event":    {changed(claims{"events": nil}), "events"},
		"wrong-event": {changed(claims{"events": claims{"http://schemas.openid.net/event/foobar": claims{}}}), "events"},
		"with-nonce":  {changed(claims{"nonce": "n"}), "nonce"},
		"wrong-aud":   {changed(claims{"aud": oidctest.ClientID + "INVALID"}), "aud"},
		"wrong-iss":   {changed(claims{"iss": idp.URL + "INVALID"}), "iss"},

		"bad signature":   {signed[:strings.LastIndex(signed, ".")] + other[strings.LastIndex(other, "."):], "signature"},
		"key as a secret": {idp.SignWith(jwt.SigningMethodHS256, oidctest.Key().N.Bytes(), claims{"kid": "k1"}, good), "signed with HS256"},
		"extension":       {idp.SignWith(jwt.SigningMethodRS256, oidctest.Key(), claims{"crit": []string{"b64"}}, good), "crit"},
		"expired":         {changed(claims{"iat": now - 121, "exp": now - 1}), "expired"},
		"odd expiry":      {changed(claims{"exp": "never"}), "expired"},
		"old, no expiry":  {changed(claims{"iat": now - 301, "exp": nil}), "expired"},
		"no date":         {changed(claims{"iat": nil}), "iat"},
		"future":          {changed(claims{"iat": now + 3600, "exp": now + 3720}), "future"},
		"nobody":          {changed(claims{"sub": nil, "sid": ""}), "nobody"},
		"odd sid":         {changed(claims{"sid": []string{"s2"}}), "nobody"},
		"other case":      {changed(claims{"sub": nil, "sid": nil, "SUB": "ada"}), "nobody"},
		"empty nonce":     {changed(claims{"nonce": ""}), "nonce"},
		"null event":      {changed(claims{"events": json.RawMessage(`{"` + oidctest.LogoutEvent + `":null}`)}), "events"},
		"list of events":  {changed(claims{"events": []string{oidctest.LogoutEvent}}), "events"},
		"no audience":     {changed(claims{"aud": nil}), "aud"},
		"ID token":        {idp.Sign(idp.Claims(ada)), "events"},
		"empty":           {"", "not a signed JWT"},
		"encrypted":       {"a.b.c.d.e", "not a signed JWT"},
		"long":            {strings.Repeat("a", 17<<10), "token is longer"},
		"longer":          {strings.Repeat("a", 1<<20), "body is longer"},
	} {
		t.Log(name)
		w.deliver(c.token, http.StatusBadRequest, c.cause)
	}
	w.send(httptest.NewRequest(http.MethodGet, "/?logout_token="+signed, nil), http.StatusMethodNotAllowed, "POST")
	w.send(form("/?logout_token="+signed, nil), http.StatusBadRequest, "form with logout_token")
	w.send(form("/", url.Values{"logout_token": {signed, signed}}), http.StatusBadRequest, "more than one")

	if got := w.store.calls.Load() - calls; got != 0 {
		t.Errorf("they cost %d store calls", got)
	}
	if got := w.reports(); strings.Count(got, "a logout was refused") != 1 {
		t.Errorf("the reports are %q; want one refusal", got)
	}
	w.want(true, b)
	w.trail("login sso acme")
	w.deliver(" "+signed+"\r\n", http.StatusOK, "")
	w.want(false, b)
}

func TestWhatProvidersSend(t *testing.T) {
	for name, c := range map[string]struct{ header, change claims }{
		"oidc-provider":      {claims{"typ": "logout+jwt"}, claims{"sid": nil}},
		"Keycloak":           {claims{"typ": "logout+jwt"}, claims{"typ": "Logout", "events": claims{oidctest.LogoutEvent: claims{}, "revoke_offline_access": true}}},
		"Keycloak, older":    {nil, claims{"typ": "Logout", "exp": nil}},
		"Hydra":              {nil, claims{"sub": nil, "exp": nil, "aud": []string{oidctest.ClientID}}},
		"Auth0":              {nil, claims{"trace_id": "81b336a94a4a5707"}},
		"authentik, older":   {nil, claims{"sid": nil, "exp": nil}},
		"no type, no jti":    {claims{"typ": nil}, claims{"jti": nil}},
		"several audiences":  {nil, claims{"aud": []string{"api", oidctest.ClientID}}},
		"a clock that gains": {nil, claims{"iat": float64(time.Now().Unix()) + 90.5}},
	} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t, "cookie")
			b := w.signIn(ada)
			w.deliver(w.idp.SignWith(jwt.SigningMethodRS256, oidctest.Key(), c.header, w.idp.LogoutClaims(ada, c.change)), http.StatusOK, "")
			w.want(false, b)
		})
	}
}

func TestAnIssuerWithAFinalSlash(t *testing.T) {
	w := newWorld(t, "cookie", func(w *world, is oidcadapter.Issuer) []oidcadapter.Issuer {
		is.URL += "/"
		return []oidcadapter.Issuer{is}
	})
	token := w.idp.Sign(w.idp.LogoutClaims(ada, claims{"iss": w.idp.URL + "/"}))
	w.deliver(token, http.StatusServiceUnavailable, "keys")
	if got := w.reports(); !strings.Contains(got, "names the issuer") {
		t.Errorf("the reports are %q; want the other spelling", got)
	}
	w.idp.Slash.Store(true)
	w.deliver(token, http.StatusOK, "")
}

func TestRequireType(t *testing.T) {
	w := newWorld(t, "cookie", with(func(is *oidcadapter.Issuer) { is.RequireType = true }))
	for typ, status := range map[string]int{"JWT": http.StatusBadRequest, "logout+jwt": http.StatusOK, "application/Logout+JWT": http.StatusOK} {
		w.deliver(w.idp.SignWith(jwt.SigningMethodRS256, oidctest.Key(), claims{"typ": typ}, w.idp.LogoutClaims(ada)), status, "")
	}
}

func TestKeyfunc(t *testing.T) {
	secrets := map[string][]byte{"known": []byte("secret")}
	w := newWorld(t, "cookie", with(func(is *oidcadapter.Issuer) {
		is.Algorithms, is.Keyfunc = []string{"HS256"}, func(token *jwt.Token) (any, error) {
			if token.Header["kid"] == "remote" {
				return nil, fmt.Errorf("no route: %w", core.ErrUnavailable)
			}
			return secrets[token.Header["kid"].(string)], nil
		}
	}))
	for id, status := range map[string]int{"known": http.StatusOK, "unknown": http.StatusBadRequest, "remote": http.StatusServiceUnavailable} {
		w.deliver(w.idp.SignWith(jwt.SigningMethodHS256, append([]byte{}, secrets[id]...), claims{"kid": id}, w.idp.LogoutClaims(ada)), status, "")
	}
	if n := w.idp.Fetches.Load(); n != 0 {
		t.Errorf("the issuer's keys were fetched %d times", n)
	}
}

func TestKeysFollowTheIssuer(t *testing.T) {
	w := newWorld(t, "cookie", with(func(is *oidcadapter.Issuer) { is.Algorithms = []string{"RS256", "ES256"} }))
	w.idp.OddKey.Store(true)
	next, published := newKey(t, "k2")
	byNext := func(id string) string {
		return w.idp.SignWith(jwt.SigningMethodES256, next, claims{"kid": id}, w.idp.LogoutClaims(ada))
	}
	w.signOut(ada)
	var flood sync.WaitGroup
	for i := range 200 {
		flood.Go(func() { w.deliver(byNext(strconv.Itoa(i)), http.StatusBadRequest, "signature") })
	}
	flood.Wait()
	w.signOut(ada)
	if n := w.idp.Fetches.Load(); n != 2 {
		t.Errorf("the keys were fetched %d times; want once, and once for the flood", n)
	}

	w.idp.Publish(published)
	w.Advance(5 * time.Second)
	w.deliver(byNext("k2"), http.StatusOK, "")
	w.deliver(w.idp.Sign(w.idp.LogoutClaims(ada)), http.StatusBadRequest, "signature")

	w.idp.Down.Store(true)
	w.Advance(2 * time.Hour)
	w.deliver(byNext("k2"), http.StatusOK, "")
	w.deliver(byNext("k3"), http.StatusServiceUnavailable, "could not be fetched")

	w.idp.Down.Store(false)
	_, published = newKey(t, "k4")
	w.idp.Publish(published)
	w.Advance(5 * time.Second)
	w.deliver(byNext("k2"), http.StatusBadRequest, "signature")
}
