package omakase_test

import (
	"errors"
	"fmt"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/sessions/sessions/adapters/omakase"
	"github.com/sessions/sessions/core"
	"github.com/sessions/sessions/internal/testing/testkit"
)

const other = "grace@example.com"

var (
	grace    = core.User(other)
	allHosts = []string{"scs", "gorilla", "gorilla-files", "cookie"}
)

// switching has a route that signs anyone in and checks nothing, as the way back from "log in as" may.
func switching(t *testing.T, test func(*testing.T, *fixture)) {
	on(t, omakase.Options{}, func(t *testing.T, f *fixture) {
		f.Mux.HandleFunc("POST /become", func(w http.ResponseWriter, r *http.Request) { f.SignIn(w, r, "user", r.FormValue("id")) })
		test(t, f)
	}, allHosts...)
}

func (b *browser) become(id string) *browser {
	b.post("/become", "id", id, "password", "a client can send any field")
	return b
}

func (b *browser) session() core.Session {
	b.t.Helper()
	s, err := b.tracker.Session(ctx, b.accepted())
	b.must(err)
	return s
}

func TestLeavingAnImpersonationRejoinsTheActorsSession(t *testing.T) {
	switching(t, func(t *testing.T, f *fixture) {
		b := f.browser().signIn(email)
		own := b.session()
		f.clock.Advance(time.Hour)
		if s := b.become(other).session(); s.Subject != grace || !s.AuthenticatedAt.Equal(own.AuthenticatedAt) {
			t.Errorf("the impersonation is %+v", s)
		}
		copied := b.copy()
		if s := b.become(email).session(); s.ID != own.ID || !s.AuthenticatedAt.Equal(own.AuthenticatedAt) {
			t.Errorf("the actor came back to %+v", s)
		}
		copied.refused()
		f.sessions(grace, 0)
	})
}

func TestRevokedActorDoesNotComeBack(t *testing.T) {
	switching(t, func(_ *testing.T, f *fixture) {
		for _, revoke := range []func(core.ID){f.revoke, func(core.ID) { f.revokeAll() }} {
			b := f.browser().signIn(email)
			id := b.accepted()
			b.become(other).become("a third")
			revoke(id)
			b.become(email).refused()
			b.signIn(email).accepted()
		}
	})
}

func TestActorComesBackFromARevokedImpersonation(t *testing.T) {
	switching(t, func(t *testing.T, f *fixture) {
		b := f.browser().signIn(email)
		id := b.accepted()
		b.become(other)
		f.revokeAllOf(grace)
		b.refused()
		if b.become(email).accepted() != id {
			t.Error("the actor has a new session")
		}
		b.become(other).refused() // the actor authenticated before the cut-off
		b.signIn(email).become(other).accepted()
	})
}

func TestAccountSwitcherKeepsEachAccountsOwnAuthentication(t *testing.T) {
	switching(t, func(t *testing.T, f *fixture) {
		b := f.browser().signIn(email)
		first := b.session()
		f.clock.Advance(time.Hour)
		second := b.signIn(other).accepted()
		back := b.become(email).session()
		if !back.AuthenticatedAt.Equal(first.AuthenticatedAt) {
			t.Errorf("switching back authenticated at %v", back.AuthenticatedAt)
		}
		if b.become(other).accepted() != second {
			t.Error("the second account has a new session")
		}
		f.revoke(back.ID)
		b.become(email).refused()
		b.become(other).accepted()
	})
}

func TestAnotherLoginDoesNotVouchForARevokedAccount(t *testing.T) {
	switching(t, func(_ *testing.T, f *fixture) {
		for _, noticed := range []bool{false, true} {
			b := f.browser().signIn(email)
			if !noticed {
				b.signIn(other)
			}
			if f.revokeAll(); noticed {
				b.refused()
			}
			b.signIn("a thief").become(email).refused()
		}
	})
}

func TestUnlabelledLoginAfterARefusalWorks(t *testing.T) {
	switching(t, func(_ *testing.T, f *fixture) {
		b := f.browser().become(email)
		f.revokeAll()
		b.refused()
		b.become(email).accepted()
	})
}

