package omakase_test

import (
	"context"
	"net/http"
	"testing"

	"github.com/gorilla/sessions"

	"github.com/sessions/sessions/adapters/omakase"
	"github.com/sessions/sessions/adapters/omakase/gorillahost"
	"github.com/sessions/sessions/adapters/omakase/scshost"
	"github.com/sessions/sessions/core"
)

// flagged makes a sign-in of the keys "user" and "flag". A refusal removes the one that is named.
func (f *fixture) flagged(removed string) {
	host := gorillahost.NewCustom(f.Store, "session", "user", func(s *sessions.Session) (id string) {
		if s.Values["flag"] == "on" {
			id, _ = s.Values["user"].(string)
		}
		return id
	}, func(s *sessions.Session) { delete(s.Values, removed) })
	if m := f.Manager; m != nil {
		host = scshost.NewCustom(m, "user", func(ctx context.Context) (id string) {
			if m.GetString(ctx, "flag") == "on" {
				id = m.GetString(ctx, "user")
			}
			return id
		}, func(ctx context.Context) { m.Remove(ctx, removed) })
	}
	auth, err := omakase.New(f.tracker, host, omakase.Options{})
	f.must(err)
	mux := http.NewServeMux()
	mux.HandleFunc("/in", func(w http.ResponseWriter, r *http.Request) {
		f.SignIn(w, r, "user", email)
		f.SignIn(w, r, "flag", "on")
	})
	mux.HandleFunc("/out", func(w http.ResponseWriter, r *http.Request) { f.SignOut(w, r, "flag") })
	mux.HandleFunc("/user/account", func(w http.ResponseWriter, r *http.Request) {
		if _, tracked := core.FromContext(r.Context()); !tracked && f.Subject(r, "flag") == "" {
			w.WriteHeader(http.StatusUnauthorized)
		}
	})
	if f.Handler = auth.Middleware(mux); f.Manager != nil {
		f.Handler = f.Manager.LoadAndSave(f.Handler)
	}
}

func TestSignInOfMoreThanOneKey(t *testing.T) {
	on(t, omakase.Options{}, func(_ *testing.T, f *fixture) {
		f.flagged("flag")
		b := f.browser()
		b.get("/in")
		b.get("/out")
		b.refused()
		b.get("/in")
		f.revoke(f.sessions(ada, 1)[0].ID)
		b.refused()
		f.trail(core.EventLogin, core.EventLogout, core.EventLogin, core.EventRevoked)
	}, withOlderCookies...)
}

func TestSignOutThatDoesNothingSaysSo(t *testing.T) {
	on(t, omakase.Options{}, func(t *testing.T, f *fixture) {
		f.flagged("a typing mistake")
		b := f.browser()
		b.get("/in")
		f.revokeAll()
		for range 2 {
			if code := b.get("/user/account").Code; code != http.StatusServiceUnavailable {
				t.Errorf("the revoked browser got %d", code)
			}
		}
		f.reportedOnce("have signOut clear")
	}, withOlderCookies...)
}
