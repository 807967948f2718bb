package main

import (
	"crypto/sha256"
	"errors"
	"net/http"
	"strings"
	"time"

	"github.com/golang-jwt/jwt/v5"
	"github.com/gorilla/sessions"
	"github.com/markbates/goth/gothic"

	gothadapter "github.com/sessions/sessions/adapters/goth"
	jwtadapter "github.com/sessions/sessions/adapters/jwt"
	"github.com/sessions/sessions/adapters/omakase"
	"github.com/sessions/sessions/adapters/omakase/gorillahost"
	"github.com/sessions/sessions/core"
	"github.com/sessions/sessions/device"
	"github.com/sessions/sessions/web"
)

const (
	lifetime = 30 * 24 * time.Hour // of a cookie, and of a refresh token
	maxBody  = 64 << 10
)

type app struct {
	cookies *sessions.CookieStore // the application's existing auth

	tracker  *core.Tracker
	browsers *omakase.Adapter
	oauth    *gothadapter.Adapter
	tokens   *jwtadapter.Adapter
	devices  *web.Handler
}

func newApp(tracker *core.Tracker, secret string) (http.Handler, error) {
	key := func(purpose string) []byte {
		sum := sha256.Sum256([]byte(purpose + " " + secret))
		return sum[:]
	}
	a := &app{tracker: tracker, cookies: newCookieStore(key("cookies"), lifetime)}

	var errs [6]error
	a.browsers, errs[0] = omakase.New(tracker, gorillahost.New(a.cookies, cookieName, userKey), omakase.Options{
		LoginPaths: []string{"/login"}, IdentityField: "email",
	})
	a.oauth, errs[1] = gothadapter.New(tracker, gothadapter.Options{})
	a.tokens, errs[2] = jwtadapter.New(tracker, []jwtadapter.Key{{Method: jwt.SigningMethodHS256, Key: key("tokens")}}, jwtadapter.Options{
		RefreshTTL: lifetime,
	})
	pages := web.Options{LoginURL: "/login", Layout: a.layout}
	a.devices, errs[3] = web.New(tracker, pages)
	var admin, provider http.Handler
	admin, errs[4] = web.NewAdmin(tracker, authorize, pages)
	provider, errs[5] = setUpGoth(key("oauth"))
	if err := errors.Join(errs[:]...); err != nil {
		return nil, err
	}

	site := http.NewServeMux()
	site.Handle("GET /{$}", http.RedirectHandler("/devices/", http.StatusSeeOther))
	site.HandleFunc("GET /login", a.loginPage)
	site.HandleFunc("POST /login", a.login)
	site.HandleFunc("POST /logout", a.logout)
	site.HandleFunc("GET /auth/{provider}", gothic.BeginAuthHandler)
	site.HandleFunc("GET /auth/{provider}/callback", a.finishOAuth)
	site.Handle("GET /account", a.signedIn(a.accountPage))
	site.Handle("GET /settings", a.signedIn(a.settingsPage))
	site.Handle("/devices/", a.devices)
	site.Handle("/admin/", admin)

	mux := http.NewServeMux()
	mux.Handle("/", strictPolicy(a.browsers.Middleware(site)))
	mux.Handle("/devices/api/", a.bearerOrCookie(a.devices))
	mux.Handle("/admin/api/", a.bearerOrCookie(admin))
	mux.Handle("/oauth/", provider)
	mux.Handle("GET /assets/demo.css", http.FileServerFS(assets))
	mux.HandleFunc("POST /api/token", a.issueTokens)
	mux.Handle("POST /api/refresh", a.tokens.RefreshHandler(claimsOf))
	mux.Handle("GET /api/me", a.tokens.Middleware(http.HandlerFunc(me)))
	mux.HandleFunc("POST /api/logout", a.endTokens)
	if err := a.setUpOIDC(site, mux, key("oidc")); err != nil {
		return nil, err
	}
	return http.MaxBytesHandler(http.NewCrossOriginProtection().Handler(device.AskForHints(mux)), maxBody), nil
}

func authorize(r *http.Request) (web.Admin, bool) {
	current, _ := core.FromContext(r.Context())
	return web.Admin{ID: current.Subject.ID}, current.Subject.ID == adminEmail
}

// bearerOrCookie puts one handler behind two adapters.
func (a *app) bearerOrCookie(next http.Handler) http.Handler {
	bearer, cookie := a.tokens.Middleware(next), a.browsers.Middleware(next)
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if strings.HasPrefix(strings.ToLower(r.Header.Get("Authorization")), "bearer") {
			bearer.ServeHTTP(w, r)
		} else {
			cookie.ServeHTTP(w, r)
		}
	})
}

// strictPolicy shows that the pages need no script and no inline style.
func strictPolicy(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Content-Security-Policy", "default-src 'none'; style-src 'self'; img-src data:; form-action 'self'; base-uri 'none'; frame-ancestors 'none'")
		next.ServeHTTP(w, r)
	})
}
