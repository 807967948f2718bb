package recipes

import (
	"context"
	"crypto/rand"
	"encoding/json"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/gin-gonic/gin"
	"github.com/gofiber/fiber/v3"
	"github.com/gofiber/fiber/v3/middleware/adaptor"
	"github.com/gofiber/fiber/v3/middleware/session"
	"github.com/golang-jwt/jwt/v5"
	"github.com/gorilla/sessions"

	"github.com/sessions/sessions/conformance"
	"github.com/sessions/sessions/core"
	"github.com/sessions/sessions/internal/testing/testkit"
	"github.com/sessions/sessions/memstore"
)

// site answers /login, /logout and /account.
type site struct {
	http.Handler
	before   http.Handler // its login as it was before the library
	lifetime time.Duration
	tracked  bool
	refresh  bool
}

const gorillaLifetime = 30 * 24 * time.Hour

var sites = map[string]func(*testing.T, app, *core.Tracker) site{
	"chi":  onRouter(chiRouter),
	"gin":  onRouter(ginRouter),
	"echo": onRouter(echoRouter),
	"ginsessions": func(_ *testing.T, a app, tracker *core.Tracker) site {
		return site{Handler: a.ginSessions(tracker), before: oldCookie, lifetime: gorillaLifetime, tracked: true}
	},
	"echosession": func(_ *testing.T, a app, tracker *core.Tracker) site {
		return site{Handler: a.echoSession(tracker), before: oldCookie, lifetime: gorillaLifetime, tracked: true}
	},
	"flag": func(_ *testing.T, a app, tracker *core.Tracker) site {
		return site{Handler: a.flag(tracker), before: oldCookie, lifetime: gorillaLifetime, tracked: true}
	},
	"fiber": func(t *testing.T, a app, tracker *core.Tracker) site {
		storage, old := session.NewStore().Storage, fiber.New()
		t.Cleanup(func() { _ = storage.Close() })
		old.Use(session.New(session.Config{Storage: storage}), fiberLogin)
		return site{Handler: adaptor.FiberApp(a.fiber(tracker, storage)), before: adaptor.FiberApp(old), lifetime: lifetime, tracked: true}
	},
	"echojwt": func(_ *testing.T, a app, tracker *core.Tracker) site { return a.withJWT(a.echoJWT(tracker), "sub") },
	"jwtauth": func(_ *testing.T, a app, tracker *core.Tracker) site { return a.withJWT(a.jwtAuth(tracker), "user_id") },
	"ginjwt": func(_ *testing.T, a app, tracker *core.Tracker) site {
		return site{Handler: a.ginJWT(tracker), lifetime: lifetime, tracked: true, refresh: true}
	},
	"grpc": func(_ *testing.T, a app, tracker *core.Tracker) site {
		return a.withJWT(gateway(overGRPC(a.grpc(tracker)), nil), "sub")
	},
	"connect": func(_ *testing.T, a app, tracker *core.Tracker) site {
		server := a.connect(tracker)
		return a.withJWT(gateway(overConnect(server), server), "sub")
	},
	"opaque": func(t *testing.T, a app, tracker *core.Tracker) site {
		db := &tokenTable{now: a.now}
		server := a.opaque(t.Context(), tracker, db)
		return site{
			Handler: http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
				_, token, _ := strings.Cut(r.Header.Get("Authorization"), " ")
				r.Header.Del("Authorization")
				r.Header.Set("X-Auth-Token", token)
				server.ServeHTTP(w, r)
			}),
			before:   http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) { writeToken(w, db.create(r.FormValue("email"))) }),
			lifetime: lifetime,
		}
	},
}

func TestRecipes(t *testing.T) {
	gin.SetMode(gin.ReleaseMode)
	for name, build := range sites {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			if name == "grpc" {
				t.Run("stream", checkStream)
			} else {
				t.Run("page", func(t *testing.T) {
					tracker := newTracker(t)
					build(t, newApp(tracker), tracker).checkPage(t)
				})
			}
			conformance.TestAdapter(t, func(t *testing.T, env conformance.Env) conformance.Harness {
				return build(t, newApp(env.Tracker), env.Tracker).harness()
			}, conformance.Options{})
		})
	}
}

func newTracker(t *testing.T) *core.Tracker {
	return testkit.Tracker(t, memstore.New(memstore.Options{}), core.Options{OnError: func(err error) { t.Error(err) }})
}

