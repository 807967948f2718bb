package recipes

import (
	"net/http"

	"github.com/golang-jwt/jwt/v5"
	echojwt "github.com/labstack/echo-jwt/v5"
	"github.com/labstack/echo/v5"

	jwtadapter "github.com/sessions/sessions/adapters/jwt"
	"github.com/sessions/sessions/core"
	"github.com/sessions/sessions/web"
)

func (a app) claims(id string) jwt.MapClaims {
	return jwt.MapClaims{"sub": id, "exp": a.now().Add(lifetime).Unix()}
}

func (a app) echoJWT(tracker *core.Tracker) http.Handler {
	e := echo.New()
	auth := core.Must(jwtadapter.New(tracker, jwtadapter.HS256(secret), jwtadapter.Options{}))
	e.POST("/login", func(c *echo.Context) error {
		login := jwtadapter.Password(core.ClientOf(c.Request()), c.FormValue("email"))
		id, ok := checkPassword(c.FormValue("email"), c.FormValue("password"))
		if !ok {
			auth.Fail(c.Request().Context(), login)
			return echo.ErrUnauthorized
		}
		tokens, err := auth.Issue(c.Request().Context(), a.claims(id), login)
		if err != nil {
			return err
		}
		return c.JSON(http.StatusOK, map[string]string{"token": tokens.AccessToken})
	})
	e.POST("/logout", func(c *echo.Context) error {
		_ = auth.LogoutRequest(c.Request())
		return c.NoContent(http.StatusNoContent)
	})
	api := e.Group("", echojwt.JWT(secret))
	api.Use(echo.WrapMiddleware(auth.Middleware))
	api.Any("/devices/*", echo.WrapHandler(web.Must(web.New(tracker, web.Options{}))))
	api.Any("/account", echo.WrapHandler(a.account))
	return e
}
