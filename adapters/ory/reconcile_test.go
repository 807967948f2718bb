package oryadapter_test

import (
	"context"
	"errors"
	"net/http"
	"strings"
	"testing"
	"time"

	oryadapter "github.com/sessions/sessions/adapters/ory"
	"github.com/sessions/sessions/core"
	"github.com/sessions/sessions/internal/testing/kratostest"
	"github.com/sessions/sessions/internal/testing/testkit"
)

func deactivate(s *kratostest.Session) { s.Active = false }

// eachReconciler runs a test for one identity's reconciliation and for everyone's.
func eachReconciler(t *testing.T, test func(f *fixture, reconcile func() error)) {
	t.Run("one", func(t *testing.T) {
		f := setUp(t, oryadapter.Options{})
		test(f, func() error { return f.adapter.Reconcile(t.Context(), f.subject()) })
	})
	t.Run("all", func(t *testing.T) {
		f := setUp(t, oryadapter.Options{})
		test(f, func() error { return f.adapter.ReconcileAll(t.Context()) })
	})
}

// smallPages makes Kratos give two sessions a page.
func smallPages(_ http.ResponseWriter, r *http.Request) bool {
	if query := r.URL.Query(); query.Has("page_size") {
		query.Set("page_size", "2")
		r.URL.RawQuery = query.Encode()
	}
	return false
}

func TestReconcileFollowsKratos(t *testing.T) {
	eachReconciler(t, func(f *fixture, reconcile func() error) {
		f.ada.MetadataPublic = []byte(`["client-go", "cannot decode this"]`)
		loggedOut, deleted := f.signIn(), f.signIn()
		live := []kratostest.Session{f.signIn(), f.unseen(), f.unseen(), f.unseen(), f.unseen()}
		f.kratos.Change(loggedOut.ID, deactivate)
		f.kratos.Delete(deleted.ID)
		f.kratos.Intercept(smallPages)
		for range 2 {
			f.must(reconcile())
			f.wantLive(live...)
			f.wantTrail("login", "login", "login", "revoked:upstream", "revoked:upstream")
		}
		if got := f.session(live[1]); !got.Adopted || got.Device.Browser != "Chrome" || !got.LastSeenAt.Equal(live[1].IssuedAt) {
			f.Errorf("the imported session is %+v", got)
		}
		f.wantPending(0, 0)
	})
}

func TestReconcileFindsAnIdentityWithNothingActiveLeft(t *testing.T) {
	for name, c := range map[string]struct{ webhook, deleted, restart bool }{
		"imported and logged out, then a restart": {restart: true},
		"imported and deleted, then a restart":    {deleted: true, restart: true},
		"imported and deleted":                    {deleted: true},
		"signed in and deleted, then a restart":   {webhook: true, deleted: true, restart: true},
	} {
		t.Run(name, func(t *testing.T) {
			f := setUp(t, oryadapter.Options{})
			s := f.unseen()
			if c.webhook {
				f.deliver("login", kratostest.Ctx(s, false))
				f.flush()
			}
			f.must(f.adapter.ReconcileAll(t.Context()))
			f.wantLive(s)
			if f.kratos.Change(s.ID, deactivate); c.deleted {
				f.kratos.Delete(f.ada.ID)
			}
			if c.restart {
				f = f.process(oryadapter.Options{})
			}
			f.must(f.adapter.ReconcileAll(t.Context()))
			f.wantLive()
		})
	}
}

func TestDisabledIdentityStaysSignedOut(t *testing.T) {
	eachReconciler(t, func(f *fixture, reconcile func() error) {
		tracked, untracked := f.signIn(), f.unseen()
		f.kratos.Change(f.ada.ID, func(s *kratostest.Session) { s.Identity.State = "inactive" })
		f.must(reconcile())
		f.wantLive()
		f.wantInKratos(false, tracked, untracked)
	})
}