func TestLogoutEndsTheActorsSessionToo(t *testing.T) {
	switching(t, func(_ *testing.T, f *fixture) {
		f.browser().signIn(email).become(other).post("/user/logout")
		f.sessions(ada, 0)
		f.sessions(grace, 0)
	})
}

func TestSwitchInAnOutageIsCheckedAfterIt(t *testing.T) {
	switching(t, func(_ *testing.T, f *fixture) {
		b, c := f.browser().signIn(email), f.browser().signIn(email)
		f.revokeAllOf(core.User("cut off"))
		f.store.down.Store(true)
		b.become(other).accepted()
		c.become("cut off").accepted()
		f.store.down.Store(false)
		testkit.Eventually(f.t, "the impersonation is listed", func() bool {
			b.accepted()
			listed, _ := f.tracker.Sessions(ctx, grace)
			return len(listed) == 1
		})
		c.refused()
		f.takeErrors()
	})
}

func TestMergedScsSessionIsChecked(t *testing.T) {
	on(t, omakase.Options{}, func(t *testing.T, f *fixture) {
		var method core.Method
		f.Mux.HandleFunc("/merge", func(_ http.ResponseWriter, r *http.Request) {
			f.must(f.Manager.MergeSession(r.Context(), r.FormValue("token")))
			f.must(f.Manager.RenewToken(r.Context()))
			core.Label(r, method)
		})
		comeBack := func(b *browser) *browser { // with a strict cookie, from another site
			token := b.cookies["session"]
			b.restart().get("/merge?token=" + token)
			return b
		}
		b := f.browser().signIn(email)
		b.post("/cart", "value", "pears")
		id := b.accepted()
		if comeBack(b).accepted() != id {
			t.Error("the merged session is a new one")
		}
		f.trail(core.EventLogin)
		method.Kind = core.MethodOAuth
		if comeBack(b).session().Method != method {
			t.Error("a labelled merge is no login")
		}
		f.revoke(b.accepted())
		comeBack(b).refused()
		if got := b.post("/cart").Body.String(); got != "pears" {
			t.Errorf("the cart has %q", got)
		}
	}, "scs")
}

func TestMergeRevivesNothing(t *testing.T) {
	f := newFixture(t, "scs", omakase.Options{})
	parked := f.browser().signIn(email).cookies["session"]
	f.Mux.HandleFunc("/merge", func(_ http.ResponseWriter, r *http.Request) { f.must(f.Manager.MergeSession(r.Context(), parked)) })
	f.revokeAll()
	b := f.browser().signIn(other)
	b.get("/merge")
	b.refused()
	f.sessions(ada, 0)
}

func TestAskingBeforeASwitch(t *testing.T) {
	on(t, omakase.Options{}, func(t *testing.T, f *fixture) {
		f.Mux.HandleFunc("POST /switch", func(w http.ResponseWriter, r *http.Request) {
			err := f.auth.Switch(r, r.FormValue("id"))
			if err == nil {
				f.SignIn(w, r, "user", r.FormValue("id"))
			}
			_, _ = fmt.Fprint(w, errors.Is(err, core.ErrRefused))
		})
		b := f.browser().signIn(email)
		own := b.accepted()
		f.revokeAllOf(core.User("cut off"))
		if b.post("/switch", "id", "cut off").Body.String() != "true" || b.accepted() != own {
			t.Error("want a refusal that leaves the browser as it was")
		}
		b.post("/switch", "id", other)
		f.revoke(own)
		if s := b.session(); s.Subject != grace {
			t.Errorf("the other account's session is %+v", s)
		}
		if b.post("/switch", "id", email).Body.String() != "true" {
			t.Error("the browser could go back to a revoked account")
		}
	}, allHosts...)
}

func TestImpersonationRestsOnTheActorsSession(t *testing.T) {
	switching(t, func(t *testing.T, f *fixture) {
		user, b := f.browser().signIn(other), f.browser().signIn(email)
		own := b.accepted()
		b.become("a third").become(other)
		for range 3 { // the actor's own session would have lapsed by now
			f.clock.Advance(10 * time.Hour)
			b.accepted()
			if f.Cart == nil {
				break // its cookie does not slide
			}
		}
		s := b.session()
		page, err := f.tracker.History(ctx, grace, core.Query{Kinds: []core.EventKind{core.EventLogin}})
		if f.must(err); s.Impersonator != ada || !s.Carried || page.Events[0].Impersonator != ada || page.Events[0].NewDevice {
			t.Errorf("the session is %+v, and its login %+v", s, page.Events[0])
		}
		user.signIn(other)
		f.revoke(own)
		b.refused()
		if f.sessions(grace, 1)[0].ID != user.accepted() {
			t.Error("the user's own session is gone")
		}
		b.become(email).refused()
	})
}

