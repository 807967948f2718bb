package omakase_test

import (
	"fmt"
	"maps"
	"net/http"
	"strings"
	"testing"

	"github.com/sessions/sessions/adapters/omakase"
	"github.com/sessions/sessions/core"
)

// filling adds a route that saves values, and one that tells their total length.
func (f *fixture) filling() {
	f.Mux.HandleFunc("POST /fill", func(w http.ResponseWriter, r *http.Request) {
		s, _ := f.Store.Get(r, "session")
		f.must(r.ParseForm())
		for key := range r.PostForm {
			s.Values[key] = r.PostForm.Get(key)
		}
		if s.Save(r, w) != nil {
			w.WriteHeader(http.StatusInternalServerError)
		}
	})
	f.Mux.HandleFunc("/profile", func(w http.ResponseWriter, r *http.Request) {
		shared, _ := f.Store.Get(r, "session")
		own, _ := f.Store.New(r, "session")
		_, _ = fmt.Fprint(w, shared.Values["profile"], own.Values["profile"])
	})
}

// fullProfiles returns the longest values that work without the adapter.
func (f *fixture) fullProfiles() (profiles []string) {
	for n := 2250; len(profiles) < 40; n-- {
		b, profile := f.browser(), strings.Repeat("p", n)
		b.app = f.Bare
		if b.post("/fill", "user", email, "profile", profile); b.get("/user/account").Code == http.StatusOK {
			profiles, n = append(profiles, profile), n-len(profiles)/8
		}
	}
	return profiles
}

func TestFullSessionSignsInSavesAndIsRevocable(t *testing.T) {
	on(t, omakase.Options{}, func(t *testing.T, f *fixture) {
		f.filling()
		for _, profile := range f.fullProfiles() {
			f.revokeAll()
			b := f.browser()
			b.post("/fill", "user", email, "profile", profile)
			id := b.accepted()
			for range 2 {
				if code := b.post("/fill").Code; code != http.StatusOK || b.accepted() != id || b.get("/profile").Body.String() != profile+profile {
					t.Fatalf("with %d bytes, a save answered %d or changed the session", len(profile), code)
				}
			}
			alone := b.copy()
			alone.cookies = map[string]string{"session": b.cookies["session"]}
			f.revoke(f.sessions(ada, 1)[0].ID)
			b.refused()
			alone.refused()
		}
	}, "gorilla", "gorilla-files")
}

func TestCookieGrowsToItsLimitAndShrinks(t *testing.T) {
	f := newFixture(t, "gorilla", omakase.Options{})
	f.filling()
	for _, b := range []*browser{f.browser().signIn(email), f.older()} {
		id := b.accepted()
		for _, profile := range append(f.fullProfiles(), "short") {
			if code := b.post("/fill", "profile", profile).Code; code != http.StatusOK || b.accepted() != id {
				t.Fatalf("with %d bytes, a save answered %d or changed the session", len(profile), code)
			}
		}
		if _, left := b.cookies["session.1"]; left {
			t.Error("the browser still has the extra cookies")
		}
	}
}

func TestHandlerWithItsOwnSessionObjectHasAllTheRoom(t *testing.T) {
	f := newFixture(t, "gorilla", omakase.Options{})
	f.filling()
	f.Mux.HandleFunc("POST /own", func(w http.ResponseWriter, r *http.Request) {
		s, _ := f.Store.New(r, "session")
		s.Values["profile"] = r.FormValue("profile")
		f.must(s.Save(r, w))
	})
	b, full := f.browser().signIn(email), f.fullProfiles()[0]
	id := b.accepted()
	for _, profile := range []string{full[300:], full, "short"} {
		if b.post("/own", "profile", profile); b.accepted() != id || b.get("/profile").Body.String() != profile+profile {
			t.Fatalf("with %d bytes, the session changed", len(profile))
		}
	}
	f.revoke(id)
	b.refused()
}

