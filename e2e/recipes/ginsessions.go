package recipes

import (
	"net/http"

	"github.com/gin-contrib/sessions"
	"github.com/gin-contrib/sessions/cookie"
	"github.com/gin-gonic/gin"

	"github.com/sessions/sessions/adapters/omakase"
	"github.com/sessions/sessions/adapters/omakase/gorillahost"
	"github.com/sessions/sessions/core"
	"github.com/sessions/sessions/web"
)

func (a app) ginSessions(tracker *core.Tracker) http.Handler {
	router, store := gin.New(), cookie.NewStore(secret)
	router.Use(sessions.Sessions("session", store))
	router.POST("/login", func(c *gin.Context) {
		id, ok := checkPassword(c.PostForm("email"), c.PostForm("password"))
		if !ok {
			c.AbortWithStatus(http.StatusUnauthorized)
			return
		}
		sessions.Default(c).Set("userID", id)
		saveAndRedirect(c)
	})
	router.POST("/logout", func(c *gin.Context) {
		sessions.Default(c).Clear()
		saveAndRedirect(c)
	})
	router.Any("/account", func(c *gin.Context) {
		if sessions.Default(c).Get("userID") == nil {
			c.AbortWithStatus(http.StatusUnauthorized)
		}
	}, gin.WrapH(a.account))

	auth := core.Must(omakase.New(tracker, gorillahost.New(store, "session", "userID"),
		omakase.Options{LoginPaths: []string{"/login"}, IdentityField: "email"}))
	router.Any("/devices/*path", gin.WrapH(web.Must(web.New(tracker, web.Options{LoginURL: "/login"}))))
	handler := auth.Middleware(router)
	return handler
}

func saveAndRedirect(c *gin.Context) {
	if err := sessions.Default(c).Save(); err != nil {
		c.AbortWithStatus(http.StatusInternalServerError)
		return
	}
	c.Redirect(http.StatusSeeOther, "/")
}
