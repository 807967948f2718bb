//go:build unix

package faults

import (
	"errors"
	"slices"
	"strconv"
	"syscall"
	"testing"
	"time"

	"github.com/sessions/sessions/core"
	"github.com/sessions/sessions/e2e/internal/rig"
	"github.com/sessions/sessions/internal/testing/redistest"
	"github.com/sessions/sessions/internal/testing/testkit"
)

// freeze hangs a server, and returns the repair.
func freeze(t *testing.T, server *redistest.Server) (thaw func()) {
	must(t, server.Process().Signal(syscall.SIGSTOP))
	testkit.Eventually(t, "the server has stopped", func() bool {
		return server.Client().WithTimeout(50*time.Millisecond).Ping(ctx).Err() != nil
	})
	thaw = func() { must(t, server.Process().Signal(syscall.SIGCONT)) }
	t.Cleanup(thaw)
	return thaw
}

// usersOn returns n users whose keys are on the server.
func usersOn(cluster *redistest.Cluster, server *redistest.Server, n int) (users []string) {
	for i := 0; len(users) < n; i++ {
		if user := strconv.Itoa(i); cluster.Owner(rig.Tag(rig.Credential(user, "any"))) == server {
			users = append(users, user)
		}
	}
	return users
}

// gather moves the keys that all subjects share to one primary, and the feed to another.
func gather(cluster *redistest.Cluster) (shared, feed, plain *redistest.Server) {
	shared, feed, plain = cluster.Primaries[0], cluster.Primaries[1], cluster.Primaries[2]
	for tag, home := range map[string]*redistest.Server{"_index": shared, "_failures": shared, "global": shared, "settings": shared, "_feed": feed} {
		for cluster.Owner(tag) != home {
			cluster.Migrate(tag)()
		}
	}
	return shared, feed, plain
}

func TestTrafficSurvivesSlotMigrations(t *testing.T) {
	t.Parallel()
	cluster := redistest.StartCluster(t, false)
	tr := newTraffic(t, hasty(t, cluster.Client())).start()
	for _, tag := range []string{"_feed", "_index-0", "_failures", "global", rig.Tag(tr.residents[0])} {
		finish := cluster.Migrate(tag)
		tr.await("requests go on", &tr.requests, 100)
		finish()
		tr.awaitHealth()
	}
	tr.storedOnce()
}

func TestWaitReplicasFollowsASlotMigration(t *testing.T) {
	t.Parallel()
	cluster := redistest.StartCluster(t, true)
	p, other := durable(t, cluster.Client(), core.Options{}), patient(t, cluster.Client())
	stale := durable(t, cluster.Client(), core.Options{})
	during, after := p.SignIn("ada", "during"), stale.SignIn("ada", "after")
	must(t, p.End(p.SignIn("ada", "before")))

	cluster.Migrate("_feed")()
	finish := cluster.Migrate(rig.Tag(during))
	other.Cache(during)
	must(t, p.End(during))
	other.Refuses(during)
	finish()
	other.Cache(after)
	must(t, stale.End(after))
	other.Refuses(after)

	// An adopted session has no trail yet, and Redis runs no script on a missing key until the slot has moved.
	adopted := adoptable("grace", "key")
	other.Cache(adopted)
	finish = cluster.Migrate(rig.Tag(adopted))
	ended := make(chan error)
	go func() { ended <- p.End(adopted) }()
	testkit.Eventually(t, "the revocation is told to try again", func() bool {
		return slices.ContainsFunc(cluster.Primaries, func(s *redistest.Server) bool { return s.Info("errorstat_TRYAGAIN") != "" })
	})
	finish()
	must(t, <-ended)
	other.Refuses(adopted)
}

func TestOneSubjectsShardIsDown(t *testing.T) {
	t.Parallel()
	cluster := redistest.StartCluster(t, false)
	shared, _, down := gather(cluster)
	admin := patient(t, cluster.Client())
	var cutOff, revoked []core.Credential
	for _, user := range usersOn(cluster, down, 100) {
		cutOff = append(cutOff, admin.SignIn(user, "key"))
	}
	for _, user := range usersOn(cluster, shared, 100) {
		revoked = append(revoked, admin.SignIn(user, "key"))
		must(t, admin.End(revoked[len(revoked)-1]))
	}
	p := rig.Start(t, newStore(cluster.Client()), core.Options{StoreTimeout: 2 * deadline, DisableCache: true})
	p.Refuses(revoked[0])
	thaw := freeze(t, down)

	// Runs of requests for the one shard must not make the other look down, nor the reverse.
	for i, c := range revoked {
		for range 1 + 3*(i%2) {
			if current, err := p.Check(cutOff[i]); err != nil || current.Verified {
				t.Fatalf("Resume = %+v, %v; want an unverified session", current, err)
			}
		}
		p.Refuses(c)
		if paid := len(p.Reported()); paid > 10 {
			t.Fatalf("%d requests have paid the deadline", paid)
		}
	}
	if current, err := p.Login(ctx, core.Login{Credential: rig.Credential(revoked[0].Subject.ID, "new")}); err != nil || !current.Verified {
		t.Errorf("on a healthy shard, Login = %+v, %v", current, err)
	}
	thaw()
	testkit.Eventually(t, "the shard is used again", func() bool {
		current, _ := p.Check(cutOff[0])
		return current.Verified
	})
}

