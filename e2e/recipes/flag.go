package recipes

import (
	"fmt"
	"net/http"

	"github.com/gorilla/sessions"

	"github.com/sessions/sessions/adapters/omakase"
	"github.com/sessions/sessions/adapters/omakase/gorillahost"
	"github.com/sessions/sessions/core"
	"github.com/sessions/sessions/web"
)

func (a app) flag(tracker *core.Tracker) http.Handler {
	mux, store := http.NewServeMux(), sessions.NewCookieStore(secret)
	save := func(w http.ResponseWriter, r *http.Request, change func(map[any]any)) {
		s, _ := store.Get(r, "session") // a bad cookie gives an empty session
		if change(s.Values); s.Save(r, w) != nil {
			w.WriteHeader(http.StatusInternalServerError)
		}
	}
	mux.HandleFunc("POST /login", func(w http.ResponseWriter, r *http.Request) {
		if id, ok := checkPassword(r.FormValue("email"), r.FormValue("password")); ok {
			save(w, r, func(values map[any]any) { values["userID"], values["authenticated"] = id, true })
		} else {
			w.WriteHeader(http.StatusUnauthorized)
		}
	})
	mux.HandleFunc("POST /logout", func(w http.ResponseWriter, r *http.Request) {
		save(w, r, func(values map[any]any) { values["authenticated"] = false })
	})
	mux.HandleFunc("/account", func(w http.ResponseWriter, r *http.Request) {
		if s, _ := store.Get(r, "session"); s.Values["authenticated"] == true {
			a.account.ServeHTTP(w, r)
		} else {
			w.WriteHeader(http.StatusUnauthorized)
		}
	})

	host := gorillahost.NewCustom(store, "session", "userID", func(s *sessions.Session) string {
		if s.Values["authenticated"] != true {
			return ""
		}
		return fmt.Sprint(s.Values["userID"])
	}, func(s *sessions.Session) { s.Values["authenticated"] = false })
	auth := core.Must(omakase.New(tracker, host, omakase.Options{LoginPaths: []string{"/login"}, IdentityField: "email"}))
	mux.Handle("/devices/", web.Must(web.New(tracker, web.Options{LoginURL: "/login"})))
	handler := auth.Middleware(mux)
	return handler
}
