package recipes

import (
	"context"
	"net/http"

	"github.com/sessions/sessions/adapters/opaque"
	"github.com/sessions/sessions/core"
	"github.com/sessions/sessions/web"
)

func (a app) opaque(ctx context.Context, tracker *core.Tracker, db *tokenTable) http.Handler {
	mux := http.NewServeMux()
	auth := core.Must(opaque.New(tracker, opaque.Table[*tokenRow]{
		Find: db.byToken, List: db.byUser, Delete: db.remove,
		Describe: func(t *tokenRow) opaque.Row {
			return opaque.Row{User: t.UserID, Key: t.Hash, Created: t.CreatedAt, Expires: t.ExpiresAt}
		},
	}, opaque.Options{Header: "X-Auth-Token"}))
	go auth.Run(ctx)
	mux.HandleFunc("POST /login", func(w http.ResponseWriter, r *http.Request) {
		email := r.FormValue("email")
		id, ok := checkPassword(email, r.FormValue("password"))
		if !ok {
			auth.Fail(r, email)
			w.WriteHeader(http.StatusUnauthorized)
			return
		}
		token := db.create(id)
		auth.Login(w, r, token, opaque.Login{Identity: email, Method: core.Method{Kind: core.MethodPassword}})
		writeToken(w, token)
	})
	mux.HandleFunc("POST /logout", func(w http.ResponseWriter, r *http.Request) {
		auth.Logout(r)
		db.signOut(w, r)
	})
	mux.Handle("/account", db.require(a.account))
	mux.Handle("/devices/", web.Must(web.New(tracker, web.Options{})))
	handler := auth.Middleware(mux)
	return handler
}
