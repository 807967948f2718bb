package core_test

import (
	"context"
	"errors"
	"net/http/httptest"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/sessions/sessions/core"
	"github.com/sessions/sessions/internal/testing/redistest"
	"github.com/sessions/sessions/internal/testing/testkit"
	"github.com/sessions/sessions/memstore"
	"github.com/sessions/sessions/redisstore"
)

const issuer = "https://id.example"

func (f *fixture) link(sid, sub string) core.Link {
	return core.Link{Issuer: issuer, Session: sid, User: sub, IssuedAt: f.Now()}
}

func linked(c core.Credential, link core.Link) core.Credential {
	c.Link = link
	return c
}

// loginVia returns a credential that has no link, as a cookie has none.
func (f *fixture) loginVia(subject core.Subject, key, sid, sub string) core.Credential {
	f.t.Helper()
	f.loginWith(core.Login{Credential: linked(credential(subject, key), f.link(sid, sub))})
	return credential(subject, key)
}

// linkEntries counts the records that lead to sessions, copies included.
func (f *fixture) linkEntries() (n int) {
	f.t.Helper()
	f.must(f.Flush(ctx))
	for cursor, more := "", true; more; more = cursor != "" {
		names, next, err := f.store.Buckets(ctx, cursor)
		f.must(err)
		for _, name := range names {
			if !strings.HasPrefix(name, "link-") && !strings.HasPrefix(name, "links-") {
				continue
			}
			read, err := f.store.Read(ctx, name)
			f.must(err)
			for _, r := range read[0].Records {
				if r.Name != "logouts" {
					n++
				}
			}
		}
		cursor = next
	}
	return n
}

// hookedStore lets a test act before each read and write, or fail it.
type hookedStore struct {
	core.Store
	before   atomic.Pointer[func(bucket string, write bool) error]
	noExpect bool
}

func (s *hookedStore) set(before func(bucket string, write bool) error) { s.before.Store(&before) }

func (s *hookedStore) ask(bucket string, write bool) error {
	if before := s.before.Load(); before != nil && *before != nil {
		return (*before)(bucket, write)
	}
	return nil
}

func (s *hookedStore) Get(ctx context.Context, bucket, name string) ([]byte, error) {
	if err := s.ask(bucket, false); err != nil {
		return nil, err
	}
	return s.Store.Get(ctx, bucket, name)
}

func (s *hookedStore) Read(ctx context.Context, buckets ...string) ([]core.Bucket, error) {
	if err := s.ask(buckets[0], false); err != nil {
		return nil, err
	}
	return s.Store.Read(ctx, buckets...)
}

func (s *hookedStore) Write(ctx context.Context, changes ...core.Change) ([]bool, error) {
	if err := s.ask(changes[0].Bucket, true); err != nil {
		return nil, err
	}
	for i := 0; s.noExpect && i < len(changes); i++ {
		changes[i].Expect = nil
	}
	return s.Store.Write(ctx, changes...)
}

func hooked(t *testing.T) (*fixture, *hookedStore) {
	store := &hookedStore{Store: memstore.New(memstore.Options{})}
	return newFixture(t, store, core.Options{}), store
}

func endsWhatItLeadsTo(t *testing.T, f *fixture) {
	admin := core.Subject{ID: "ada", Scope: "admin"}
	one, twin, other := f.loginVia(ada, "one", "s1", "u1"), f.loginVia(admin, "twin", "s1", "u1"), f.loginVia(ada, "other", "s2", "u1")
	hers, elsewhere := f.loginVia(grace, "hers", "u1", "s1"), credential(ada, "elsewhere")
	f.loginWith(core.Login{Credential: linked(elsewhere, core.Link{Issuer: issuer + "/2", Session: "s1", User: "u1"})})
	f.login(ada, "password")
	peer := f.peer()
	peer.accepts(one)

	f.must(f.EndLinked(ctx, f.link("s1", "u1"), ""))
	peer.refuses(one, core.ReasonUpstream)
	peer.refuses(twin, core.ReasonUpstream)
	peer.accepts(other)
	f.must(f.EndLinked(ctx, f.link("", "u1"), ""))
	peer.refuses(other, core.ReasonUpstream)
	for _, c := range []core.Credential{hers, elsewhere, credential(ada, "password")} {
		peer.accepts(c)
	}
	f.trail(core.Query{Subject: admin}, core.EventRevoked, core.EventLogin)

	f.must(f.Forget(ctx, ada))
	if n := f.linkEntries(); n != 4 {
		t.Errorf("%d entries are left; want Grace's two, and their copies", n)
	}
}

func TestEndLinked(t *testing.T) { eachStore(t, core.Options{}, endsWhatItLeadsTo) }

func TestEndLinkedOnCluster(t *testing.T) {
	t.Parallel()
	rdb := redistest.StartCluster(t, false).Client()
	endsWhatItLeadsTo(t, newFixture(t, redisstore.New(rdb, redisstore.Options{Lease: 150 * time.Millisecond}), core.Options{}))
}

