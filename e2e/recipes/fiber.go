package recipes

import (
	"errors"

	"github.com/gofiber/fiber/v3"
	"github.com/gofiber/fiber/v3/middleware/adaptor"
	"github.com/gofiber/fiber/v3/middleware/session"

	"github.com/sessions/sessions/adapters/omakase"
	"github.com/sessions/sessions/adapters/omakase/fiberhost"
	"github.com/sessions/sessions/core"
	"github.com/sessions/sessions/web"
)

func (a app) fiber(tracker *core.Tracker, storage fiber.Storage) *fiber.App {
	app := fiber.New()
	app.Use(session.New(session.Config{Storage: storage, IdleTimeout: lifetime}))
	auth := core.Must(omakase.New(tracker, fiberhost.New("userID", lifetime),
		omakase.Options{LoginPaths: []string{"/login"}, IdentityField: "email"}))
	app.Use(func(c fiber.Ctx) error { return fiberhost.Serve(auth, c, session.FromContext(c), c.Response()) })
	devices := web.Must(web.New(tracker, web.Options{LoginURL: "/login"}))
	app.All("/devices/*", adaptor.HTTPHandler(fiberhost.Page(devices)))

	app.Post("/login", fiberLogin)
	app.Post("/logout", func(c fiber.Ctx) error { return session.FromContext(c).Destroy() })
	app.All("/account", func(c fiber.Ctx) error {
		if s := session.FromContext(c); s.Fresh() {
			return errors.Join(fiber.ErrUnauthorized, s.Destroy()) // or Fiber would keep a session for every stranger
		} else if s.Get("userID") == nil {
			return fiber.ErrUnauthorized
		}
		return c.SendString(a.accountRPC(c.Context()))
	})
	return app
}

func fiberLogin(c fiber.Ctx) error {
	id, ok := checkPassword(c.FormValue("email"), c.FormValue("password"))
	if !ok {
		return fiber.ErrUnauthorized
	}
	session.FromContext(c).Set("userID", id)
	return session.FromContext(c).Regenerate()
}
