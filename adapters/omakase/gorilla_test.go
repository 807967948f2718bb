package omakase_test

import (
	"fmt"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/gorilla/sessions"

	"github.com/sessions/sessions/adapters/omakase"
	"github.com/sessions/sessions/core"
)

func TestGorillaLogoutByExpiringTheCookie(t *testing.T) {
	on(t, omakase.Options{}, func(t *testing.T, f *fixture) {
		f.Mux.HandleFunc("/expire", func(w http.ResponseWriter, r *http.Request) {
			s, _ := f.Store.Get(r, "session")
			s.Options.MaxAge = -1 // Values stay, so even the deletion cookie is a valid session
			f.must(s.Save(r, w))
		})
		b := f.browser().signIn(email)
		stolen, deletion := b.copy(), b.copy()
		deletion.cookies["session"] = setCookies(b.post("/expire"))[0].Value
		f.trail(core.EventLogin, core.EventLogout)
		deletion.refused()
		for range 30 {
			stolen.copy().refused()
			f.clock.Advance(24 * time.Hour)
		}
	}, "gorilla")
}

func TestGorillaHandlerWithItsOwnSessionObject(t *testing.T) {
	on(t, omakase.Options{}, func(t *testing.T, f *fixture) {
		f.Mux.HandleFunc("/own", func(w http.ResponseWriter, r *http.Request) {
			s, _ := f.Store.New(r, "session")
			_, _ = fmt.Fprint(w, s.Values["user"])
		})
		f.Mux.HandleFunc("/own-login", func(w http.ResponseWriter, r *http.Request) {
			s, _ := f.Store.New(r, "session")
			s.Values["user"], s.Options.Path, s.Options.HttpOnly = email, "/app", true
			f.must(s.Save(r, w))
		})
		f.Mux.HandleFunc("/unsaved", func(_ http.ResponseWriter, r *http.Request) {
			s, _ := f.Store.Get(r, "session")
			s.Values["user"] = email
		})
		b := f.browser()
		b.get("/unsaved")
		b.refused()
		f.trail()

		for _, c := range setCookies(b.get("/own-login")) {
			if c.Name == "session" && (c.Path != "/app" || !c.HttpOnly) {
				t.Errorf("the cookie lost its attributes: %v", c)
			}
		}
		f.revoke(b.accepted())
		if got := b.get("/own").Body.String(); got != "<nil>" {
			t.Errorf("a handler that decodes the cookie itself saw %q", got)
		}
	}, "gorilla", "gorilla-files")
}

func TestAnotherSpellingOfARevokedGorillaCookie(t *testing.T) {
	on(t, omakase.Options{}, func(t *testing.T, f *fixture) {
		b := f.older()
		for b.app = f.Bare; !strings.HasSuffix(b.cookies["session"], "="); {
			b.post("/user/renew")
		}
		// The last character before the padding has bits that decoding ignores.
		const alphabet = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789-_"
		value, twin := []byte(b.cookies["session"]), b.copy()
		last := strings.IndexByte(string(value), '=') - 1
		value[last] = alphabet[strings.IndexByte(alphabet, value[last])+1]
		twin.cookies["session"] = string(value)
		twin.accepted() // by gorilla alone

		b.app, twin.app = f.Handler, f.Handler
		f.revoke(b.accepted())
		twin.refused()
	}, "gorilla")
}

func TestGorillaSaveBeforeARefusalRevivesNothing(t *testing.T) {
	on(t, omakase.Options{}, func(t *testing.T, f *fixture) {
		b := f.browser().signIn(email)
		f.revoke(b.accepted())
		b.app = http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			f.Cart(w, r, "pears")
			f.Handler.ServeHTTP(w, r)
		})
		b.refused()
		b.refused()
		f.reportedOnce("before all others")
	}, "gorilla", "gorilla-files")
}

func TestGorillaSecondSaveKeepsTheMark(t *testing.T) {
	on(t, omakase.Options{}, func(_ *testing.T, f *fixture) {
		f.Mux.HandleFunc("POST /user/login", func(w http.ResponseWriter, r *http.Request) {
			defer f.Cart(w, r, "pears")
			f.SignIn(w, r, "user", email)
			w.WriteHeader(http.StatusNoContent)
		})
		f.browser().signIn(email).accepted()
		f.sessions(ada, 1)
	}, "gorilla-files")
}

func TestOlderGorillaCookieMayOutlastTheStoresDefault(t *testing.T) {
	f := newFixture(t, "gorilla", omakase.Options{})
	f.older().accepted()
	f.clock.Advance(29 * 24 * time.Hour)
	f.sessions(ada, 1)
}

func TestSavingAllGorillaSessionsGivesAVisitorNoneOfOurs(t *testing.T) {
	f := newFixture(t, "gorilla", omakase.Options{})
	f.Mux.HandleFunc("/theme", func(w http.ResponseWriter, r *http.Request) {
		_, err := f.Store.Get(r, "theme")
		f.must(err)
		f.must(sessions.Save(r, w))
	})
	if cookies := setCookies(f.browser().get("/theme")); len(cookies) != 1 {
		t.Errorf("cookies = %v", cookies)
	}
}
