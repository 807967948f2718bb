package omakase_test

import (
	"io"
	"net/http"
	"net/http/httptest"
	"testing"
	"time"

	"github.com/sessions/sessions/adapters/omakase"
	"github.com/sessions/sessions/core"
)

func TestCopiedCookieStaysDeadWhenItsOwnerSignsInAgain(t *testing.T) {
	on(t, omakase.Options{}, func(t *testing.T, f *fixture) {
		if f.Manager != nil { // an application that forgets RenewToken
			f.SignIn = func(_ http.ResponseWriter, r *http.Request, scope, id string) { f.Manager.Put(r.Context(), scope, id) }
		}
		for _, end := range []func(*browser){func(*browser) { f.revokeAll() }, func(b *browser) { b.post("/user/logout") }} {
			owner := f.browser().signIn(email)
			owner.post("/cart", "value", "pears")
			copied := owner.copy()
			end(owner)
			owner.signIn(email).accepted()
			copied.refused()
			if got := owner.post("/cart").Body.String(); got != "pears" {
				t.Errorf("the cart has %q", got)
			}
		}
	}, withOlderCookies...)
}

func TestApplicationThatChoosesItsOwnGorillaID(t *testing.T) {
	f := newFixture(t, "gorilla-files", omakase.Options{})
	f.Mux.HandleFunc("POST /user/login", func(w http.ResponseWriter, r *http.Request) {
		s, _ := f.Store.Get(r, "session")
		s.ID, s.Values["user"] = "always-the-same", email
		f.must(s.Save(r, w))
	})
	for range 2 {
		f.revoke(f.browser().signIn(email).accepted())
	}
}

func TestLoginThatIsStoredAfterTheRedirect(t *testing.T) {
	on(t, omakase.Options{}, func(t *testing.T, f *fixture) {
		f.Mux.HandleFunc("POST /user/login", func(w http.ResponseWriter, r *http.Request) {
			if f.Manager != nil {
				w.WriteHeader(http.StatusSeeOther)
				f.Manager.Put(r.Context(), "user", email)
				_, _, err := f.Manager.Commit(r.Context())
				f.must(err)
				return
			}
			s, _ := f.Store.Get(r, "session")
			s.Values["user"] = email
			w.WriteHeader(http.StatusSeeOther)
			f.must(s.Save(r, w))
		})
		f.revokeAll()
		b := f.browser()
		b.post("/cart", "value", "pears")
		before := b.copy()
		if b.signIn(email).accepted() != f.trail(core.EventLogin)[0].Session {
			t.Error("the login lost its mark")
		}
		if f.Manager == nil {
			if before.refused(); b.cookies["sessions_device"] == "" {
				t.Error("the browser got no device cookie")
			}
		}
	}, "scs", "gorilla-files")
}

func TestLoginThatTheHostLosesIsNone(t *testing.T) {
	on(t, omakase.Options{}, func(_ *testing.T, f *fixture) {
		f.Mux.HandleFunc("POST /user/login", func(w http.ResponseWriter, r *http.Request) {
			w.WriteHeader(http.StatusSeeOther)
			f.SignIn(w, r, "user", email)
		})
		f.browser().signIn(email).refused()
		f.trail()
	}, withOlderCookies...)
}

func TestLoginBesideEarlyHints(t *testing.T) {
	on(t, omakase.Options{}, func(t *testing.T, f *fixture) {
		f.Mux.HandleFunc("/hints", func(w http.ResponseWriter, r *http.Request) {
			if r.FormValue("first") == "login" {
				f.SignIn(w, r, "user", email)
			}
			if w.WriteHeader(http.StatusEarlyHints); r.FormValue("first") == "hints" {
				f.SignIn(w, r, "user", email)
			}
			_, _ = io.WriteString(w, "welcome")
		})
		server := httptest.NewServer(f.Handler)
		defer server.Close()
		for _, first := range []string{"login", "hints"} {
			f.revokeAll()
			f.clock.Advance(time.Millisecond)
			response, err := server.Client().Get(server.URL + "/hints?first=" + first)
			f.must(err)
			f.must(response.Body.Close())
			b := f.browser()
			for _, c := range response.Cookies() {
				b.cookies[c.Name] = c.Value
			}
			if f.Manager != nil && first == "hints" { // scs has committed by then
				b.refused()
				f.sessions(ada, 0)
			} else if s := f.sessions(ada, 1)[0]; b.accepted() != s.ID || s.Adopted {
				t.Errorf("with the %s first, the session is %+v", first, s)
			}
		}
	}, allHosts...)
}

