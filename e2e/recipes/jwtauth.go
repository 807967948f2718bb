package recipes

import (
	"encoding/json"
	"net/http"

	"github.com/go-chi/chi/v5"
	"github.com/go-chi/jwtauth/v5"
	"github.com/golang-jwt/jwt/v5"

	jwtadapter "github.com/sessions/sessions/adapters/jwt"
	"github.com/sessions/sessions/core"
	"github.com/sessions/sessions/web"
)

func writeToken(w http.ResponseWriter, token string) {
	_ = json.NewEncoder(w).Encode(Reply{Token: token}) // the client has gone
}

func (a app) jwtAuth(tracker *core.Tracker) http.Handler {
	router, tokenAuth := chi.NewRouter(), jwtauth.New("HS256", secret, nil)
	auth := core.Must(jwtadapter.New(tracker, jwtadapter.HS256(secret),
		jwtadapter.Options{SubjectClaim: "user_id", Cookie: "jwt"}))
	router.Post("/login", func(w http.ResponseWriter, r *http.Request) {
		id, ok := checkPassword(r.FormValue("email"), r.FormValue("password"))
		login := jwtadapter.Password(core.ClientOf(r), r.FormValue("email"))
		if !ok {
			auth.Fail(r.Context(), login)
			w.WriteHeader(http.StatusUnauthorized)
			return
		}
		claims := map[string]any{"user_id": id, "exp": a.now().Add(lifetime).Unix()}
		tokens, err := auth.Issue(r.Context(), jwt.MapClaims(claims), login)
		if err != nil {
			w.WriteHeader(http.StatusInternalServerError)
			return
		}
		writeToken(w, tokens.AccessToken)
	})
	router.Post("/logout", func(_ http.ResponseWriter, r *http.Request) { _ = auth.LogoutRequest(r) })
	router.Group(func(api chi.Router) {
		api.Use(jwtauth.Verifier(tokenAuth), jwtauth.Authenticator(tokenAuth))
		api.Use(auth.Middleware)
		api.Handle("/devices/*", web.Must(web.New(tracker, web.Options{})))
		api.Handle("/account", a.account)
	})
	return router
}
