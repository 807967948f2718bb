// Opaque is an application that keeps random tokens in a table of its own and
// sends them in a cookie. The lines that name tracker or auth are the added ones.
//
//	go run ./examples/opaque
//
// Sign in at http://127.0.0.1:8080 as ada@example.com with the password demo.
package main

import (
	"context"
	"io"
	"log"
	"net/http"
	"time"

	"github.com/sessions/sessions/adapters/opaque"
	"github.com/sessions/sessions/core"
	"github.com/sessions/sessions/memstore"
	"github.com/sessions/sessions/web"
)

func main() {
	server := &http.Server{Addr: "127.0.0.1:8080", Handler: newApp(context.Background(), new(table)), ReadHeaderTimeout: 5 * time.Second}
	log.Print("listening on http://", server.Addr)
	log.Fatal(server.ListenAndServe())
}

func newApp(ctx context.Context, db *table) http.Handler {
	tracker := core.Must(core.New(memstore.New(memstore.Options{}), core.Options{}))
	auth := core.Must(opaque.New(tracker, opaque.Table[session]{
		Find: db.find, List: db.ofUser, Delete: db.delete,
		Describe: func(s session) opaque.Row { return opaque.Row{User: s.user, Key: s.token, Created: s.created} },
	}, opaque.Options{Cookie: "session"}))
	go auth.Run(ctx)

	mux := http.NewServeMux()
	mux.Handle("/devices/", web.Must(web.New(tracker, web.Options{LoginURL: "/"})))
	mux.HandleFunc("GET /{$}", func(w http.ResponseWriter, r *http.Request) {
		page := `<form method="post" action="/login"><input name="email"> <input name="password" type="password"> <button>Sign in</button></form>`
		if _, ok := signedIn(db, r); ok {
			page = `<a href="/devices/">Your devices</a> <form method="post" action="/logout"><button>Sign out</button></form>`
		}
		_, _ = io.WriteString(w, "<!doctype html>"+page)
	})
	mux.HandleFunc("POST /login", func(w http.ResponseWriter, r *http.Request) {
		if email := r.FormValue("email"); email == "ada@example.com" && r.FormValue("password") == "demo" {
			token := db.insert("42")
			http.SetCookie(w, &http.Cookie{Name: "session", Value: token, Path: "/", HttpOnly: true, SameSite: http.SameSiteLaxMode})
			auth.Login(w, r, token, opaque.Login{Identity: email, Method: core.Method{Kind: core.MethodPassword}})
		} else {
			auth.Fail(r, email)
		}
		http.Redirect(w, r, "/", http.StatusSeeOther)
	})
	mux.HandleFunc("POST /logout", func(w http.ResponseWriter, r *http.Request) {
		auth.Logout(r)
		if s, ok := signedIn(db, r); ok {
			_ = db.delete(r.Context(), s) // a map cannot fail
		}
		http.Redirect(w, r, "/", http.StatusSeeOther)
	})
	return auth.Middleware(mux)
}

func signedIn(db *table, r *http.Request) (session, bool) {
	cookie, err := r.Cookie("session")
	if err != nil {
		return session{}, false
	}
	s, err := db.find(r.Context(), cookie.Value)
	return s, err == nil
}