func newApp(tracker *core.Tracker) app {
	return app{now: tracker.Now, account: http.HandlerFunc(conformance.Page), accountRPC: func(ctx context.Context) string {
		w := httptest.NewRecorder()
		conformance.Page(w, httptest.NewRequestWithContext(ctx, http.MethodGet, "/", nil))
		return w.Body.String()
	}}
}

var oldCookie = http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
	s := sessions.NewSession(sessions.NewCookieStore(secret), "session")
	s.Values = map[any]any{"userID": r.FormValue("email"), "authenticated": true, "csrf": rand.Text()}
	if s.Save(r, w) != nil {
		w.WriteHeader(http.StatusInternalServerError)
	}
})

func (a app) withJWT(server http.Handler, claim string) site {
	return site{Handler: server, lifetime: lifetime, tracked: true, before: http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		claims := jwt.MapClaims{claim: r.FormValue("email"), "jti": rand.Text(), "exp": a.now().Add(lifetime).Unix()}
		writeToken(w, core.Must(jwt.NewWithClaims(jwt.SigningMethodHS256, claims).SignedString(secret)))
	})}
}

func tokenIn(body string) string {
	var reply Reply
	_ = json.Unmarshal([]byte(body), &reply) // sites with a cookie send none
	return reply.Token
}

func (s site) harness() conformance.Harness {
	post := func(server http.Handler, d *conformance.Device, path, email, password string) error {
		body, err := d.Post(server, path, url.Values{"email": {email}, "password": {password}})
		if token := tokenIn(body); token != "" {
			d.SetBearer(token)
		}
		return err
	}
	enter := func(server http.Handler) func(*conformance.Device, conformance.User) (string, error) {
		return func(d *conformance.Device, u conformance.User) (string, error) {
			return u.Identity, post(server, d, "/login", u.Identity, u.Password)
		}
	}
	h := conformance.Harness{
		SignIn: enter(s),
		Fail: func(d *conformance.Device, u conformance.User) error {
			return post(s, d, "/login", u.Identity, "wrong")
		},
		Request: func(d *conformance.Device) (core.Current, error) { return d.Visit(s, "/account") },
		SignOut: func(d *conformance.Device) error { return post(s, d, "/logout", "", "") },
		Tracked: s.tracked, Lifetime: s.lifetime,
	}
	if s.before != nil {
		h.Adopt = enter(s.before)
	}
	if s.refresh {
		h.Refresh = func(d *conformance.Device) error { return post(s, d, "/refresh", "", "") }
	}
	return h
}

// checkPage takes the steps of docs/start.md.
func (s site) checkPage(t *testing.T) {
	send := func(held http.Header, method, path string, status int, want string) {
		t.Helper()
		r, w := httptest.NewRequest(method, path, strings.NewReader("email=ada&password=right")), httptest.NewRecorder()
		r.Header = held.Clone()
		if s.ServeHTTP(w, r); w.Code != status && (status != 0 || w.Code >= 400) || !strings.Contains(w.Body.String(), want) {
			t.Fatalf("%s %s answered %d %.300s; want %d with %q", method, path, w.Code, w.Body, status, want)
		}
		for _, line := range w.Header()["Set-Cookie"] {
			held.Add("Cookie", strings.Split(line, ";")[0])
		}
		if token := tokenIn(w.Body.String()); token != "" {
			held.Set("Authorization", "Bearer "+token)
		}
	}
	laptop := http.Header{"Content-Type": {"application/x-www-form-urlencoded"}, "User-Agent": {"Mozilla/5.0 (X11; Linux x86_64; rv:143.0) Gecko/20100101 Firefox/143.0"}}
	phone := http.Header{"Content-Type": laptop["Content-Type"], "User-Agent": {strings.Repeat("x", 100)}}
	send(laptop, http.MethodPost, "/login", 0, "")
	send(phone, http.MethodPost, "/login", 0, "")
	send(phone, http.MethodGet, "/account", http.StatusOK, "ada")
	send(laptop, http.MethodGet, "/devices/", http.StatusOK, "Firefox")
	send(laptop, http.MethodDelete, "/devices/api/sessions", http.StatusNoContent, "")
	send(laptop, http.MethodGet, "/devices/api/sessions", http.StatusOK, `"current":true`)
	send(phone, http.MethodGet, "/account", http.StatusUnauthorized, "")
}
