package recipes

import (
	"net/http"
	"time"

	ginjwt "github.com/appleboy/gin-jwt/v2"
	"github.com/gin-gonic/gin"

	jwtadapter "github.com/sessions/sessions/adapters/jwt"
	"github.com/sessions/sessions/core"
	"github.com/sessions/sessions/web"
)

func (a app) ginJWT(tracker *core.Tracker) http.Handler {
	auth := core.Must(jwtadapter.New(tracker, jwtadapter.HS256(secret), jwtadapter.Options{Lifetime: lifetime}))
	mw, err := ginjwt.New(&ginjwt.GinJWTMiddleware{
		Key: secret, Timeout: time.Hour, MaxRefresh: lifetime, IdentityKey: "sub", TimeFunc: a.now,
		Authenticator: func(c *gin.Context) (any, error) {
			email := c.PostForm("email")
			id, ok := checkPassword(email, c.PostForm("password"))
			if !ok {
				auth.Fail(c.Request.Context(), jwtadapter.Password(core.ClientOf(c.Request), email))
				return nil, ginjwt.ErrFailedAuthentication
			}
			return auth.IssueClaims(c.Request.Context(), gin.H{"sub": id}, jwtadapter.Password(core.ClientOf(c.Request), email))
		},
		PayloadFunc: func(claims any) ginjwt.MapClaims { return claims.(map[string]any) },
	})
	if err != nil {
		panic(err)
	}
	router := gin.New()
	router.POST("/login", mw.LoginHandler)
	router.POST("/logout", func(c *gin.Context) { _ = auth.LogoutRequest(c.Request) }, mw.LogoutHandler)
	renewable := func(c *gin.Context) { auth.Gate(c.Writer, c.Request, c.Abort)(mw.CheckIfTokenExpire(c)) }
	router.POST("/refresh", renewable, mw.RefreshHandler)
	api := router.Group("/", mw.MiddlewareFunc())
	api.Use(func(c *gin.Context) { auth.Gate(c.Writer, c.Request, c.Abort)(mw.GetClaimsFromJWT(c)) })
	api.Any("/devices/*path", gin.WrapH(web.Must(web.New(tracker, web.Options{}))))
	api.Any("/account", gin.WrapH(a.account))
	return router
}
