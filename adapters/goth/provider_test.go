package gothadapter_test

import (
	"crypto/rand"
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/gorilla/sessions"
	"github.com/markbates/goth"
	"github.com/markbates/goth/gothic"
	"github.com/markbates/goth/providers/github"
	"github.com/markbates/goth/providers/openidConnect"

	"github.com/sessions/sessions/internal/testing/oidctest"
)

// use sets goth's globals for one test, as the application does at start-up.
func use(t *testing.T, provider goth.Provider) {
	before := gothic.Store
	gothic.Store = sessions.NewCookieStore([]byte("the handshake's key"))
	goth.UseProviders(provider)
	t.Cleanup(func() {
		gothic.Store = before
		goth.ClearProviders()
	})
}

// useOIDC registers goth's OpenID Connect provider, as "openid-connect".
func useOIDC(t *testing.T, site string) {
	discovery := oidctest.Start(t, time.Now).URL + "/.well-known/openid-configuration"
	use(t, must(openidConnect.New(oidctest.ClientID, "secret", site+"/user/auth/openid-connect/callback", discovery, "email"))(t))
}

// plainOAuth is an OAuth 2 server whose codes work once.
type plainOAuth struct{ codes, tokens sync.Map }

// useGitHub registers goth's GitHub provider with its URLs on a local server.
func useGitHub(t *testing.T, site string) *plainOAuth {
	p, mux := new(plainOAuth), http.NewServeMux()
	mux.HandleFunc("GET /authorize", func(w http.ResponseWriter, r *http.Request) {
		back := url.Values{"code": {p.code("ada@example.com")}, "state": {r.FormValue("state")}}
		http.Redirect(w, r, r.FormValue("redirect_uri")+"?"+back.Encode(), http.StatusFound)
	})
	mux.HandleFunc("POST /token", func(w http.ResponseWriter, r *http.Request) {
		email, ok := p.codes.LoadAndDelete(r.FormValue("code"))
		if !ok {
			http.Error(w, "bad code "+r.FormValue("code"), http.StatusBadRequest)
			return
		}
		token := rand.Text()
		p.tokens.Store(token, email)
		w.Header().Set("Content-Type", "application/x-www-form-urlencoded")
		_, _ = fmt.Fprint(w, "token_type=bearer&access_token=", token)
	})
	mux.HandleFunc("GET /user", func(w http.ResponseWriter, r *http.Request) {
		email, ok := p.tokens.Load(strings.TrimPrefix(r.Header.Get("Authorization"), "Bearer "))
		if !ok {
			w.WriteHeader(http.StatusUnauthorized)
			return
		}
		_, _ = fmt.Fprintf(w, `{"id": 7, "email": %q}`, email)
	})
	server := httptest.NewServer(mux)
	t.Cleanup(server.Close)
	use(t, github.NewCustomisedURL("client", "secret", site+"/user/auth/github/callback",
		server.URL+"/authorize", server.URL+"/token", server.URL+"/user", server.URL+"/emails"))
	return p
}

// code is what the provider sends back once this user has agreed.
func (p *plainOAuth) code(email string) string {
	code := rand.Text()
	p.codes.Store(code, email)
	return code
}
