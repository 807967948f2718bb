package core_test

import (
	"errors"
	"slices"
	"sync/atomic"
	"testing"
	"time"

	"github.com/sessions/sessions/core"
	"github.com/sessions/sessions/memstore"
)

func TestLaterSignInsUnderOneKey(t *testing.T) {
	eachStore(t, core.Options{}, func(t *testing.T, f *fixture) {
		signIn := func() core.Credential {
			f.Advance(time.Minute)
			c := adoptable(ada, "sid", f.Now())
			c.AuthTime = f.Now()
			return c
		}
		first := signIn()
		id := f.accepts(first).ID
		if s, _ := f.accepts(signIn()).Session(); s.ID != id || !s.AuthenticatedAt.Equal(f.Now()) {
			t.Errorf("after a step-up the session is %+v", s)
		}
		f.must(f.Revoke(ctx, ada, id, core.Cause{}))
		second := signIn()
		f.lists(ada, f.accepts(second).ID)
		f.must(f.peer().Logout(ctx, core.Logout{Credential: second}))
		for _, p := range []*fixture{f, f.peer()} {
			p.refuses(first, core.ReasonUserRevoked)
			p.refuses(second, core.ReasonLogout)
		}
		f.lists(ada, f.accepts(signIn()).ID)
	})
}

func TestACredentialWithinItsLeewayIsNotBarred(t *testing.T) {
	eachStore(t, core.Options{}, func(_ *testing.T, f *fixture) {
		_, err := f.RevokeAll(ctx, ada, core.Cause{})
		f.must(err)
		token := func(key string, age time.Duration) core.Credential {
			c := adoptable(ada, key, f.Now().Add(-age))
			c.Leeway = 5 * time.Minute
			return c
		}
		f.refuses(token("backdated", 4*time.Minute), core.ReasonLogoutEverywhere)
		f.refuses(token("old", 5*time.Minute), core.ReasonLogoutEverywhere)
		f.Advance(time.Hour)
		f.accepts(token("backdated", 0))
		f.refuses(token("old", 0), core.ReasonLogoutEverywhere)
	})
}

func TestACarriedSignInMeetsTheCutOff(t *testing.T) {
	eachStore(t, core.Options{}, func(t *testing.T, f *fixture) {
		from := &core.Carried{AuthenticatedAt: f.Now()}
		f.loginWith(core.Login{Credential: credential(ada, "a"), Carried: from})
		if s := f.sessions(ada)[0]; !s.Carried || !s.AuthenticatedAt.Equal(from.AuthenticatedAt) {
			t.Errorf("the session is %+v", s)
		}
		f.trail(core.Query{})
		_, err := f.RevokeAll(ctx, ada, core.Cause{})
		f.must(err)
		f.Advance(time.Minute)
		_, err = f.Login(ctx, core.Login{Credential: credential(ada, "b"), Carried: from})
		wantRefusal(t, err, core.ReasonLogoutEverywhere)
	})
}

func TestAnImpersonationEndsWithItsActor(t *testing.T) {
	eachStore(t, core.Options{MaxSessions: 1}, func(t *testing.T, f *fixture) {
		own, actor := f.login(ada, "own"), f.login(grace, "own")
		l := core.Login{Credential: credential(ada, "as"), Client: client("", firefox), Carried: &core.Carried{AuthenticatedAt: f.Now(), Actor: grace, ActorSession: actor}}
		f.lists(ada, f.loginWith(l), own)
		if e := f.events(core.Query{Subject: ada})[0]; e.Impersonator != grace || e.NewDevice {
			t.Errorf("its event is %+v", e)
		}
		f.accepts(l.Credential)
		f.must(f.peer().Revoke(ctx, grace, actor, core.Cause{}))
		f.peer().lists(ada, own)
		f.refuses(l.Credential, core.ReasonUserRevoked)
		l.Credential.Key = "again"
		_, err := f.Login(ctx, l)
		wantRefusal(t, err, core.ReasonUserRevoked)
		l.Carried.Actor = ada
		if _, err := f.Login(ctx, l); !errors.Is(err, core.ErrInvalid) {
			t.Errorf("with another subject's session: %v", err)
		}
	})
}

func TestHistoryFollowsIdentities(t *testing.T) {
	eachStore(t, core.Options{}, func(t *testing.T, f *fixture) {
		failures := func(subject core.Subject, want ...string) {
			t.Helper()
			page, err := f.History(ctx, subject, core.Query{Kinds: []core.EventKind{failure}})
			var got []string
			for _, e := range page.Events {
				got = append(got, e.Identity)
			}
			if f.must(err); !slices.Equal(got, want) {
				t.Errorf("%s is shown the failures of %q; want %q", subject.ID, got, want)
			}
		}
		for _, identity := range []string{"old@example.com", "countess", "grace"} {
			f.fail(identity, "")
		}
		f.must(f.Revoke(ctx, ada, f.loginWith(core.Login{Credential: credential(ada, "a"), Identity: "old@example.com", Aliases: []string{"Countess"}}), core.Cause{}))
		failures(ada, "countess", "old@example.com")
		failures(grace, "grace")

		f.loginWith(core.Login{Credential: credential(ada, "live"), Identity: "old@example.com"})
		f.Advance(time.Second)
		for _, identity := range []string{"old@example.com", "grace"} {
			f.loginWith(core.Login{Credential: credential(core.User("another"), identity), Identity: identity})
		}
		failures(ada, "countess")
		failures(grace)
		f.must(f.Forget(ctx, ada))
		f.trail(core.Query{Identity: "countess"})
	})
}

func TestFailuresWithOneKeyAreOneEvent(t *testing.T) {
	eachStore(t, core.Options{}, func(_ *testing.T, f *fixture) {
		processes := []*fixture{f, f.peer()}
		atOnce(8, func(i int) {
			f.Advance(time.Second)
			_ = processes[i%2].Failure(ctx, core.Failure{Adapter: "test", Key: []string{"a", "b"}[i/4]})
		})
		f.trail(core.Query{}, failure, failure)
	})
}

func TestAQueuedLogoutRefusesItsOwnSignIn(t *testing.T) {
	var readOnly atomic.Bool
	f := newFixture(t, far(memstore.New(memstore.Options{}), func(writing bool) error {
		if writing && readOnly.Load() {
			return errors.New("READONLY")
		}
		return nil
	}), core.Options{})
	signIn := func(key string) core.Credential {
		f.Advance(time.Minute)
		c := adoptable(ada, key, f.Now())
		c.AuthTime = f.Now()
		return c
	}
	f.must(f.Revoke(ctx, ada, f.accepts(signIn("sid")).ID, core.Cause{}))
	second := signIn("sid")
	f.accepts(second)
	readOnly.Store(true)
	for _, c := range []core.Credential{second, signIn("unseen")} {
		if err := f.Logout(ctx, core.Logout{Credential: c}); !errors.Is(err, core.ErrUnavailable) {
			t.Fatal(err)
		}
		f.refuses(c, core.ReasonLogout)
	}
	readOnly.Store(false)
	f.must(f.Flush(ctx))
	f.lists(ada, f.accepts(signIn("sid")).ID)
}
