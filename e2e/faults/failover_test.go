package faults

import (
	"context"
	"errors"
	"strconv"
	"sync"
	"testing"
	"time"

	"github.com/sessions/sessions/core"
	"github.com/sessions/sessions/e2e/internal/rig"
	"github.com/sessions/sessions/internal/testing/redistest"
	"github.com/sessions/sessions/internal/testing/testkit"
	"github.com/sessions/sessions/redisstore"
)

// revokeThroughFailovers revokes one session after another while the Sentinel
// fails over, and counts the acknowledged revocations that Redis no longer has.
func revokeThroughFailovers(t *testing.T, s *redistest.Sentinel, p *rig.Process, failovers int) (acknowledged, lost int) {
	for round := range failovers {
		judge := patient(t, s.Primary().Client())
		var sessions, ended []core.Credential
		for i := range 300 {
			sessions = append(sessions, judge.SignIn(strconv.Itoa(i), strconv.Itoa(round)))
		}
		s.Primary().Replicated(1)
		rig.Succeeds(t, "Revoke", func() error { return p.End(sessions[0]) })

		failing, stop := context.WithCancel(ctx)
		var group sync.WaitGroup
		group.Go(func() {
			for _, c := range sessions[1:] {
				if failing.Err() == nil && p.End(c) == nil {
					ended = append(ended, c)
					time.Sleep(3 * time.Millisecond)
				}
			}
		})
		s.Failover()
		stop()
		group.Wait()

		judge = patient(t, s.Primary().Client())
		for _, c := range ended {
			session, err := judge.Session(ctx, c.ID)
			if must(t, err); session.Live() {
				lost++
			}
		}
		acknowledged += len(ended)
	}
	return acknowledged, lost
}

func TestWaitReplicasLosesNoRevocationInAFailover(t *testing.T) {
	t.Parallel()
	failovers := 20
	if testing.Short() {
		failovers = 2
	}
	s := redistest.StartSentinel(t)
	acknowledged, lost := revokeThroughFailovers(t, s, durable(t, s.Client(), core.Options{StoreTimeout: deadline}), failovers)
	t.Logf("%d failovers lost %d of %d revocations", failovers, lost, acknowledged)
	if lost > 0 || acknowledged < failovers {
		t.Error("want none lost, and at least one acknowledged for each failover")
	}
}

// This is the control for the test above.
func TestAFailoverLosesRevocationsByDefault(t *testing.T) {
	t.Parallel()
	for range 10 {
		s := redistest.StartSentinel(t)
		if acknowledged, lost := revokeThroughFailovers(t, s, hasty(t, s.Client()), 1); lost > 0 {
			t.Logf("a failover lost %d of %d revocations", lost, acknowledged)
			return
		}
	}
	t.Error("no failover lost anything, so they cannot show that WaitReplicas works")
}

// stillWorks checks revocation, the cache and Watch across a failover.
func stillWorks(t *testing.T, dial rig.Dial, replicate, failover func()) {
	p, admin := hasty(t, dial()), hasty(t, dial())
	tr := newTraffic(t, p)
	c := admin.SignIn("ada", "ended")
	ended, kept := stream(t, p, c), stream(t, p, admin.SignIn("ada", "kept"))
	replicate()
	tr.start()
	failover()
	tr.awaitHealth()

	p.Cache(c)
	rig.Succeeds(t, "Revoke", func() error { return admin.End(c) })
	wantOnlyRevoked(t, ended, kept)
	p.Refuses(c)
	tr.stop()
	p.Drain()
}

func TestTrafficSurvivesASentinelFailover(t *testing.T) {
	t.Parallel()
	for name, failover := range map[string]func(*redistest.Sentinel){
		"planned": (*redistest.Sentinel).Failover,
		"crash":   func(s *redistest.Sentinel) { s.Primary().Kill(); s.Promote() },
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s := redistest.StartSentinel(t)
			stillWorks(t, rig.DialWith(s.Client), func() { s.Primary().Replicated(1) }, func() { failover(s) })
		})
	}
}

