package core_test

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/sessions/sessions/core"
	"github.com/sessions/sessions/internal/testing/testkit"
	"github.com/sessions/sessions/memstore"
)

func (f *fixture) signInAndOut(times int) {
	for i := range times {
		c := credential(ada, fmt.Sprint("laptop", i))
		f.loginWith(core.Login{Credential: c})
		f.must(f.Logout(ctx, core.Logout{Credential: c}))
	}
	f.must(f.Flush(ctx))
}

func TestOrdinaryLogoutsRefuseNobodyAndReviveNobody(t *testing.T) {
	check := func(f *fixture, logouts int) {
		issued := f.Now()
		phone := core.Login{Credential: credential(ada, "phone"), Remember: core.Remember{Token: "for a year"}}
		phone.Credential.ExpiresAt = issued.Add(time.Minute)
		f.loginWith(phone)
		f.must(f.Revoke(ctx, ada, f.accepts(adoptable(ada, "stolen", issued)).ID, core.Cause{}))
		f.Advance(time.Second)
		tablet := adoptable(ada, "tablet", f.Now())
		f.signInAndOut(logouts)

		p := f.peer()
		p.accepts(tablet)
		p.loginWith(core.Login{Credential: credential(ada, "phone again"), Remember: core.Remember{Token: "for a year", Used: true}})
		p.refuses(adoptable(ada, "stolen", f.Now()), core.ReasonUserRevoked)
		p.refuses(adoptable(ada, "laptop0", f.Now()), core.ReasonLogout)
		_, err := p.Login(ctx, core.Login{Credential: credential(ada, "laptop1")})
		wantRefusal(f.t, err, core.ReasonLogout)
		f.must(p.Revoke(ctx, ada, core.NewID(ada, "test", "laptop2"), core.Cause{}))
	}
	t.Run("10,000", func(t *testing.T) { t.Parallel(); check(inMemory(t, core.Options{}), 10_000) })
	eachStore(t, core.Options{}, func(_ *testing.T, f *fixture) { check(f, 150) })
}

func TestARevokedTokenStaysRefusedAfterManyOthers(t *testing.T) {
	eachStore(t, core.Options{}, func(_ *testing.T, f *fixture) {
		for i := range 130 {
			f.Advance(time.Second)
			f.must(f.Revoke(ctx, ada, f.accepts(adoptable(ada, fmt.Sprint(i), f.Now())).ID, core.Cause{}))
		}
		f.must(f.Flush(ctx))
		f.Advance(time.Hour)
		f.peer().refuses(adoptable(ada, "0", f.Now()), core.ReasonUserRevoked)
		f.accepts(adoptable(ada, "undated", time.Time{}))
	})
}

func TestAnEndedSessionsDetailsGoWithTheRetention(t *testing.T) {
	eachStore(t, core.Options{Retention: time.Hour}, func(t *testing.T, f *fixture) {
		id := f.login(core.User("lovelace"), "a")
		f.must(f.Revoke(ctx, core.User("lovelace"), id, core.Cause{Actor: "support"}))
		if s, err := f.Session(ctx, id); err != nil || s.Subject.ID != "lovelace" || s.Device.Browser != "Chrome" || s.End.Actor != "support" {
			t.Errorf("Session = %+v, %v", s, err)
		}
		buckets, err := f.store.Read(ctx, string(id[:20]))
		f.must(err)
		for _, word := range []string{"lovelace", "Chrome", "support"} {
			if strings.Contains(fmt.Sprintf("%s", buckets), word) {
				t.Errorf("%q is outside the trail, where no retention reaches it", word)
			}
		}
		f.Advance(time.Hour)
		if _, err := f.Session(ctx, id); !errors.Is(err, core.ErrNotFound) {
			t.Errorf("after the retention, Session gave %v", err)
		}
		f.peer().refuses(adoptable(core.User("lovelace"), "a", f.Now()), core.ReasonUserRevoked)
	})
}

