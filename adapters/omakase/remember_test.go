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
)

// remembering gives the application a remember-me cookie, as docs/cookies.md shows.
func remembering(t *testing.T, test func(*testing.T, *fixture)) {
	t.Parallel()
	for _, rotate := range []bool{false, true} {
		t.Run(fmt.Sprint("rotate=", rotate), func(t *testing.T) {
			on(t, omakase.Options{}, func(t *testing.T, f *fixture) {
				f.rememberMe(rotate)
				test(t, f)
			})
		})
	}
}

func (f *fixture) rememberMe(rotate bool) {
	issued := map[string]time.Time{}
	handOut := func(w http.ResponseWriter, r *http.Request) {
		token := fmt.Sprint("token", len(issued))
		issued[token] = f.clock.Now()
		http.SetCookie(w, &http.Cookie{Name: "remember", Value: token})
		f.auth.Describe(r, omakase.Details{RememberToken: token})
	}
	handle := func(pattern string, next http.HandlerFunc) {
		f.Mux.HandleFunc(pattern, func(w http.ResponseWriter, r *http.Request) {
			if c, err := r.Cookie("remember"); err == nil && f.Subject(r, "user") == "" && f.auth.Remembered(r, email, c.Value, issued[c.Value]) == nil {
				if f.SignIn(w, r, "user", email); rotate {
					handOut(w, r)
				}
			}
			next(w, r)
		})
	}
	handle("POST /user/login", func(w http.ResponseWriter, r *http.Request) {
		if r.FormValue("password") != "right" {
			w.WriteHeader(http.StatusUnauthorized)
			return
		}
		handOut(w, r)
		f.SignIn(w, r, "user", email)
	})
	handle("POST /user/logout", func(w http.ResponseWriter, r *http.Request) { f.SignOut(w, r, "user") })
	handle("/home", func(w http.ResponseWriter, r *http.Request) {
		current, _ := core.FromContext(r.Context())
		reason, _ := f.auth.Refusal(r)
		_, _ = fmt.Fprint(w, string(current.ID)+string(reason))
	})
}

// restart drops the host's session, and any other cookies that are named.
func (b *browser) restart(lost ...string) *browser {
	for _, name := range append(lost, "session", "user") {
		delete(b.cookies, name)
	}
	return b
}

// returnsTo expects the home page to show a session's ID or a refusal's reason.
func returnsTo[T ~string](b *browser, want T) {
	b.t.Helper()
	if got := b.get("/home").Body.String(); got != string(want) {
		b.t.Fatalf("the remembered browser got %q; want %q", got, want)
	}
}

func TestRememberedBrowserRejoinsUnlessRevoked(t *testing.T) {
	remembering(t, func(t *testing.T, f *fixture) {
		b, c := f.browser().signIn(email), f.browser().signIn(email)
		id := c.accepted()
		returnsTo(c.restart(), id)
		f.revoke(b.accepted())
		for _, lost := range [][]string{nil, {"sessions_device"}} {
			returnsTo(b.restart(lost...), core.ReasonUserRevoked)
			b.refused()
			returnsTo(c.restart(lost...), id)
			if c.accepted() != id {
				t.Error("the session that was rejoined has no mark")
			}
		}
		f.trail(core.EventLogin, core.EventLogin, core.EventRevoked)
	})
}

func TestRevokeOthersLeavesItsBrowserRemembered(t *testing.T) {
	remembering(t, func(_ *testing.T, f *fixture) {
		b, unseen := f.browser().signIn(email), f.browser()
		_, err := f.tracker.RevokeOthers(ctx, ada, b.accepted(), core.Cause{})
		f.must(err)
		returnsTo(b.copy().restart(), b.accepted())
		unseen.cookies["remember"] = "from before the library"
		returnsTo(unseen, core.ReasonLogoutEverywhere)
	})
}

func TestCopiedTokenDoesNotJoinTheOwnersNextSession(t *testing.T) {
	remembering(t, func(_ *testing.T, f *fixture) {
		b := f.browser().signIn(email)
		stolen := b.copy()
		f.revoke(b.accepted())
		b.signIn(email)
		returnsTo(stolen.restart(), core.ReasonUserRevoked)

		stolen = b.copy()
		f.revokeAll()
		b.signIn(email)
		returnsTo(stolen.restart(), core.ReasonLogoutEverywhere)
	})
}

func TestRememberedRequestIsJudgedAsSignedIn(t *testing.T) {
	remembering(t, func(_ *testing.T, f *fixture) {
		b := f.browser().signIn(email)
		stolen := b.copy()
		b.restart().post("/user/login", "email", "grace", "password", "wrong")
		b.restart().post("/user/logout")
		stolen.refused()
		f.trail(core.EventLogin, core.EventFailure, core.EventLogout)
	})
}

func TestRememberMeOutlastsTheCapOnEndedSessions(t *testing.T) {
	remembering(t, func(t *testing.T, f *fixture) {
		revoked, b := f.browser().signIn(email), f.browser()
		returnsTo(revoked.restart(), f.sessions(ada, 1)[0].ID)
		f.revoke(revoked.accepted())
		b.signIn(email)
		for range 110 {
			f.clock.Advance(25 * time.Hour)
			if got := b.restart().get("/home").Body.String(); core.ID(got) != f.sessions(ada, 1)[0].ID {
				t.Fatalf("the browser got %q", got)
			}
		}
		for range 101 {
			f.browser().signIn(email).post("/user/logout")
		}
		returnsTo(revoked.restart(), core.ReasonUserRevoked)
	})
}

func TestRememberedAfterTheResponseHasBegun(t *testing.T) {
	f := newFixture(t, "scs", omakase.Options{})
	f.Mux.HandleFunc("/late", func(w http.ResponseWriter, r *http.Request) {
		w.WriteHeader(http.StatusOK)
		if err := f.auth.Remembered(r, email, "token", time.Time{}); !errors.Is(err, core.ErrInvalid) || !strings.Contains(err.Error(), "had begun") {
			t.Errorf("got %v", err)
		}
	})
	f.browser().get("/late")
	f.trail()
}