// recovering answers a panic with 500, and with whatever cookies were set.
func recovering(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		defer func() {
			if recover() != nil {
				w.WriteHeader(http.StatusInternalServerError)
			}
		}()
		next.ServeHTTP(w, r)
	})
}

func TestLoginHandlerThatPanicsIsAFailure(t *testing.T) {
	on(t, omakase.Options{}, func(t *testing.T, f *fixture) {
		f.Handler = recovering(f.Handler)
		f.Mux.HandleFunc("POST /user/login", func(http.ResponseWriter, *http.Request) { panic("no such row") })
		f.Mux.HandleFunc("/callback", func(_ http.ResponseWriter, r *http.Request) {
			core.Label(r, core.Method{Kind: core.MethodOAuth})
			panic("no such row")
		})
		f.Mux.HandleFunc("/page", func(http.ResponseWriter, *http.Request) { panic("a template") })
		b := f.browser().signIn(email)
		b.get("/callback")
		b.get("/page")
		events := f.trail(core.EventFailure, core.EventFailure)
		if events[0].Failure != core.FailureOther || events[0].Identity != email || events[1].Method.Kind != core.MethodOAuth {
			t.Errorf("failures = %+v", events)
		}
	})
}

func TestSaveBeforeAPanicKeepsTheMark(t *testing.T) {
	on(t, omakase.Options{}, func(_ *testing.T, f *fixture) {
		f.Handler = recovering(f.Handler)
		f.Mux.HandleFunc("/page", func(w http.ResponseWriter, r *http.Request) {
			f.Cart(w, r, "pears")
			panic("a template")
		})
		b := f.browser().signIn(email)
		b.get("/page")
		f.revoke(f.sessions(ada, 1)[0].ID)
		b.refused()
	}, "gorilla")
}

func TestSkippedRequestsKeepTheSessionListed(t *testing.T) {
	on(t, omakase.Options{Skip: func(r *http.Request) bool { return r.URL.Path == "/user/renew" }}, func(t *testing.T, f *fixture) {
		for _, b := range []*browser{f.browser().signIn(email), f.older()} {
			id := b.accepted()
			b.post("/cart", "value", "pears")
			seen := f.clock.Now()
			for range 3 {
				f.clock.Advance(20 * time.Hour)
				b.post("/user/renew")
			}
			if s, err := f.tracker.Session(ctx, id); err != nil || !s.Live() || s.LastSeenAt.After(seen) || b.accepted() != id {
				t.Errorf("the session is %+v, %v", s, err)
			}
		}
	}, withOlderCookies...)
}

func TestDeletingTheCookieByHand(t *testing.T) {
	const past = "Thu, 01 Jan 1970 00:00:00 GMT"
	on(t, omakase.Options{}, func(t *testing.T, f *fixture) {
		f.Mux.HandleFunc("POST /old/tidy", func(w http.ResponseWriter, r *http.Request) { w.Header().Add("Set-Cookie", r.FormValue("line")) })
		for line, logout := range map[string]bool{
			"session=; Path=/; Max-Age=0":                                 true,
			"session =x; path=/; expires=" + past:                         true,
			"session=x; Path=/; Expires=Thursday, 01-Jan-70 00:00:01 GMT": true,
			"session=; Path=/; Domain=example.com; Max-Age=0":             false,
			"session=; Path=/old; Max-Age=0":                              false,
			"session=; Max-Age=0":                                         false, // its path is /old
			"Session=; Path=/; Max-Age=0":                                 false,
			"session_old=; Path=/; Max-Age=0":                             false,
		} {
			b := f.browser().signIn(email)
			id := b.accepted()
			b.post("/old/tidy", "line", line)
			if s, err := f.tracker.Session(ctx, id); err != nil || s.Live() == logout {
				t.Errorf("after %q the session is %+v, %v", line, s.End, err)
			}
		}
	}, withOlderCookies...)
}

type ginWriter struct{ *httptest.ResponseRecorder }

func (w ginWriter) Written() bool { return w.Body.Len() > 0 }

func TestWritingPastTheMiddlewareSaysSo(t *testing.T) {
	f := newFixture(t, "gorilla", omakase.Options{})
	for range 3 {
		w := ginWriter{httptest.NewRecorder()}
		f.auth.Middleware(http.HandlerFunc(func(http.ResponseWriter, *http.Request) { _, _ = w.WriteString("a page") })).
			ServeHTTP(w, httptest.NewRequest(http.MethodGet, "/", nil))
	}
	f.reportedOnce("around the whole router")
}