func TestFailedOrPartialReadEndsNothing(t *testing.T) {
	lists := func(answer func(http.ResponseWriter, *http.Request) bool) func(http.ResponseWriter, *http.Request) bool {
		return func(w http.ResponseWriter, r *http.Request) bool {
			return strings.HasSuffix(r.URL.Path, "/sessions") && answer(w, r)
		}
	}
	eachReconciler(t, func(f *fixture, reconcile func() error) {
		live := []kratostest.Session{f.signIn(), f.signIn(), f.signIn()}
		for name, c := range map[string]struct {
			kratos func(http.ResponseWriter, *http.Request) bool
			fails  bool
		}{
			"down":             {kratostest.Down, true},
			"500":              {answering(500, "{}"), true},
			"a proxy's 404":    {answering(404, "404 page not found"), true},
			"cut short":        {lists(answering(200, `[{"id":`)), true},
			"an untrue empty":  {lists(answering(200, `[]`)), false},
			"empty everywhere": {answering(200, `null`), true},
			"empty, then a proxy's 404": {func(w http.ResponseWriter, r *http.Request) bool {
				return lists(answering(200, `[]`))(w, r) || answering(404, "")(w, r)
			}, true},
			"second page fails": {func(w http.ResponseWriter, r *http.Request) bool {
				return smallPages(w, r) || (r.URL.Query().Has("page") || r.URL.Query().Has("page_token")) && answering(500, "")(w, r)
			}, true},
			"pages repeat": {func(w http.ResponseWriter, r *http.Request) bool {
				r.URL.RawQuery = "active=true&expand=identity&page_size=2"
				return false
			}, true},
		} {
			f.kratos.Intercept(c.kratos)
			if err := reconcile(); errors.Is(err, oryadapter.ErrKratos) != c.fails {
				f.Errorf("%s: error is %v", name, err)
			}
			f.wantLive(live...)
			f.wantInKratos(true, live...)
		}
	})
}

func TestOutageOfTheStoreDisablesNothing(t *testing.T) {
	eachReconciler(t, func(f *fixture, reconcile func() error) {
		s := f.signIn()
		f.store.down.Store(true)
		if err := reconcile(); !errors.Is(err, core.ErrUnavailable) {
			f.Errorf("error is %v", err)
		}
		f.wantInKratos(true, s)
	})
}

func TestReconcileLeavesOtherAdaptersAlone(t *testing.T) {
	f := setUp(t, oryadapter.Options{})
	for _, subject := range []core.Subject{f.subject(), core.User("ada"), {ID: f.ada.ID, Scope: "admin"}} {
		_, err := f.tracker.Login(t.Context(), core.Login{Credential: core.Credential{Subject: subject, Adapter: "jwt", Key: "k"}})
		f.must(errors.Join(err, f.adapter.Reconcile(t.Context(), subject)))
	}
	f.wantTrail("login", "login", "login")
}

func TestRevocationWaitsForKratos(t *testing.T) {
	f := setUp(t, oryadapter.Options{})
	s, gone, other := f.signIn(), f.signIn(), f.signIn()
	f.kratos.Delete(gone.ID)
	elsewhere := testkit.Tracker(t, f.store, core.Options{Now: f.clock.Now})
	f.must(elsewhere.Revoke(t.Context(), f.subject(), idOf(s), core.Cause{}))
	f.must(elsewhere.Revoke(t.Context(), f.subject(), idOf(gone), core.Cause{}))

	for _, admin := range []func(http.ResponseWriter, *http.Request) bool{kratostest.Down, answering(403, ""), answering(404, "not Kratos")} {
		f.kratos.Intercept(func(w http.ResponseWriter, r *http.Request) bool {
			return strings.HasPrefix(r.URL.Path, "/admin/") && admin(w, r)
		})
		f.clock.Advance(time.Minute)
		if err := f.adapter.Flush(t.Context()); !errors.Is(err, oryadapter.ErrKratos) {
			t.Errorf("Flush gave %v", err)
		}
		f.wantPending(2, 0)
		f.wantVisit(s, 401, "user_revoked")
	}

	f.kratos.Intercept(nil)
	f.process(oryadapter.Options{}).flush()
	f.wantPending(0, 0)
	f.wantInKratos(false, s)
	f.wantInKratos(true, other)
}

