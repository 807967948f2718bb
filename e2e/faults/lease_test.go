package faults

import (
	"context"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/sessions/sessions/core"
	"github.com/sessions/sessions/e2e/internal/rig"
	"github.com/sessions/sessions/internal/testing/redistest"
	"github.com/sessions/sessions/internal/testing/testkit"
	"github.com/sessions/sessions/redisstore"
)

const (
	feedKey = "sessions:v1:{_feed}:r"
	logKey  = "sessions:v1:{_feed}:e"
	// longLease is the longest allowed, which tells waiting from not waiting best.
	longLease = 2 * time.Second
)

func leases(t *testing.T, server *redistest.Server) (n int) {
	fields, err := server.Admin.HKeys(ctx, feedKey).Result()
	must(t, err)
	for _, field := range fields {
		if strings.HasPrefix(field, "f") {
			n++
		}
	}
	return n
}

func TestTheCacheServesAndRevocationIsImmediate(t *testing.T) {
	eachDeployment(t, func(t *testing.T, dial rig.Dial) {
		admin, followers := patient(t, dial()), []*rig.Process{patient(t, dial()), patient(t, dial()), patient(t, dial())}
		for i := range 50 {
			user := strconv.Itoa(i)
			ended, kept := admin.SignIn(user, "ended"), admin.SignIn(user, "kept")
			for _, p := range followers {
				p.Cache(ended)
			}
			must(t, admin.End(ended))
			for _, p := range followers {
				p.Refuses(ended)
				accepts(t, p, kept)
			}
		}
	})
}

func TestOnlyARevocationWaitsForADeadProcess(t *testing.T) {
	t.Parallel()
	server := redistest.Start(t)
	proxy := server.Proxy()
	dead := rig.Start(t, redisstore.New(proxy.Client(), redisstore.Options{Lease: longLease}), core.Options{StoreTimeout: deadline, FailClosed: true})
	store := &waits{Store: redisstore.New(server.Client(), redisstore.Options{Lease: longLease})}
	p := rig.Start(t, store, core.Options{MaxSessions: 1})
	must(t, p.End(p.SignIn("first", "key"))) // sees out the wait of a new feed
	c, replaced := p.SignIn("ada", "key"), p.SignIn("grace", "old")
	p.SignIn("alan", "pruned")
	dead.Cache(c)
	proxy.Stall(true)
	defer proxy.Stall(false)

	before := store.calls.Load()
	p.SignIn("alan", "new")
	_, err := p.Login(ctx, core.Login{Credential: rig.Credential("grace", "new"), Replaces: replaced.ID})
	must(t, err)
	if p.Drain(); store.calls.Load() != before || count(p.Emitted(), core.EventRevoked) != 3 {
		t.Errorf("logins waited %d times, with the events %v", store.calls.Load()-before, p.Emitted())
	}

	began := time.Now()
	must(t, p.End(c))
	took := time.Since(began)
	if current, err := dead.Check(c); err == nil {
		t.Errorf("the process that was cut off accepts %+v", current)
	}
	if t.Logf("the revocation took %v", took); took > 2*longLease {
		t.Errorf("the revocation took %v, with a lease of %v", took, longLease)
	}
	testkit.Eventually(t, "no lease is left to hold up a revocation", func() bool { return p.End(c) == nil && leases(t, server) == 0 })
}

// waits counts the waits for other processes.
type waits struct {
	*redisstore.Store
	calls atomic.Int64
}

func (s *waits) Announce(ctx context.Context, note []byte) (func(context.Context) error, error) {
	wait, err := s.Store.Announce(ctx, note)
	return func(ctx context.Context) error { s.calls.Add(1); return wait(ctx) }, err
}

func TestOnlyAProcessThatResumesHoldsALease(t *testing.T) {
	t.Parallel()
	server := redistest.Start(t)
	p := patient(t, server.Client())
	c := p.SignIn("ada", "kept")
	must(t, p.End(p.SignIn("ada", "ended")))
	p.Trail(core.Query{})
	accepts(t, rig.Start(t, newStore(server.Client()), core.Options{DisableCache: true}), c)
	if n := leases(t, server); n != 0 || p.Stats().Caching {
		t.Fatalf("%d leases before any Resume with a cache", n)
	}
	if p.Cache(c); leases(t, server) != 1 {
		t.Fatal("a cache is in use without a lease")
	}
}

