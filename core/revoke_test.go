package core_test

import (
	"errors"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/sessions/sessions/core"
)

func TestRevokeIsPrecise(t *testing.T) {
	eachStore(t, core.Options{}, func(t *testing.T, f *fixture) {
		admin := core.Subject{ID: ada.ID, Scope: "admin"}
		a, b, c, other, scoped := f.login(ada, "a"), f.login(ada, "b"), f.login(ada, "c"), f.login(grace, "a"), f.login(admin, "a")
		for _, id := range []core.ID{other, scoped, core.NewID(ada, "test", "unknown"), "", "nonsense"} {
			if err := f.Revoke(ctx, ada, id, core.Cause{}); err != core.ErrNotFound { //nolint:errorlint // they must not differ at all
				t.Errorf("Revoke(%q) = %v", id, err)
			}
		}
		f.lists(ada, c, b, a)

		cause := core.Cause{Reason: core.ReasonAdminRevoked, Actor: "support"}
		f.must(errors.Join(f.Revoke(ctx, ada, a, cause), f.Revoke(ctx, ada, a, core.Cause{})))
		s, err := f.Session(ctx, a)
		if f.must(err); s.End != (core.End{Reason: cause.Reason, Actor: "support", At: f.Now()}) {
			t.Errorf("the session ended as %+v", s.End)
		}
		if n, err := f.PasswordChanged(ctx, ada, c); n != 1 || err != nil {
			t.Errorf("PasswordChanged = %d, %v", n, err)
		}
		f.refuses(credential(ada, "b"), core.ReasonPasswordChange)
		f.lists(ada, c)
		f.lists(grace, other)
		f.lists(admin, scoped)
		f.trail(core.Query{Kinds: []core.EventKind{core.EventRevoked}}, core.EventRevoked, core.EventRevoked)
	})
}

func TestRevokeOthersWinsOverTouches(t *testing.T) {
	eachStore(t, core.Options{}, func(t *testing.T, f *fixture) {
		processes := []*fixture{f, f.peer(), f.peer()}
		each := func(do func(*fixture, core.Credential)) *sync.WaitGroup {
			var wg sync.WaitGroup
			for i := range 50 {
				wg.Go(func() { do(processes[i%3], credential(ada, strconv.Itoa(i))) })
			}
			return &wg
		}
		each(func(p *fixture, c core.Credential) { _, _ = p.Login(ctx, core.Login{Credential: c}) }).Wait()
		if n := len(f.sessions(ada)); n != 50 {
			t.Fatalf("%d of 50 logins are listed", n)
		}
		f.Advance(time.Hour)
		touching := each(func(p *fixture, c core.Credential) {
			_, _ = p.Resume(ctx, core.Resume{Credential: c})
			_ = p.Flush(ctx)
		})
		keep := core.NewID(ada, "test", "0")
		if n, err := f.RevokeOthers(ctx, ada, keep, core.Cause{}); n != 49 || err != nil {
			t.Errorf("RevokeOthers = %d, %v", n, err)
		}
		touching.Wait()
		f.lists(ada, keep)
	})
}

func TestLateRevocationSparesLaterSessions(t *testing.T) {
	eachStore(t, core.Options{}, func(t *testing.T, f *fixture) {
		f.login(ada, "before")
		at := f.Now().Add(time.Millisecond)
		after := f.login(ada, "after")
		_, err := f.RevokeAll(ctx, ada, core.Cause{At: at})
		f.must(err)
		f.lists(ada, after)

		// A login from before the revocation that is reported after it.
		_, err = f.Login(ctx, core.Login{Credential: adoptable(ada, "late", at.Add(-time.Microsecond))})
		wantRefusal(t, err, core.ReasonLogoutEverywhere)
	})
}

func TestRevokeEveryone(t *testing.T) {
	eachStore(t, core.Options{StoreTimeout: 10 * time.Second}, func(t *testing.T, f *fixture) {
		other, admin := f.peer(), core.Subject{ID: "root", Scope: "admin"}
		for _, subject := range []core.Subject{ada, grace, admin} {
			f.login(subject, "a")
			f.login(subject, "b")
			other.accepts(credential(subject, "a"))
		}
		var last core.Progress
		done, err := f.RevokeEveryone(ctx, core.Cause{Actor: "root"}, func(p core.Progress) { last = p })
		if f.must(err); done != (core.Progress{Subjects: 3, Sessions: 6}) || last != done {
			t.Errorf("done = %+v, last progress = %+v", done, last)
		}
		other.refuses(credential(admin, "a"), core.ReasonAdminRevoked)
		other.refuses(adoptable(core.User("unseen"), "a", time.Time{}), core.ReasonAdminRevoked)
		f.login(ada, "c")
		other.accepts(credential(ada, "c"))
	})
}

func TestForget(t *testing.T) {
	eachStore(t, core.Options{}, func(t *testing.T, f *fixture) {
		id := f.loginWith(core.Login{Credential: credential(ada, "a"), Identity: "ada@example.com", Client: client("192.0.2.1", chrome)})
		f.must(f.Logout(ctx, core.Logout{Credential: credential(ada, "a")}))
		f.login(ada, "b")
		for _, identity := range []string{"ADA@example.com", "countess", "grace"} {
			f.fail(identity, "192.0.2.1")
		}
		issued := f.Now()
		f.Advance(time.Second)
		f.must(f.Forget(ctx, ada, " Countess"))

		p := f.peer()
		p.refuses(credential(ada, "b"), core.ReasonAdminRevoked)
		p.refuses(adoptable(ada, "unseen", issued), core.ReasonAdminRevoked)
		_, err := p.Login(ctx, core.Login{Credential: adoptable(ada, "late", issued), Identity: "ada@example.com"})
		wantRefusal(t, err, core.ReasonAdminRevoked)
		if left := f.events(core.Query{}); len(left) != 1 || left[0].Identity != "grace" {
			t.Errorf("the trail has %+v", left)
		}
		if _, err := f.Session(ctx, id); !errors.Is(err, core.ErrNotFound) {
			t.Errorf("Session = %v", err)
		}
		buckets, err := f.store.Read(ctx, string(id[:20]))
		f.must(err)
		for _, r := range buckets[0].Records {
			if text := string(r.Data); strings.Contains(text, "ada") || strings.Contains(text, "Chrome") {
				t.Errorf("the store still has %q", text)
			}
		}
		f.lists(ada, f.login(ada, "new"))
	})
}

func TestEachSubjectFindsThoseWithLiveSessions(t *testing.T) {
	eachStore(t, core.Options{}, func(t *testing.T, f *fixture) {
		f.login(ada, "a")
		f.login(ada, "b")
		f.must(f.Revoke(ctx, grace, f.login(grace, "a"), core.Cause{}))
		found := map[core.Subject]bool{}
		f.must(f.EachSubject(ctx, func(subject core.Subject) error {
			found[subject] = true
			return nil
		}))
		if len(found) != 1 || !found[ada] {
			t.Errorf("found %v", found)
		}
	})
}