func TestFullCookieFromBeforeTheLibrary(t *testing.T) {
	on(t, omakase.Options{}, func(t *testing.T, f *fixture) {
		f.filling()
		b := f.browser()
		b.app = f.Bare
		b.post("/fill", "user", email, "profile", f.fullProfiles()[0])
		b.app = f.Handler
		id := b.accepted()
		if code := b.post("/fill").Code; code != http.StatusOK || b.accepted() != id {
			t.Errorf("a save answered %d or changed the session", code)
		}
		f.revoke(id)
		b.refused()
		b.refused()
	}, "gorilla", "gorilla-files")
}

func TestSplitCookieIsAllOrNothing(t *testing.T) {
	f := newFixture(t, "gorilla", omakase.Options{})
	f.filling()
	profiles, b, stranger := f.fullProfiles(), f.browser(), f.browser()
	b.post("/fill", "user", email, "profile", profiles[0])
	stranger.post("/fill", "user", other, "profile", profiles[9])
	for _, alter := range []func(map[string]string){
		func(c map[string]string) { delete(c, "session.2") },
		func(c map[string]string) { c["session"] = c["session.1"] + c["session.2"] },
		func(c map[string]string) { own := c["session"]; maps.Copy(c, stranger.cookies); c["session"] = own },
	} {
		altered := b.copy()
		alter(altered.cookies)
		altered.refused()
	}
	b.accepted()
}

func TestFullCookieWithTwoScopes(t *testing.T) {
	f := newFixture(t, "gorilla", omakase.Options{})
	f.filling()
	b, admin := f.browser(), core.Subject{ID: "a", Scope: "admin"}
	b.post("/fill", "user", email, "admin", admin.ID, "profile", f.fullProfiles()[0][40:])
	id := f.sessions(admin, 1)[0].ID
	f.revoke(b.accepted())
	b.refused()
	if code := b.get("/admin/account").Code; code != http.StatusOK || f.sessions(admin, 1)[0].ID != id {
		t.Errorf("the other scope answered %d", code)
	}
}

func TestEveryCookieThatIsSavedHasTheMark(t *testing.T) {
	on(t, omakase.Options{}, func(t *testing.T, f *fixture) {
		f.Mux.HandleFunc("/move", func(w http.ResponseWriter, r *http.Request) {
			s, _ := f.Store.Get(r, "session")
			http.SetCookie(w, &http.Cookie{Name: "session", Path: "/", MaxAge: -1}) // the next line undoes it
			f.must(s.Save(r, w))
			s.Options.Domain = "example.com"
			f.must(s.Save(r, w))
			http.SetCookie(w, &http.Cookie{Name: "session", Domain: "old.example.com", Path: "/", MaxAge: -1})
		})
		b := f.browser().signIn(email)
		id, cookies := b.accepted(), setCookies(b.get("/move"))
		if len(cookies) != 3 || cookies[2].MaxAge >= 0 {
			t.Fatalf("cookies = %v", cookies)
		}
		for _, c := range cookies[:2] {
			if b.cookies["session"] = c.Value; b.accepted() != id {
				t.Errorf("the cookie for %q is another session", c.Domain)
			}
		}
		f.trail(core.EventLogin)
	}, "gorilla", "gorilla-files")
}

func TestLateRefusalThatSavesSparesANewSignIn(t *testing.T) {
	on(t, omakase.Options{}, func(t *testing.T, f *fixture) {
		f.filling()
		b := f.browser().signIn(email)
		f.revokeAll()
		background := b.copy()
		background.header.Set("Sec-Fetch-Mode", "cors")
		late := background.copy().post("/fill")
		// A page that never reloads still needs what it saves, such as a CSRF token.
		if background.post("/cart", "value", "pears"); background.post("/cart").Body.String() != "pears" {
			t.Error("a change was lost")
		}
		b.signIn(email).keep(late)
		b.accepted()
	}, "gorilla", "gorilla-files")
}

func TestPageLoadOverPlainHTTPClearsARefusedCookie(t *testing.T) {
	on(t, omakase.Options{}, func(t *testing.T, f *fixture) {
		b := f.browser().signIn(email)
		b.header = http.Header{"Upgrade-Insecure-Requests": {"1"}}
		f.revokeAll()
		if len(setCookies(b.get("/user/account"))) != 1 {
			t.Error("the cookie was left")
		}
	})
}
