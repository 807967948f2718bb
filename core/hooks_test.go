package core_test

import (
	"errors"
	"net/netip"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"github.com/sessions/sessions/core"
	"github.com/sessions/sessions/device"
	"github.com/sessions/sessions/internal/testing/testkit"
)

func TestLoginStoresWhatItWasTold(t *testing.T) {
	eachStore(t, core.Options{}, func(t *testing.T, f *fixture) {
		l := core.Login{
			Credential: credential(ada, "a"), Client: client("[::ffff:192.0.2.1]:80", chrome), Identity: " Ada@Example.COM ",
			Method: core.Method{Kind: " OAuth", Provider: "github", SecondFactor: "totp"}, Metadata: core.Metadata{"plan": "pro"},
		}
		l.Credential.ExpiresAt = f.Now().Add(time.Hour)
		id := f.loginWith(l)
		now, ip := f.Now(), netip.MustParseAddr("192.0.2.1")
		f.loginWith(l)

		want := []core.Session{{
			ID: id, Subject: ada, Adapter: "test", Identity: "ada@example.com",
			Method:    core.Method{Kind: core.MethodOAuth, Provider: "github", SecondFactor: "totp"},
			UserAgent: chrome, Device: device.Parse(l.Client.Header), FirstIP: ip, IP: ip,
			CreatedAt: now, AuthenticatedAt: now, LastSeenAt: now, ExpiresAt: l.Credential.ExpiresAt, Metadata: l.Metadata,
		}}
		if diff := cmp.Diff(want, f.sessions(ada), cmpopts.EquateComparable(netip.Addr{})); diff != "" {
			t.Error(diff)
		}
		f.trail(core.Query{Subject: ada}, core.EventLogin)
		if id != core.NewID(ada, "test", "a") || !id.BelongsTo(ada) || id.BelongsTo(grace) {
			t.Errorf("the ID %s is not derived from the credential", id)
		}
	})
}

func TestRevocationReachesACacheAtOnce(t *testing.T) {
	eachStore(t, core.Options{}, func(t *testing.T, f *fixture) {
		other := f.peer()
		kept := f.login(ada, "kept")
		other.accepts(credential(ada, "kept"))
		testkit.Eventually(t, "the cache is on", func() bool { return other.Stats().Caching })
		for i := range 50 {
			c := credential(ada, strconv.Itoa(i))
			id := f.login(ada, c.Key)
			other.accepts(c)
			f.must(f.Revoke(ctx, ada, id, core.Cause{Actor: "ada"}))
			other.refuses(c, core.ReasonUserRevoked)
		}
		f.lists(ada, kept)
		if errs := f.errors(); len(errs) > 0 {
			t.Error(errs)
		}
	})
}

func TestLogoutEndsForGood(t *testing.T) {
	eachStore(t, core.Options{}, func(t *testing.T, f *fixture) {
		c := credential(ada, "a")
		f.login(ada, "a")
		for range 2 {
			f.Advance(time.Second)
			f.must(f.Logout(ctx, core.Logout{Credential: c}))
		}
		_, err := f.peer().Login(ctx, core.Login{Credential: c})
		wantRefusal(t, err, core.ReasonLogout)
		f.peer().refuses(adoptable(ada, "a", f.Now()), core.ReasonLogout)
		f.trail(core.Query{Subject: ada}, core.EventLogout, core.EventLogin)

		unseen := adoptable(ada, "unseen", time.Time{})
		f.must(f.Logout(ctx, core.Logout{Credential: unseen}))
		f.peer().refuses(unseen, core.ReasonLogout)
	})
}

