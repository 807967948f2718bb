package recipes

import (
	"net/http"
	"testing"

	"github.com/gin-gonic/gin"
	"github.com/go-chi/chi/v5"
	"github.com/labstack/echo/v5"
	"github.com/labstack/echo/v5/middleware"

	"github.com/sessions/sessions/adapters/omakase"
	"github.com/sessions/sessions/adapters/omakase/cookiehost"
	"github.com/sessions/sessions/core"
	"github.com/sessions/sessions/web"
)

var routes = []string{"/login", "/logout", "/account"}

func chiRouter(auth *omakase.Adapter, devices, app http.Handler) http.Handler {
	router := chi.NewRouter()
	defer router.Handle("/*", app) // chi takes routes after middleware
	return withChi(router, auth, devices)
}

func ginRouter(auth *omakase.Adapter, devices, app http.Handler) http.Handler {
	router := gin.New()
	for _, path := range routes {
		router.Any(path, gin.WrapH(app))
	}
	return withGin(router, auth, devices)
}

func echoRouter(auth *omakase.Adapter, devices, app http.Handler) http.Handler {
	router := echo.New()
	for _, path := range routes {
		router.Any(path, echo.WrapHandler(app))
	}
	return withEcho(router, auth, devices)
}

func TestEchoWithoutTrailingSlashes(t *testing.T) {
	tracker := newTracker(t)
	onRouter(func(auth *omakase.Adapter, devices, app http.Handler) http.Handler {
		router := echo.New()
		router.Pre(middleware.RemoveTrailingSlash(), echo.WrapMiddleware(auth.Middleware))
		router.Any("/devices*", echo.WrapHandler(devices))
		router.Any("/*", echo.WrapHandler(app))
		return router
	})(t, newApp(tracker), tracker).checkPage(t)
}

// onRouter puts an application with the built-in cookie behind a router.
func onRouter(mount func(auth *omakase.Adapter, devices, app http.Handler) http.Handler) func(*testing.T, app, *core.Tracker) site {
	return func(_ *testing.T, a app, tracker *core.Tracker) site {
		host := core.Must(cookiehost.New(secret, cookiehost.Options{Now: a.now}))
		auth := core.Must(omakase.New(tracker, host, omakase.Options{LoginPaths: []string{"/login"}, IdentityField: "email"}))
		mux := http.NewServeMux()
		mux.HandleFunc("/login", func(w http.ResponseWriter, r *http.Request) {
			if id, ok := checkPassword(r.FormValue("email"), r.FormValue("password")); !ok || host.Start(r, id, core.Method{}) != nil {
				w.WriteHeader(http.StatusUnauthorized)
			}
		})
		mux.HandleFunc("/logout", func(_ http.ResponseWriter, r *http.Request) { _ = host.Terminate(r) }) // the suite notices
		mux.Handle("/account", host.Require(a.account))
		return site{Handler: mount(auth, web.Must(web.New(tracker, web.Options{})), mux), tracked: true}
	}
}
