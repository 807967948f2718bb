// Package oidctest is an OpenID Connect provider whose tokens a test can shape.
package oidctest

import (
	"crypto/rand"
	"crypto/rsa"
	"encoding/json"
	"maps"
	"net/http"
	"net/http/httptest"
	"net/url"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/go-jose/go-jose/v4"
	"github.com/golang-jwt/jwt/v5"
)

// The provider's one client, and the event of its logout tokens.
const (
	ClientID    = "app"
	LogoutEvent = "http://schemas.openid.net/event/backchannel-logout"
)

// Email is the address of whoever visits the provider's own sign-in page.
const Email = "ada@example.com"

// Key signs for every provider, as making one is slow.
var Key = sync.OnceValue(func() *rsa.PrivateKey {
	key, err := rsa.GenerateKey(rand.Reader, 1024)
	if err != nil {
		panic(err)
	}
	return key
})

// Provider listens on loopback.
type Provider struct {
	URL     string
	Fetches atomic.Int64 // of its keys
	Down    atomic.Bool
	OddKey  atomic.Bool // it also publishes a key of an unknown type
	Slash   atomic.Bool // its discovery document gives its URL with a final slash

	t      testing.TB
	now    func() time.Time
	keys   atomic.Pointer[[]jose.JSONWebKey]
	grants sync.Map // code → ID token
}

// Start returns a provider that publishes [Key] as "k1".
func Start(t testing.TB, now func() time.Time) *Provider {
	p, mux := &Provider{t: t, now: now}, http.NewServeMux()
	p.Publish(jose.JSONWebKey{Key: Key().Public(), KeyID: "k1", Use: "sig"})
	serve := func(route string, document func(*http.Request) map[string]any) {
		mux.HandleFunc(route, func(w http.ResponseWriter, r *http.Request) {
			w.Header().Set("Content-Type", "application/json")
			body := document(r)
			if p.Down.Load() {
				w.WriteHeader(http.StatusBadGateway)
			} else if body["error"] != nil {
				w.WriteHeader(http.StatusBadRequest)
			}
			_ = json.NewEncoder(w).Encode(body)
		})
	}
	serve("GET /.well-known/openid-configuration", func(*http.Request) map[string]any {
		issuer := p.URL
		if p.Slash.Load() {
			issuer += "/"
		}
		return map[string]any{"issuer": issuer, "authorization_endpoint": p.URL + "/auth", "token_endpoint": p.URL + "/token", "jwks_uri": p.URL + "/keys"}
	})
	serve("GET /keys", func(*http.Request) map[string]any {
		p.Fetches.Add(1)
		var keys []any
		if p.OddKey.Load() {
			keys = append(keys, map[string]string{"kty": "not-yet-invented"})
		}
		for _, key := range *p.keys.Load() {
			keys = append(keys, key)
		}
		return map[string]any{"keys": keys}
	})
	serve("POST /token", func(r *http.Request) map[string]any {
		token, ok := p.grants.LoadAndDelete(r.FormValue("code"))
		if !ok {
			return map[string]any{"error": "invalid_grant", "error_description": "no such code as " + r.FormValue("code")}
		}
		return map[string]any{"access_token": rand.Text(), "token_type": "Bearer", "expires_in": 3600, "id_token": token}
	})
	mux.HandleFunc("GET /auth", func(w http.ResponseWriter, r *http.Request) {
		back := p.Approve(r.URL.String(), jwt.MapClaims{"sub": "1", "email": Email, "email_verified": true})
		http.Redirect(w, r, r.FormValue("redirect_uri")+"?"+back.Encode(), http.StatusFound)
	})
	server := httptest.NewServer(mux)
	t.Cleanup(server.Close)
	p.URL = server.URL
	return p
}

// Publish replaces the provider's keys.
func (p *Provider) Publish(keys ...jose.JSONWebKey) { p.keys.Store(&keys) }

// Claims returns those of an ID token with the changes made, in which nil removes one.
func (p *Provider) Claims(changes ...jwt.MapClaims) jwt.MapClaims {
	claims := jwt.MapClaims{"iss": p.URL, "aud": ClientID, "iat": p.now().Unix(), "exp": p.now().Add(2 * time.Minute).Unix(), "jti": rand.Text()}
	for _, change := range changes {
		maps.Copy(claims, change)
	}
	maps.DeleteFunc(claims, func(_ string, value any) bool { return value == nil })
	return claims
}

// LogoutClaims is Claims for a logout token.
func (p *Provider) LogoutClaims(changes ...jwt.MapClaims) jwt.MapClaims {
	return p.Claims(append([]jwt.MapClaims{{"events": jwt.MapClaims{LogoutEvent: struct{}{}}}}, changes...)...)
}

// Sign signs with [Key].
func (p *Provider) Sign(claims jwt.MapClaims) string {
	return p.SignWith(jwt.SigningMethodRS256, Key(), jwt.MapClaims{"kid": "k1"}, claims)
}

// SignWith signs with any key and header.
func (p *Provider) SignWith(method jwt.SigningMethod, key any, header, claims jwt.MapClaims) string {
	token := jwt.NewWithClaims(method, claims)
	maps.Copy(token.Header, header)
	signed, err := token.SignedString(key)
	if err != nil {
		p.t.Error(err)
	}
	return signed
}

// Approve takes the address that an application sent the browser to, and returns
// the query for its callback. The code leads to an ID token with these claims.
func (p *Provider) Approve(address string, claims jwt.MapClaims) url.Values {
	sent, err := url.Parse(address)
	if err != nil {
		p.t.Error(err)
		return nil
	}
	code := rand.Text()
	p.grants.Store(code, p.Sign(p.Claims(jwt.MapClaims{"nonce": sent.Query().Get("nonce")}, claims)))
	return url.Values{"code": {code}, "state": {sent.Query().Get("state")}}
}