func TestImpersonationFromAnotherScope(t *testing.T) {
	on(t, omakase.Options{}, func(t *testing.T, f *fixture) {
		f.Mux.HandleFunc("POST /support", func(w http.ResponseWriter, r *http.Request) {
			admin, _ := core.FromScope(r.Context(), "admin")
			if err := f.auth.Impersonate(r, email, admin.ID); err != nil {
				http.Error(w, err.Error(), http.StatusForbidden)
				return
			}
			f.SignIn(w, r, "user", email)
		})
		b, admin := f.browser(), core.Subject{ID: other, Scope: "admin"}
		if b.post("/support").Code != http.StatusForbidden {
			t.Error("nobody could impersonate")
		}
		b.post("/admin/login", "email", other, "password", "right")
		b.post("/support")
		b.post("/user/logout")
		f.sessions(admin, 1)
		if b.post("/support"); b.session().Impersonator != admin {
			t.Errorf("the session is %+v", b.session())
		}
		b.post("/admin/logout")
		b.refused()
	}, allHosts...)
}

func TestLoginEndsAnImpersonation(t *testing.T) {
	switching(t, func(t *testing.T, f *fixture) {
		f.Mux.HandleFunc("/callback", func(w http.ResponseWriter, r *http.Request) {
			core.Label(r, core.Method{Kind: core.MethodOAuth})
			f.SignIn(w, r, "user", other)
		})
		b := f.browser().signIn(email).become(other)
		b.get("/callback")
		f.revokeAll()
		if s := f.sessions(grace, 1)[0]; s.ID != b.accepted() || s.Carried {
			t.Errorf("the session is %+v", s)
		}
		b.become(email).refused()
	})
}

func TestUnlabelledLoginIsKnownByItsPath(t *testing.T) {
	on(t, omakase.Options{}, func(t *testing.T, f *fixture) {
		try := func(route string) *browser {
			b := f.browser().signIn(email)
			f.Mux.HandleFunc(route, func(w http.ResponseWriter, r *http.Request) { f.SignIn(w, r, "user", other) })
			f.revokeAllOf(grace) // as a password reset does
			method, path, _ := strings.Cut(route, " ")
			b.keep(b.send(b.request(method, path+"?password=x&code=x&state=x", "", nil)))
			return b
		}
		for _, route := range []string{
			"POST /login", "POST /users/sign_in", "POST /api/v1/auth/SignUp/", "POST /saml/acs", "POST /reset-password",
			"GET /callback", "GET /auth/github/callback", "GET /api/auth/callback/google", "GET /magic-link/a1b2",
		} {
			if s := try(route).session(); s.Subject != grace || s.Carried {
				t.Errorf("%s gave %+v", route, s)
			}
			f.sessions(ada, 0)
		}
		for _, route := range []string{
			"GET /login", "POST /login-as", "POST /login/7", "POST /users/7/login", "POST /admin/login",
			"POST /auth/switch", "GET /impersonate/callback", "POST /users/magic/become", "POST /become/callback",
		} {
			if code := try(route).get("/user/account").Code; code != http.StatusUnauthorized {
				t.Errorf("%s got past the cut-off", route)
			}
		}
	}, allHosts...)
}

func TestUnlabelledLoginInASharedBrowserAfterARevocation(t *testing.T) {
	on(t, omakase.Options{}, func(_ *testing.T, f *fixture) {
		f.Mux.HandleFunc("/auth/callback", func(w http.ResponseWriter, r *http.Request) { f.SignIn(w, r, "user", email) })
		b := f.browser().signIn(other).signIn(email)
		f.revokeAll()
		b.refused()
		b.get("/auth/callback")
		b.accepted()
	}, allHosts...)
}