func TestUnknownCredentials(t *testing.T) {
	eachStore(t, core.Options{}, func(t *testing.T, f *fixture) {
		f.refuses(credential(ada, "lost"), "")

		old := adoptable(ada, "old", time.Time{})
		var wg sync.WaitGroup
		for _, p := range []*fixture{f, f.peer(), f.peer()} {
			for range 5 {
				wg.Go(func() {
					if _, err := p.Resume(ctx, core.Resume{Credential: old}); err != nil {
						t.Error(err)
					}
				})
			}
		}
		wg.Wait()
		if s := f.sessions(ada); len(s) != 1 || !s[0].Adopted || s[0].Method.Kind != core.MethodUnknown {
			t.Fatalf("sessions = %+v; want one, adopted, of unknown method", s)
		}

		before := f.Now()
		f.Advance(time.Millisecond)
		_, err := f.RevokeAll(ctx, ada, core.Cause{})
		f.must(err)
		f.Advance(time.Millisecond)
		f.refuses(old, core.ReasonLogoutEverywhere)
		f.refuses(adoptable(ada, "undated", time.Time{}), core.ReasonLogoutEverywhere)
		f.refuses(adoptable(ada, "older", before), core.ReasonLogoutEverywhere)
		f.accepts(adoptable(ada, "younger", f.Now()))
		f.accepts(adoptable(grace, "undated", time.Time{}))
	})
}

func TestLateLoginCompletesAnAdoptedSession(t *testing.T) {
	eachStore(t, core.Options{}, func(t *testing.T, f *fixture) {
		c := adoptable(ada, "a", f.Now())
		f.accepts(c)
		f.trail(core.Query{Subject: ada})
		for range 2 {
			f.loginWith(core.Login{Credential: c, Method: core.Method{Kind: core.MethodPasskey}})
		}
		if s := f.sessions(ada); len(s) != 1 || s[0].Adopted || s[0].Method.Kind != core.MethodPasskey {
			t.Errorf("sessions = %+v; want one, by passkey", s)
		}
		f.trail(core.Query{Subject: ada}, core.EventLogin)
	})
}

func TestReauthenticateUpdatesTheSession(t *testing.T) {
	eachStore(t, core.Options{}, func(t *testing.T, f *fixture) {
		id := f.loginWith(core.Login{Credential: credential(ada, "a"), Method: core.Method{Kind: core.MethodPassword}})
		f.accepts(credential(ada, "a"))
		f.Advance(time.Minute)
		f.must(f.Reauthenticate(ctx, id, core.Method{SecondFactor: "totp"}))
		s, _ := f.accepts(credential(ada, "a")).Session()
		if s.Method != (core.Method{Kind: core.MethodPassword, SecondFactor: "totp"}) || !s.AuthenticatedAt.Equal(f.Now()) {
			t.Errorf("session = %+v", s)
		}
		f.trail(core.Query{Subject: ada}, core.EventLogin)
		if err := f.Reauthenticate(ctx, core.NewID(ada, "test", "b"), core.Method{}); !errors.Is(err, core.ErrNotFound) {
			t.Errorf("an unknown session: %v", err)
		}
	})
}

func TestHooksNameTheWrongField(t *testing.T) {
	eachStore(t, core.Options{}, func(t *testing.T, f *fixture) {
		for want, c := range map[string]core.Credential{
			"Subject.ID is empty":          {Adapter: "test", Key: "k"},
			"Subject.ID has 1025 bytes":    credential(core.User(strings.Repeat("x", 1025)), "k"),
			"Subject.Scope has 257 bytes":  credential(core.Subject{ID: "a", Scope: strings.Repeat("x", 257)}, "k"),
			"Adapter is empty":             {Subject: ada, Key: "k"},
			"Credential has neither Key n": credential(ada, ""),
		} {
			_, login := f.Login(ctx, core.Login{Credential: c})
			_, resume := f.Resume(ctx, core.Resume{Credential: c})
			for _, err := range []error{login, resume, f.Logout(ctx, core.Logout{Credential: c})} {
				if !errors.Is(err, core.ErrInvalid) || !strings.Contains(err.Error(), want) {
					t.Errorf("got %v; want %q", err, want)
				}
			}
		}
	})
}

func TestOversizedMetadataSpoilsNoLogin(t *testing.T) {
	eachStore(t, core.Options{}, func(t *testing.T, f *fixture) {
		f.loginWith(core.Login{Credential: credential(ada, "a"), Metadata: core.Metadata{"k": strings.Repeat("x", 1024)}})
		if s, errs := f.sessions(ada), f.errors(); len(s) != 1 || s[0].Metadata != nil || len(errs) != 1 || !strings.Contains(errs[0].Error(), "Metadata") {
			t.Errorf("sessions = %+v, errors = %v", s, errs)
		}
	})
}