func TestEndLinkedNeedsAName(t *testing.T) {
	f, _ := hooked(t)
	for _, link := range []core.Link{{Issuer: issuer}, {Session: "s", User: "u"}} {
		if err := f.EndLinked(ctx, link, ""); !errors.Is(err, core.ErrInvalid) {
			t.Errorf("EndLinked(%+v) = %v; want ErrInvalid", link, err)
		}
	}
}

func TestLinkedLogoutBeforeItsLogin(t *testing.T) {
	const unknown = time.Duration(-1)
	for name, c := range map[string]struct {
		sid                   string
		issued, authenticated time.Duration // after the logout
		ended                 bool
	}{
		"sign-in, older token":               {"s", -time.Second, unknown, true},
		"sign-in, code redeemed late":        {"s", 30 * time.Second, unknown, true},
		"sign-in, refreshed token":           {"s", time.Hour, -time.Hour, true},
		"sign-in's name used again":          {"s", time.Second, time.Second, false},
		"sign-in's name used again, undated": {"s", 2 * time.Minute, unknown, false},
		"user, older token":                  {"", -time.Second, unknown, true},
		"user, same second":                  {"", 0, unknown, true},
		"user, silent sign-in":               {"", time.Second, -time.Hour, false},
	} {
		t.Run(name, func(t *testing.T) {
			f, _ := hooked(t)
			link := f.link("s", "u")
			if link.IssuedAt = f.Now().Add(c.issued); c.authenticated != unknown {
				link.AuthenticatedAt = f.Now().Add(c.authenticated)
			}
			f.must(f.EndLinked(ctx, f.link(c.sid, "u"), ""))
			f.Advance(2 * time.Hour)
			_, err := f.Login(ctx, core.Login{Credential: linked(credential(ada, "cookie"), link)})
			token := linked(adoptable(grace, "token", link.IssuedAt), link)
			if !c.ended {
				f.must(err)
				f.accepts(token)
				return
			}
			wantRefusal(t, err, core.ReasonUpstream)
			f.refuses(token, core.ReasonUpstream)
			f.peer().refuses(adoptable(ada, "cookie", f.Now()), core.ReasonUpstream)
			f.lists(ada)
			f.lists(grace)
			if events := f.events(core.Query{Subject: ada}); len(events) != 2 {
				t.Errorf("the trail is %v; want the login and its end", kinds(events))
			}
		})
	}
}

func TestLinkedLogoutsOfOneSecond(t *testing.T) {
	f, _ := hooked(t)
	link := f.link("", "u")
	link.Fetched = true
	begin := func() context.Context {
		f.Advance(time.Hour) // our clock, which is not the issuer's
		r := httptest.NewRequestWithContext(core.NewContext(ctx, core.Current{}), "GET", "/", nil)
		core.Label(r, core.Method{Kind: core.MethodSSO})
		core.LabelLink(r, link)
		return r.Context()
	}
	underWay := begin()
	f.must(f.EndLinked(ctx, link, "first"))
	_, err := f.Login(underWay, core.Login{Credential: credential(ada, "raced")})
	wantRefusal(t, err, core.ReasonUpstream)

	_, err = f.Login(begin(), core.Login{Credential: credential(ada, "later")})
	f.must(err)
	f.must(f.EndLinked(ctx, link, "first"))
	f.must(f.EndLinked(ctx, f.link("", "u"), "first")) // signed again, with a later date
	f.accepts(credential(ada, "later"))
	f.must(f.EndLinked(ctx, link, "second"))
	f.refuses(credential(ada, "later"), core.ReasonUpstream)
}

func TestLinkedLogoutBetweenALoginsSteps(t *testing.T) {
	for step := range int64(4) { // a read and a write for the links, and then for the session
		for _, noExpect := range []bool{false, true} {
			f, store := hooked(t)
			f.login(grace, "first") // which reads the settings
			f.must(f.Flush(ctx))
			other := newFixture(t, store.Store, core.Options{})
			link, calls := f.link("s", "u"), new(atomic.Int64)
			store.noExpect = noExpect
			store.set(func(string, bool) error {
				if calls.Add(1) == step+1 {
					return other.EndLinked(ctx, link, "")
				}
				return nil
			})
			_, err := f.Login(ctx, core.Login{Credential: linked(credential(ada, "k"), link)})
			wantRefusal(t, err, core.ReasonUpstream)
			other.refuses(adoptable(ada, "k", f.Now()), core.ReasonUpstream)
		}
	}
}