func TestTrafficSurvivesAClusterFailover(t *testing.T) {
	t.Parallel()
	for name, strike := range map[string]func(*redistest.Server){"planned": func(*redistest.Server) {}, "crash": (*redistest.Server).Kill} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			cluster := redistest.StartCluster(t, true)
			stillWorks(t, rig.DialWith(cluster.Client), func() {
				for _, primary := range cluster.Primaries {
					primary.Replicated(1)
				}
			}, func() {
				primary := cluster.Owner("_feed")
				strike(primary)
				cluster.Failover(primary)
			})
		})
	}
}

// Until it is demoted, an old primary goes on giving leases that the new one knows nothing of.
func TestAFollowerLeftOnAnOldPrimary(t *testing.T) {
	t.Parallel()
	old, promoted := redistest.StartPair(t)
	proxy := old.Proxy()
	opts := redisstore.Options{Lease: longLease, WaitReplicas: 1}
	left := rig.Start(t, redisstore.New(proxy.Client(), opts), core.Options{StoreTimeout: deadline, FailClosed: true})
	moved := rig.Start(t, redisstore.New(promoted.Client(), opts), core.Options{StoreTimeout: deadline})
	c := left.SignIn("ada", "key")
	old.Replicated(1)
	promoted.Do("REPLICAOF", "NO", "ONE")

	moved.Cache(c)
	for began := time.Now(); time.Since(began) < longLease; {
		for _, p := range []*rig.Process{moved, left} {
			if err := p.End(p.SignIn("grace", time.Now().String())); !errors.Is(err, core.ErrUnavailable) {
				t.Fatalf("with two primaries, Revoke = %v; want ErrUnavailable", err)
			}
		}
	}

	left.Cache(c)
	proxy.Stall(true) // so it does not notice the demotion
	defer proxy.Stall(false)
	old.Follow(promoted.Addr)
	promoted.Replicated(1)
	rig.Succeeds(t, "Revoke", func() error { return moved.End(c) })
	if current, err := left.Check(c); err == nil {
		t.Errorf("the follower of the old primary accepts %+v", current)
	}
}

// In a Cluster the feed can be on an old primary while the subject is not.
func TestAnAnnouncementOnAnOldPrimaryIsNotConfirmed(t *testing.T) {
	t.Parallel()
	old, promoted := redistest.StartPair(t)
	promoted.Do("REPLICAOF", "NO", "ONE")
	wait, err := redisstore.New(old.Client(), redisstore.Options{Lease: lease, WaitReplicas: 1}).Announce(ctx, []byte("note"))
	must(t, err)
	if wait(ctx) == nil {
		t.Error("the wait succeeded")
	}
}

func TestAMissingReplicaFailsOnlyTheConfirmation(t *testing.T) {
	t.Parallel()
	server := redistest.Start(t)
	p, other := durable(t, server.Client(), core.Options{StoreTimeout: 2 * time.Second}), patient(t, server.Client())
	leaving, revoked, staying := p.SignIn("ada", "key"), p.SignIn("alan", "key"), p.SignIn("grace", "key")
	other.Cache(leaving)
	other.Cache(revoked)
	for _, err := range []error{p.Logout(ctx, core.Logout{Credential: leaving}), p.End(revoked)} {
		if !errors.Is(err, core.ErrUnavailable) {
			t.Fatalf("got %v; want ErrUnavailable", err)
		}
	}
	awaitRefusal(t, other, leaving)
	awaitRefusal(t, other, revoked)
	if events := p.Trail(core.Query{}); count(events, core.EventRevoked) != 1 || count(events, core.EventLogout) != 1 {
		t.Errorf("the trail is %v; want both ends in it", events)
	}

	testkit.Eventually(t, "the logout has been retried", func() bool { return p.FailedCalls.Load() >= 5 })
	if _, _, err := p.Rotate(ctx, core.Rotation{Credential: staying}); err != nil {
		t.Errorf("a write that needs no replica failed: %v", err)
	}
}