func TestRevokeEveryoneIgnoresTheClocks(t *testing.T) {
	eachStore(t, core.Options{}, func(_ *testing.T, f *fixture) {
		f.login(ada, "intruder")
		behind := testkit.Tracker(f.t, f.store, core.Options{Now: func() time.Time { return f.Now().Add(-time.Minute) }})
		_, err := behind.RevokeEveryone(ctx, core.Cause{}, nil)
		f.must(err)
		f.refuses(credential(ada, "intruder"), core.ReasonAdminRevoked)
	})
}

func TestAFullCacheOfEndsForgetsTheOldest(t *testing.T) {
	var down atomic.Bool
	f := newFixture(t, far(memstore.New(memstore.Options{}), func(bool) error {
		if down.Load() {
			return errors.New("connection refused")
		}
		return nil
	}), core.Options{CacheSize: 50})
	f.signInAndOut(200)
	down.Store(true)
	for i := 150; i < 200; i++ {
		f.refuses(credential(ada, fmt.Sprint("laptop", i)), core.ReasonLogout)
	}
}

func TestCutOffsOfOneSubjectAreOneTask(t *testing.T) {
	eachStore(t, core.Options{}, func(t *testing.T, f *fixture) {
		revokeAll := func() error {
			f.Advance(time.Second)
			_, err := f.RevokeAll(ctx, ada, core.Cause{})
			return err
		}
		run := func(work func() error, left int) {
			t.Helper()
			_, err := f.RunTasks(ctx, "host", "", func(context.Context, core.Task) error { return work() })
			if n, _ := f.PendingTasks(ctx, "host"); err != nil || n != left {
				t.Fatalf("%d tasks are left, with %v; want %d", n, err, left)
			}
		}
		run(nil, 0)
		f.must(errors.Join(revokeAll(), revokeAll(), f.Forget(ctx, ada)))
		if n, _ := f.PendingTasks(ctx, "host"); n != 1 {
			t.Fatalf("there are %d tasks", n)
		}
		run(revokeAll, 1) // a cut-off during the sweep needs another
		run(func() error { return nil }, 0)
	})
}

// backwards reads the first bucket last, as the contract allows.
type backwards struct {
	core.Store
	between func()
}

func (s *backwards) Read(ctx context.Context, names ...string) ([]core.Bucket, error) {
	buckets, err := s.Store.Read(ctx, names...)
	if err != nil || len(names) < 2 {
		return buckets, err
	}
	s.between()
	first, err := s.Store.Read(ctx, names[0])
	return append(first, buckets[1:]...), err
}

func TestAnEndHoldsWhileItMovesToTheArchive(t *testing.T) {
	f, old := inMemory(t, core.Options{}), credential(ada, "old")
	f.login(ada, "old")
	f.must(f.Logout(ctx, core.Logout{Credential: old}))
	store := &backwards{Store: f.store, between: sync.OnceFunc(func() { f.signInAndOut(20) })}
	if _, err := testkit.Tracker(t, store, f.opts).Login(ctx, core.Login{Credential: old}); !errors.Is(err, core.ErrRefused) {
		t.Errorf("a repeated login = %v; want a refusal", err)
	}
}

func TestALogoutThatWaitedPastTheExpiryIsStillALogout(t *testing.T) {
	f, store := hooked(t)
	c := credential(ada, "phone")
	c.ExpiresAt = f.Now().Add(time.Hour)
	f.loginWith(core.Login{Credential: c})
	store.set(func(string, bool) error { return errors.New("down") })
	if err := f.Logout(ctx, core.Logout{Credential: c}); !errors.Is(err, core.ErrUnavailable) {
		t.Fatalf("Logout = %v; want ErrUnavailable", err)
	}
	f.Advance(2 * time.Hour)
	store.set(nil)
	f.must(f.Flush(ctx))
	f.trail(core.Query{Subject: ada}, core.EventLogout, core.EventLogin)
}