// A process's last renewal may be on its way while it closes.
func TestCloseGivesUpTheLease(t *testing.T) {
	t.Parallel()
	server := redistest.Start(t)
	c := patient(t, server.Client()).SignIn("ada", "key")
	store := &lateRenewal{Store: newStore(server.Client())}
	p := rig.Start(t, store, core.Options{})
	p.Cache(c)
	store.hold.Store(true)
	testkit.Eventually(t, "a renewal is held up", store.held.Load)
	must(t, p.Close(ctx))
	testkit.Eventually(t, "the renewal has arrived", store.arrived.Load)
	if n := leases(t, server); n != 0 || p.Stats().Caching {
		t.Errorf("%d leases after Close", n)
	}
}

// lateRenewal lets a Release overtake a Follow that was sent before it.
type lateRenewal struct {
	*redisstore.Store
	hold, held, released, arrived atomic.Bool
}

func (s *lateRenewal) Follow(ctx context.Context, follower, position string) (core.Update, error) {
	if s.hold.Load() {
		defer s.arrived.Store(true)
		for s.held.Store(true); !s.released.Load(); {
			time.Sleep(time.Millisecond)
		}
	}
	return s.Store.Follow(context.WithoutCancel(ctx), follower, position)
}

func (s *lateRenewal) Release(ctx context.Context, follower string) error {
	defer s.released.Store(true)
	return s.Store.Release(ctx, follower)
}

// Redis forgets the leases, but their holders do not.
func TestLeasesThatRedisLostAreWaitedOut(t *testing.T) {
	t.Parallel()
	for name, lose := range map[string]func(*redistest.Server){
		"evicted":   func(s *redistest.Server) { s.Do("DEL", feedKey) },
		"damaged":   func(s *redistest.Server) { s.Do("SET", feedKey, "text") },
		"restarted": (*redistest.Server).Restart,
	} {
		t.Run(name, func(t *testing.T) {
			server := redistest.Start(t)
			proxy := server.Proxy()
			admin := patient(t, server.Client())
			p := rig.Start(t, newStore(proxy.Client()), core.Options{StoreTimeout: deadline, FailClosed: true})
			c := admin.SignIn("ada", "key")
			server.Do("SAVE")
			p.Cache(c)
			proxy.Stall(true)
			defer proxy.Stall(false)
			lose(server)
			must(t, admin.End(c))
			if current, err := p.Check(c); err == nil {
				t.Errorf("the process that was cut off accepts %+v", current)
			}
		})
	}
}

// When Redis's clock is set back, a dead process's lease seems to last for that much longer.
func TestALeaseFromTheFutureHoldsUpNoRevocationForLong(t *testing.T) {
	t.Parallel()
	server := redistest.Start(t)
	p := patient(t, server.Client())
	must(t, p.End(p.SignIn("ada", "first")))
	server.Do("HSET", feedKey, "fdead", "0:"+strconv.FormatInt(time.Now().Add(time.Hour).UnixMilli(), 10))
	c := p.SignIn("ada", "second")
	must(t, p.End(c))
	p.Refuses(c)
}

// mute is a store that announces nothing.
type mute struct{ *redisstore.Store }

func (mute) Announce(context.Context, []byte) (func(context.Context) error, error) {
	return nil, context.DeadlineExceeded
}

func TestAProcessNeverTakesBackARefusal(t *testing.T) {
	t.Parallel()
	server := redistest.Start(t)
	admin := rig.Start(t, mute{newStore(server.Client())}, core.Options{})
	store := &leaseless{Store: newStore(server.Client())}
	p := rig.Start(t, store, core.Options{})
	c := admin.SignIn("ada", "key")
	p.Cache(c)

	store.off.Store(true)
	testkit.Eventually(t, "the lease has run out", func() bool { return store.withheld.Load() && !p.Stats().Caching })
	if admin.End(c) == nil {
		t.Fatal("a revocation that was not announced returned no error")
	}
	p.Refuses(c)
	store.off.Store(false)
	testkit.Eventually(t, "the lease is back", func() bool { return p.Stats().Caching })
	p.Refuses(c)
}

// leaseless follows the feed, but can withhold the lease.
type leaseless struct {
	*redisstore.Store
	off, withheld atomic.Bool
}

func (s *leaseless) Follow(ctx context.Context, follower, position string) (core.Update, error) {
	u, err := s.Store.Follow(ctx, follower, position)
	if s.off.Load() {
		u.Lease = 0
		s.withheld.Store(true)
	}
	return u, err
}
