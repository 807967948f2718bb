package recipes

import (
	"github.com/gorilla/sessions"
	"github.com/labstack/echo-contrib/session"
	"github.com/labstack/echo/v4"

	"github.com/sessions/sessions/adapters/omakase"
	"github.com/sessions/sessions/adapters/omakase/gorillahost"
	"github.com/sessions/sessions/core"
	"github.com/sessions/sessions/web"
)

func (a app) echoSession(tracker *core.Tracker) *echo.Echo {
	e, store := echo.New(), sessions.NewCookieStore(secret)
	auth := core.Must(omakase.New(tracker, gorillahost.New(store, "session", "userID"),
		omakase.Options{LoginPaths: []string{"/login"}, IdentityField: "email"}))
	e.Pre(echo.WrapMiddleware(auth.Middleware))
	e.Use(session.Middleware(store))
	e.Any("/devices/*", echo.WrapHandler(web.Must(web.New(tracker, web.Options{LoginURL: "/login"}))))

	e.POST("/login", func(c echo.Context) error {
		id, ok := checkPassword(c.FormValue("email"), c.FormValue("password"))
		if !ok {
			auth.Fail(c.Request(), c.FormValue("email"), core.FailureCredentials)
			return echo.ErrUnauthorized
		}
		s, _ := session.Get("session", c) // a bad cookie gives an empty session
		s.Values["userID"] = id
		return s.Save(c.Request(), c.Response())
	})
	e.POST("/logout", func(c echo.Context) error {
		s, _ := session.Get("session", c)
		s.Options.MaxAge = -1
		return s.Save(c.Request(), c.Response())
	})
	e.Any("/account", func(c echo.Context) error {
		if s, _ := session.Get("session", c); s.Values["userID"] == nil {
			return echo.ErrUnauthorized
		}
		return echo.WrapHandler(a.account)(c)
	})
	return e
}
