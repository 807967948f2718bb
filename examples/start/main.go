// Start is the program of docs/start.md.
package main

import (
	"io"
	"log"
	"net/http"

	"github.com/alexedwards/scs/v2"

	"github.com/sessions/sessions/adapters/omakase"
	"github.com/sessions/sessions/adapters/omakase/scshost"
	"github.com/sessions/sessions/core"
	"github.com/sessions/sessions/memstore"
	"github.com/sessions/sessions/web"
)

func main() {
	log.Print("open http://127.0.0.1:8080")
	log.Fatal(http.ListenAndServe("127.0.0.1:8080", newApp()))
}

func newApp() http.Handler {
	// An ordinary application with a login.
	manager, mux := scs.New(), http.NewServeMux()
	mux.HandleFunc("GET /{$}", func(w http.ResponseWriter, r *http.Request) {
		page := `<form method="post" action="/login"><input name="email" value="ada@example.com">
			<input name="password" type="password"> <button>Sign in</button></form>`
		if manager.Exists(r.Context(), "userID") {
			page = `<a href="/devices/">Your devices</a>
				<form method="post" action="/logout"><button>Sign out</button></form>`
		}
		_, _ = io.WriteString(w, "<!doctype html>"+page)
	})
	mux.HandleFunc("POST /login", func(w http.ResponseWriter, r *http.Request) {
		if r.FormValue("email") == "ada@example.com" && r.FormValue("password") == "demo" {
			manager.Put(r.Context(), "userID", 42)
		}
		http.Redirect(w, r, "/", http.StatusSeeOther)
	})
	mux.HandleFunc("POST /logout", func(w http.ResponseWriter, r *http.Request) {
		manager.Remove(r.Context(), "userID")
		http.Redirect(w, r, "/", http.StatusSeeOther)
	})

	// 1. The tracker keeps the list of devices and the history of logins.
	tracker := core.Must(core.New(memstore.New(memstore.Options{}), core.Options{}))
	// 2. The adapter finds out who is signed in: here, from the session's "userID".
	auth := core.Must(omakase.New(tracker, scshost.New(manager, "userID"),
		omakase.Options{LoginPaths: []string{"/login"}, IdentityField: "email"}))
	// 3. The page shows users their devices.
	mux.Handle("/devices/", web.Must(web.New(tracker, web.Options{LoginURL: "/"})))
	// 4. The middleware checks each request. This was manager.LoadAndSave(mux).
	return manager.LoadAndSave(auth.Middleware(mux))
}
