package recipes

import (
	"net/http"

	"github.com/gin-gonic/gin"
	"github.com/go-chi/chi/v5"
	"github.com/labstack/echo/v5"

	"github.com/sessions/sessions/adapters/omakase"
)

func withChi(router chi.Router, auth *omakase.Adapter, devices http.Handler) http.Handler {
	router.Use(auth.Middleware)
	router.Handle("/devices/*", devices)
	return router
}

func withGin(router *gin.Engine, auth *omakase.Adapter, devices http.Handler) http.Handler {
	router.Any("/devices/*path", gin.WrapH(devices))
	return auth.Middleware(router)
}

func withEcho(router *echo.Echo, auth *omakase.Adapter, devices http.Handler) http.Handler {
	router.Pre(echo.WrapMiddleware(auth.Middleware))
	router.Any("/devices/*", echo.WrapHandler(devices))
	return router
}