func TestTheFeedsShardIsDown(t *testing.T) {
	t.Parallel()
	cluster := redistest.StartCluster(t, false)
	_, feed, plain := gather(cluster)
	user := usersOn(cluster, plain, 1)[0]
	admin, p := rig.Start(t, newStore(cluster.Client()), core.Options{StoreTimeout: 4 * deadline}), patient(t, cluster.Client())
	c, kept := admin.SignIn(user, "ended"), admin.SignIn(user, "kept")
	p.Cache(c)
	thaw := freeze(t, feed)

	if err := admin.End(c); !errors.Is(err, core.ErrUnavailable) {
		t.Fatalf("Revoke = %v; want ErrUnavailable", err)
	}
	p.Refuses(c)
	accepts(t, p, kept)
	accepts(t, p, p.SignIn(user, "new"))
	if p.Stats().Caching {
		t.Error("the cache is in use without the feed")
	}
	thaw()
	rig.Succeeds(t, "Revoke", func() error { return admin.End(c) })
	p.Cache(kept)
	p.Refuses(c)
}

func TestTheSharedKeysShardIsDown(t *testing.T) {
	t.Parallel()
	cluster := redistest.StartCluster(t, false)
	shared, _, plain := gather(cluster)
	user := usersOn(cluster, plain, 1)[0]
	p, other := hasty(t, cluster.Client()), patient(t, cluster.Client())
	leaving, kept := p.SignIn(user, "leaving"), p.SignIn(user, "kept")
	other.Cache(leaving)
	thaw := freeze(t, shared)

	must(t, p.Logout(ctx, core.Logout{Credential: leaving}))
	other.Refuses(leaving)
	accepts(t, other, kept)
	// A new client that asked the hung node for its map could reach no node meanwhile.
	for _, process := range []*rig.Process{p, hasty(t, cluster.ClientOf(plain))} {
		if current, err := process.Login(ctx, core.Login{Credential: rig.Credential(user, "new")}); err != nil || !current.Verified {
			t.Fatalf("Login = %+v, %v", current, err)
		}
	}
	thaw()
	p.Drain()
	if events := p.Trail(core.Query{}); count(events, core.EventLogin) != 3 || count(events, core.EventLogout) != 1 {
		t.Errorf("the trail is %v; want three logins and a logout", events)
	}
}

// A primary that hangs sends no redirection to tell the client that it was replaced.
func TestAHungPrimaryIsLeftForItsReplica(t *testing.T) {
	t.Parallel()
	cluster := redistest.StartCluster(t, true)
	p := hasty(t, cluster.Client())
	c := p.SignIn("ada", "key")
	primary := cluster.Owner(rig.Tag(c))
	primary.Replicated(1)
	freeze(t, primary)
	cluster.Failover(primary)
	began := time.Now()
	p.Cache(c)
	t.Logf("sessions were verified again after %v", time.Since(began))
}

// Otherwise an idle timeout would end sessions that are in use.
func TestActivityIsWrittenWhileAnotherShardIsDown(t *testing.T) {
	t.Parallel()
	cluster := redistest.StartCluster(t, false)
	_, up, down := gather(cluster)
	clock, admin := testkit.NewClock(), patient(t, cluster.Client())
	p := rig.Start(t, newStore(cluster.Client()), core.Options{StoreTimeout: deadline, Now: clock.Now})
	var sessions []core.Credential
	for _, user := range slices.Concat(usersOn(cluster, up, 200), usersOn(cluster, down, 200)) {
		sessions = append(sessions, p.SignIn(user, "key"))
	}
	freeze(t, down)
	clock.Advance(time.Hour)
	for _, c := range slices.Backward(sessions) {
		_, err := p.Check(c)
		must(t, err)
	}
	testkit.Eventually(t, "the healthy shard has every last-seen time", func() bool {
		return !slices.ContainsFunc(sessions[:200], func(c core.Credential) bool {
			s, err := admin.Session(ctx, c.ID)
			return err != nil || !s.LastSeenAt.Equal(clock.Now())
		})
	})
}