func TestParallelLinkedLogins(t *testing.T) {
	eachStore(t, core.Options{}, func(t *testing.T, f *fixture) {
		trackers, link := []*fixture{f, f.peer()}, f.link("", "u")
		var all sync.WaitGroup
		for i := range 50 {
			all.Go(func() {
				current, err := trackers[i%2].Login(ctx, core.Login{Credential: linked(credential(ada, strconv.Itoa(i)), link)})
				if !current.Verified && !errors.Is(err, core.ErrRefused) {
					t.Errorf("Login = %+v, %v; want it stored or refused", current, err)
				}
			})
			if i == 25 {
				testkit.Eventually(t, "one is stored", func() bool { return len(f.sessions(ada)) > 0 })
				all.Go(func() { f.Report(f.EndLinked(ctx, link, "")) })
			}
		}
		all.Wait()
		f.lists(ada)
	})
}

func TestLinksInAnOutage(t *testing.T) {
	for name, down := range map[string]func(bucket string, write bool) bool{
		"all":      func(string, bool) bool { return true },
		"writes":   func(_ string, write bool) bool { return write },
		"links":    func(bucket string, _ bool) bool { return strings.HasPrefix(bucket, "link") },
		"subjects": func(bucket string, _ bool) bool { return !strings.HasPrefix(bucket, "link") },
	} {
		t.Run(name, func(t *testing.T) {
			f, store := hooked(t)
			peer := f.peer()
			before := f.loginVia(ada, "before", "s", "u")
			f.must(f.Flush(ctx))
			store.set(func(bucket string, write bool) error {
				if down(bucket, write) {
					return errors.New("down")
				}
				return nil
			})
			peer.loginVia(ada, "during", "s", "u")
			peer.loginVia(ada, "spared", "s2", "u")
			if err := f.EndLinked(ctx, f.link("s", ""), ""); !errors.Is(err, core.ErrUnavailable) {
				t.Fatalf("EndLinked = %v; want ErrUnavailable", err)
			}
			f.Advance(time.Hour)
			store.set(nil)
			f.must(errors.Join(peer.Flush(ctx), f.Flush(ctx)))
			peer.refuses(before, core.ReasonUpstream)
			f.refuses(adoptable(ada, "during", f.Now()), core.ReasonUpstream)
			f.accepts(credential(ada, "spared"))
			f.must(f.EndLinked(ctx, f.link("s2", ""), ""))
			f.lists(ada)
		})
	}
}

func TestSessionsThatWereAdoptedWithoutLinksGetThem(t *testing.T) {
	f, _ := hooked(t)
	early, late := adoptable(ada, "early", f.Now()), adoptable(ada, "late", f.Now())
	f.accepts(early)
	f.accepts(late)
	link, peer := f.link("s", "u"), f.peer()
	peer.accepts(linked(early, link))
	f.must(f.EndLinked(ctx, link, ""))
	f.refuses(early, core.ReasonUpstream)
	peer.refuses(linked(late, link), core.ReasonUpstream)
	f.lists(ada)
}

func TestLinksFollowTheirSessions(t *testing.T) {
	const day = 24 * time.Hour
	clock := testkit.NewClock()
	store := memstore.New(memstore.Options{Now: clock.Now})
	f := &fixture{t: t, store: store, Clock: clock, Tracker: testkit.Tracker(t, store, core.Options{Now: clock.Now})}
	sliding := func(subject core.Subject) core.Credential {
		c := credential(subject, "k")
		c.ExpiresAt = f.Now().Add(14 * day)
		return c
	}
	f.loginWith(core.Login{Credential: linked(sliding(ada), f.link("s1", "u1"))})
	f.loginWith(core.Login{Credential: linked(sliding(grace), f.link("s2", "u2"))})
	for range 100 {
		f.Advance(10 * day)
		f.accepts(sliding(ada))
		f.must(f.Flush(ctx))
	}
	if n := f.linkEntries(); n != 4 {
		t.Errorf("%d entries are left; want those of the session in use", n)
	}
	f.must(f.EndLinked(ctx, f.link("s1", ""), ""))
	f.refuses(sliding(ada), core.ReasonUpstream)

	for i := range 200 {
		c := f.loginVia(ada, strconv.Itoa(i), strconv.Itoa(i), "u1")
		f.must(errors.Join(f.Flush(ctx), f.Logout(ctx, core.Logout{Credential: c})))
	}
	if n := f.linkEntries(); n > 4 {
		t.Errorf("%d entries are left after 200 logouts; want the last session's at most", n)
	}
}

func TestLoginsWithoutLinksTouchNone(t *testing.T) {
	f, store := hooked(t)
	store.set(func(bucket string, _ bool) error {
		if strings.HasPrefix(bucket, "link") {
			t.Errorf("the bucket %s was used", bucket)
		}
		return nil
	})
	f.login(ada, "k")
	f.Advance(time.Hour)
	f.accepts(credential(ada, "k"))
	f.accepts(adoptable(ada, "old", f.Now()))
	f.must(errors.Join(f.Logout(ctx, core.Logout{Credential: credential(ada, "k")}), f.Flush(ctx)))
}
