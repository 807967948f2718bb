// Package omakasehosts has one small application on each of omakase's hosts,
// for this project's tests.
package omakasehosts

import (
	"cmp"
	"io"
	"net/http"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/sessions/sessions/adapters/omakase"
	"github.com/sessions/sessions/conformance"
	"github.com/sessions/sessions/core"
)

// Names lists the hosts.
var Names = []string{"scs", "gorilla", "cookie"}

// Lifetime is that of a sign-in on any of them.
const Lifetime = 24 * time.Hour

// App has the routes below in the scopes "user" and "admin", which share one
// host session. Any password that starts with "wrong" is wrong.
type App struct {
	Login
	Mux  *http.ServeMux
	Auth map[string]*omakase.Adapter // by scope
	// Handler is the application with the adapters attached, and Bare without.
	Handler, Bare http.Handler
}

// New builds the application on the named host. Options.Scope and LoginPaths are set for it.
func New(t testing.TB, name string, tracker *core.Tracker, opts omakase.Options) *App {
	t.Helper()
	a := &App{Login: newLogin(t, name, tracker), Mux: http.NewServeMux(), Auth: map[string]*omakase.Adapter{}}
	a.Handler = a.Mux
	for _, scope := range []string{core.DefaultScope, "admin"} {
		opts.Scope, opts.LoginPaths, opts.LogoutPaths = scope, []string{"/" + scope + "/login"}, []string{"/*/logout"}
		auth, err := omakase.New(tracker, a.host(scope), opts)
		if err != nil {
			t.Fatal(err)
		}
		a.Auth[scope], a.Handler = auth, auth.Middleware(a.Handler)
	}
	a.Handler, a.Bare = a.wrap(a.Handler), a.wrap(a.Mux)

	a.Mux.HandleFunc("POST /{scope}/login", func(w http.ResponseWriter, r *http.Request) {
		if strings.HasPrefix(r.FormValue("password"), "wrong") {
			http.Error(w, "wrong password", http.StatusOK)
			return
		}
		a.SignIn(w, r, r.PathValue("scope"), r.FormValue("email"))
		http.Redirect(w, r, "/", http.StatusSeeOther)
	})
	a.Mux.HandleFunc("POST /{scope}/logout", func(w http.ResponseWriter, r *http.Request) { a.SignOut(w, r, r.PathValue("scope")) })
	a.Mux.HandleFunc("GET /{scope}/account", a.require(conformance.Page))
	a.Mux.HandleFunc("POST /{scope}/renew", a.require(a.Renew))
	a.Mux.HandleFunc("POST /{scope}/confirm", a.require(func(_ http.ResponseWriter, r *http.Request) {
		a.Auth[r.PathValue("scope")].Reauthenticated(r, core.Method{SecondFactor: "totp"})
	}))
	a.Mux.HandleFunc("POST /cart", func(w http.ResponseWriter, r *http.Request) {
		_, _ = io.WriteString(w, a.Cart(w, r, r.FormValue("value")))
	})
	return a
}

func (a *App) require(next http.HandlerFunc) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		if a.Subject(r, r.PathValue("scope")) == "" {
			http.Error(w, "sign in first", http.StatusUnauthorized)
			return
		}
		next(w, r)
	}
}

// Harness returns the adapter suite's factory for the named host.
func Harness(name string) func(*testing.T, conformance.Env) conformance.Harness {
	return func(t *testing.T, env conformance.Env) conformance.Harness {
		a := New(t, name, env.Tracker, omakase.Options{})
		post := func(h http.Handler, d *conformance.Device, route string, u conformance.User) error {
			_, err := d.Post(h, "/"+d.Scope+route, url.Values{"email": {u.Identity}, "password": {cmp.Or(u.Password, "none")}})
			return err
		}
		h := conformance.Harness{
			SignIn: func(d *conformance.Device, u conformance.User) (string, error) {
				return u.Identity, post(a.Handler, d, "/login", u)
			},
			Fail: func(d *conformance.Device, u conformance.User) error {
				return post(a.Handler, d, "/login", conformance.User{Identity: u.Identity, Password: "wrong" + u.Password})
			},
			Request: func(d *conformance.Device) (core.Current, error) { return d.Visit(a.Handler, "/"+d.Scope+"/account") },
			SignOut: func(d *conformance.Device) error { return post(a.Handler, d, "/logout", conformance.User{}) },

			Tracked: true, Lifetime: Lifetime, OtherScope: "admin",
			Reauthenticate: func(d *conformance.Device, u conformance.User) error { return post(a.Handler, d, "/confirm", u) },
		}
		if name == "cookie" {
			return h // it has no older cookies, no renewal and no other data
		}
		h.Adopt = func(d *conformance.Device, u conformance.User) (string, error) {
			return u.Identity, post(a.Bare, d, "/login", u)
		}
		h.Refresh = func(d *conformance.Device) error { return post(a.Handler, d, "/renew", conformance.User{}) }
		h.Data = func(d *conformance.Device) (string, error) { return d.Post(a.Handler, "/cart", nil) }
		h.PutData = func(d *conformance.Device, value string) error {
			_, err := d.Post(a.Handler, "/cart", url.Values{"value": {value}})
			return err
		}
		return h
	}
}
