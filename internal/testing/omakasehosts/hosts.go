package omakasehosts

import (
	"net/http"
	"testing"

	"github.com/alexedwards/scs/v2"
	"github.com/alexedwards/scs/v2/memstore"
	"github.com/gorilla/sessions"

	"github.com/sessions/sessions/adapters/omakase"
	"github.com/sessions/sessions/adapters/omakase/cookiehost"
	"github.com/sessions/sessions/adapters/omakase/gorillahost"
	"github.com/sessions/sessions/adapters/omakase/scshost"
	"github.com/sessions/sessions/core"
)

// Login is the application's own auth, written as its library's docs suggest.
type Login struct {
	SignIn  func(w http.ResponseWriter, r *http.Request, scope, id string)
	SignOut func(w http.ResponseWriter, r *http.Request, scope string)
	Subject func(r *http.Request, scope string) string
	Renew   http.HandlerFunc
	// Cart stores the value unless it is empty, and returns what is stored.
	Cart func(w http.ResponseWriter, r *http.Request, value string) string

	Manager *scs.SessionManager // set for scs
	Store   sessions.Store      // set for gorilla

	host func(scope string) omakase.Host
	wrap func(http.Handler) http.Handler
}

var key = []byte("a key of 32 bytes, just for tests")

func newLogin(t testing.TB, name string, tracker *core.Tracker) Login {
	check := func(err error) {
		if err != nil {
			t.Error(err)
		}
	}
	switch name {
	case "scs":
		return scsLogin(check)
	case "gorilla":
		store := sessions.NewCookieStore(key)
		store.MaxAge(int(Lifetime.Seconds()))
		return gorillaLogin(store, check)
	case "gorilla-files":
		store := sessions.NewFilesystemStore(t.TempDir(), key)
		store.MaxAge(int(Lifetime.Seconds()))
		return gorillaLogin(store, check)
	}
	return cookieLogin(tracker, check)
}

func unwrapped(h http.Handler) http.Handler { return h }

func scsLogin(check func(error)) Login {
	m := &scs.SessionManager{
		Lifetime: Lifetime, Store: memstore.NewWithCleanupInterval(0), Codec: scs.GobCodec{},
		Cookie:    scs.SessionCookie{Name: "session", Path: "/", Persist: true},
		ErrorFunc: func(_ http.ResponseWriter, _ *http.Request, err error) { check(err) },
	}
	return Login{
		Manager: m, wrap: m.LoadAndSave,
		host: func(scope string) omakase.Host { return scshost.New(m, scope) },
		SignIn: func(_ http.ResponseWriter, r *http.Request, scope, id string) {
			check(m.RenewToken(r.Context()))
			m.Put(r.Context(), scope, id)
		},
		SignOut: func(_ http.ResponseWriter, r *http.Request, scope string) { m.Remove(r.Context(), scope) },
		Subject: func(r *http.Request, scope string) string { return m.GetString(r.Context(), scope) },
		Renew:   func(_ http.ResponseWriter, r *http.Request) { check(m.RenewToken(r.Context())) },
		Cart: func(_ http.ResponseWriter, r *http.Request, value string) string {
			if value != "" {
				m.Put(r.Context(), "cart", value)
			}
			return m.GetString(r.Context(), "cart")
		},
	}
}

func gorillaLogin(store sessions.Store, check func(error)) Login {
	get := func(r *http.Request, key string) string {
		s, _ := store.Get(r, "session") // a bad cookie is an empty session
		value, _ := s.Values[key].(string)
		return value
	}
	put := func(w http.ResponseWriter, r *http.Request, key, value string) {
		s, _ := store.Get(r, "session")
		s.Values[key] = value
		check(s.Save(r, w))
	}
	return Login{
		Store: store, wrap: unwrapped,
		host:   func(scope string) omakase.Host { return gorillahost.New(store, "session", scope) },
		SignIn: put, Subject: get,
		SignOut: func(w http.ResponseWriter, r *http.Request, scope string) { put(w, r, scope, "") },
		Renew:   func(w http.ResponseWriter, r *http.Request) { put(w, r, "renewals", get(r, "renewals")+".") },
		Cart: func(w http.ResponseWriter, r *http.Request, value string) string {
			if value != "" {
				put(w, r, "cart", value)
			}
			return get(r, "cart")
		},
	}
}

func cookieLogin(tracker *core.Tracker, check func(error)) Login {
	hosts := map[string]*cookiehost.Host{}
	return Login{
		wrap: unwrapped,
		host: func(scope string) omakase.Host {
			host, err := cookiehost.New(key, cookiehost.Options{Name: scope, Lifetime: Lifetime, Now: tracker.Now})
			check(err)
			hosts[scope] = host
			return host
		},
		SignIn: func(_ http.ResponseWriter, r *http.Request, scope, id string) {
			check(hosts[scope].Start(r, id, core.Method{}))
		},
		SignOut: func(_ http.ResponseWriter, r *http.Request, scope string) { check(hosts[scope].Terminate(r)) },
		Subject: func(r *http.Request, scope string) string { return hosts[scope].Subject(r) },
	}
}