func TestRevokingManyCoversUnseenSessionsButNoLaterOnes(t *testing.T) {
	for name, revoke := range map[string]func(*fixture, core.ID) error{
		"others": func(f *fixture, keep core.ID) error {
			_, err := f.tracker.RevokeOthers(f.Context(), f.subject(), keep, core.Cause{})
			return err
		},
		"all": func(f *fixture, _ core.ID) error {
			_, err := f.tracker.RevokeAll(f.Context(), f.subject(), core.Cause{})
			return err
		},
		"everyone": func(f *fixture, _ core.ID) error {
			_, err := f.tracker.RevokeEveryone(f.Context(), core.Cause{}, nil)
			return err
		},
		"forget": func(f *fixture, _ core.ID) error { return f.tracker.Forget(f.Context(), f.subject()) },
	} {
		t.Run(name, func(t *testing.T) {
			f := setUp(t, oryadapter.Options{})
			own := f.signIn()
			ended := []kratostest.Session{f.signIn(), f.unseen(), f.unseen(), f.unseen()}
			graces := f.kratos.Put(f.kratos.Begin(kratostest.NewIdentity("grace@example.com"), laptop))
			f.must(revoke(f, idOf(own)))
			later := f.unseen()
			f.kratos.Intercept(smallPages)
			f.flush()
			f.wantInKratos(false, ended...)
			f.wantInKratos(true, later)
			f.wantInKratos(name == "others", own)
			f.wantInKratos(name != "everyone", graces)
			f.wantPending(0, 0)
		})
	}
}

func TestEachScopeHasItsOwnKratos(t *testing.T) {
	users := setUp(t, oryadapter.Options{})
	s := users.signIn()
	staff := *users
	staff.kratos = kratostest.Start(t, users.clock.Now)
	staff.kratos.Intercept(func(_ http.ResponseWriter, r *http.Request) bool {
		t.Errorf("the other Kratos got %s %s", r.Method, r.URL)
		return false
	})
	_, err := users.tracker.RevokeAll(t.Context(), users.subject(), core.Cause{})
	users.must(err)
	staff.process(oryadapter.Options{Scope: "admin"}).flush()
	users.flush()
	users.wantInKratos(false, s)
}

func TestRunImportsAndDelivers(t *testing.T) {
	f := setUp(t, oryadapter.Options{ReconcileEvery: 10 * time.Millisecond, AdminToken: "admin-token"})
	f.kratos.Intercept(func(w http.ResponseWriter, r *http.Request) bool {
		return r.Header.Get("Authorization") != "Bearer admin-token" && answering(401, "")(w, r)
	})
	s := f.unseen()
	ctx, stop := context.WithCancel(t.Context())
	stopped := make(chan struct{})
	go func() { f.adapter.Run(ctx); close(stopped) }()
	testkit.Eventually(t, "the session is imported", func() bool {
		return f.tracker.Revoke(ctx, f.subject(), idOf(s), core.Cause{}) == nil
	})
	testkit.Eventually(t, "Kratos has the revocation", func() bool { return !f.kratos.Active(s.ID) })
	stop()
	<-stopped
}

func TestOneFailingSessionHoldsUpNoOther(t *testing.T) {
	eachReconciler(t, func(f *fixture, reconcile func() error) {
		older, stuck, newer, unseen, refused := f.signIn(), f.signIn(), f.signIn(), f.unseen(), f.signIn()
		for _, s := range []kratostest.Session{older, stuck, newer} {
			f.kratos.Change(s.ID, deactivate)
		}
		f.must(f.tracker.Revoke(f.Context(), f.subject(), idOf(refused), core.Cause{}))
		f.kratos.Intercept(func(w http.ResponseWriter, r *http.Request) bool {
			return (strings.HasSuffix(r.URL.Path, stuck.ID) || strings.HasSuffix(r.URL.Path, refused.ID)) && answering(500, "{}")(w, r)
		})
		if err := reconcile(); !errors.Is(err, oryadapter.ErrKratos) {
			f.Errorf("error is %v", err)
		}
		f.wantLive(stuck, unseen)
	})
}
