package faults

import (
	"errors"
	"testing"
	"time"

	"github.com/sessions/sessions/core"
	"github.com/sessions/sessions/e2e/internal/rig"
	"github.com/sessions/sessions/internal/testing/redistest"
	"github.com/sessions/sessions/internal/testing/testkit"
)

// persistent starts a server that keeps its data when it is killed.
func persistent(t *testing.T) *redistest.Server {
	return redistest.Start(t, "--appendonly", "yes", "--appendfsync", "no")
}

// outage breaks a server, or the way to it, and returns the repair.
type outage func(*testing.T, *redistest.Server, *redistest.Proxy) (repair func())

func refused(_ *testing.T, s *redistest.Server, _ *redistest.Proxy) func() {
	s.Kill()
	return s.Restart
}

func hung(_ *testing.T, _ *redistest.Server, p *redistest.Proxy) func() {
	p.Stall(true)
	return func() { p.Stall(false) }
}

// slow answers every call, but too late.
func slow(_ *testing.T, _ *redistest.Server, p *redistest.Proxy) func() {
	p.Delay(deadline * 3 / 5)
	return func() { p.Delay(0) }
}

func outOfMemory(_ *testing.T, s *redistest.Server, _ *redistest.Proxy) func() {
	s.Do("CONFIG", "SET", "maxmemory", 1)
	return func() { s.Do("CONFIG", "SET", "maxmemory", 0) }
}

// readOnly makes the server a replica of one that never answers.
func readOnly(_ *testing.T, s *redistest.Server, _ *redistest.Proxy) func() {
	silent := s.Proxy()
	silent.Stall(true)
	s.Follow(silent.Addr)
	return func() { s.Do("REPLICAOF", "NO", "ONE") }
}

func TestOutageUnderLoad(t *testing.T) {
	t.Parallel()
	for name, strike := range map[string]outage{
		"refused": refused, "hung": hung, "slow": slow, "out of memory": outOfMemory, "read-only": readOnly,
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			server := persistent(t)
			proxy := server.Proxy()
			rdb := proxy.Client()
			if name == "refused" {
				rdb = server.Client() // the proxy would accept the connection
			}
			p := hasty(t, rdb)
			revoked := p.SignIn("ada", "revoked")
			tr := newTraffic(t, p).start()
			tr.expect(core.EventLogin, "ada")
			tr.expect(core.EventRevoked, "ada")
			rig.Succeeds(t, "Revoke", func() error { return p.End(revoked) })

			repair := strike(t, server, proxy)
			requests, paid := tr.requests.Load(), tr.slow.Load()
			// Long enough for the breaker to have to stay open by itself.
			tr.await("logins are queued", &tr.unverified, 600)
			requests, paid = tr.requests.Load()-requests, tr.slow.Load()-paid
			t.Logf("%s: %d of %d requests paid the deadline; %d writes are queued", name, paid, requests, p.Stats().Queued)
			if paid > 10*visitors {
				t.Errorf("%d of %d requests paid the deadline", paid, requests)
			}
			p.Refuses(revoked)
			if len(p.Reported()) == 0 {
				t.Error("the outage was not reported")
			}
			repair()
			tr.awaitHealth()
			tr.storedOnce()
		})
	}
}

func TestRestartsUnderLoad(t *testing.T) {
	t.Parallel()
	server := persistent(t)
	tr := newTraffic(t, hasty(t, server.Client())).start()
	for range 5 {
		server.Restart()
		tr.awaitHealth()
	}
	tr.storedOnce()
}

func TestAServerThatTakesNoWritesStillRefuses(t *testing.T) {
	t.Parallel()
	for name, strike := range map[string]outage{"out of memory": outOfMemory, "read-only": readOnly} {
		t.Run(name, func(t *testing.T) {
			server := redistest.Start(t)
			admin := patient(t, server.Client())
			live, revoked := admin.SignIn("ada", "live"), admin.SignIn("ada", "revoked")
			must(t, admin.End(revoked))
			strike(t, server, nil)

			p := patient(t, server.Client())
			for range 10 {
				if current, err := p.Login(ctx, core.Login{Credential: rig.Credential("grace", "new")}); err != nil || current.Verified {
					t.Fatalf("Login = %+v, %v; want an unverified session", current, err)
				}
			}
			p.Refuses(revoked)
			accepts(t, p, live)
		})
	}
}

func TestRevocationWorksWhenMemoryIsFull(t *testing.T) {
	t.Parallel()
	server := redistest.Start(t)
	a, b := patient(t, server.Client()), patient(t, server.Client())
	one, two, three := a.SignIn("ada", "1"), a.SignIn("ada", "2"), a.SignIn("ada", "3")
	outOfMemory(t, server, nil)
	for c, end := range map[core.Credential]func() error{
		one: func() error { return a.End(one) },
		two: func() error { return a.Logout(ctx, core.Logout{Credential: two}) },
	} {
		b.Cache(c)
		must(t, end())
		b.Refuses(c)
	}
	b.Cache(three)
	_, err := a.RevokeAll(ctx, three.Subject, core.Cause{})
	must(t, err)
	b.Refuses(three)
}

// go-redis by default ignores a context's deadline, and reads for 5 seconds, four times.
func TestTheDeadlineHoldsOnADefaultClient(t *testing.T) {
	t.Parallel()
	proxy := redistest.Start(t).Proxy()
	c := rig.Credential("ada", "key")
	for name, test := range map[string]struct {
		call func(*rig.Process) error
		want error
	}{
		"Login":    {func(p *rig.Process) error { _, err := p.Login(ctx, core.Login{Credential: c}); return err }, nil},
		"Failure":  {func(p *rig.Process) error { return p.Failure(ctx, core.Failure{Adapter: "test"}) }, nil},
		"Resume":   {func(p *rig.Process) error { _, err := p.Check(c); return err }, core.ErrUnavailable},
		"Logout":   {func(p *rig.Process) error { return p.Logout(ctx, core.Logout{Credential: c}) }, core.ErrUnavailable},
		"Revoke":   {func(p *rig.Process) error { return p.End(c) }, core.ErrUnavailable},
		"Sessions": {func(p *rig.Process) error { _, err := p.Sessions(ctx, c.Subject); return err }, core.ErrUnavailable},
	} {
		rdb := proxy.Client()
		proxy.Stall(false)
		must(t, rdb.Ping(ctx).Err())
		proxy.Stall(true)
		p := rig.Start(t, newStore(rdb), core.Options{StoreTimeout: 100 * time.Millisecond, FailClosed: true})
		began := time.Now()
		if err, took := test.call(p), time.Since(began); !errors.Is(err, test.want) || took >= rdb.Options().ReadTimeout {
			t.Errorf("%s = %v after %v; want %v before the client's own timeout", name, err, took, test.want)
		}
	}
	proxy.Stall(false)
}

// A process that wakes from a pause sees all its calls time out at once.
func TestOneHiccupIsNoOutage(t *testing.T) {
	t.Parallel()
	server := redistest.Start(t)
	admin := patient(t, server.Client())
	live, revoked := admin.SignIn("ada", "live"), admin.SignIn("ada", "revoked")
	must(t, admin.End(revoked))

	proxy := server.Proxy()
	p := rig.Start(t, newStore(proxy.Client()), core.Options{StoreTimeout: 2 * time.Second, DisableCache: true})
	proxy.Stall(true)
	for range 10 {
		go func() { _, _ = p.Check(live) }()
	}
	testkit.Eventually(t, "the requests have timed out", func() bool { return len(p.Reported()) == 10 })
	proxy.Stall(false)
	p.Refuses(revoked)
}
