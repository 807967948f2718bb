package redisstore_test

import (
	"errors"
	"strings"
	"testing"
	"time"

	"github.com/sessions/sessions/core"
	"github.com/sessions/sessions/internal/testing/testkit"
)

// sizes returns the bytes that each key takes, and fails if one has no TTL.
func (a *app) sizes() map[string]int64 {
	a.t.Helper()
	ctx, sizes := a.t.Context(), map[string]int64{}
	keys, err := a.server.Admin.Keys(ctx, "*").Result()
	a.check(err)
	for _, key := range keys {
		if ttl := a.server.Admin.PTTL(ctx, key).Val(); ttl == -1 {
			a.t.Errorf("%s never expires", key)
		}
		sizes[key] = a.server.Admin.MemoryUsage(ctx, key, 0).Val()
	}
	return sizes
}

func TestEveryKeyExpires(t *testing.T) {
	a := newApp(t, core.Options{Alerts: core.Alerts{IdentityThreshold: 1, OnRepeatedFailures: func(core.RepeatedFailures) {}}})
	ctx, upstream := t.Context(), tracked("grace", 1)
	upstream.UpstreamID = "theirs"
	for _, step := range []func(){
		func() { a.login(tracked("ada", 1)) },
		func() {
			a.resume(tracked("ada", 1))
			testkit.Eventually(t, "the process holds a lease", func() bool { return a.Stats().Caching })
		},
		func() { a.check(a.Failure(ctx, core.Failure{Adapter: "test", Identity: "ada"})) },
		func() { a.check(a.Failure(ctx, core.Failure{Adapter: "test", Identity: "alan"})) },
		func() { a.login(upstream) },
		func() { a.check(a.Logout(ctx, core.Logout{Credential: upstream})) },
		func() { _, err := a.RevokeAll(ctx, core.User("nobody"), core.Cause{}); a.check(err) },
		func() { a.check(a.Forget(ctx, core.User("ada"))) },
		func() { _, err := a.RevokeEveryone(ctx, core.Cause{}, nil); a.check(err) },
		func() { a.check(a.Close(ctx)) },
	} {
		step()
		a.check(a.Flush(ctx))
		a.sizes()
	}
	for _, key := range []string{"{_feed}:r", "{_feed}:o", "{_failures}:o", "{global}:r", "{settings}:r"} {
		if a.sizes()["sessions:v1:"+key] == 0 {
			t.Errorf("%s was never written, so its TTL was not checked", key)
		}
	}
}

func TestLoginsAndLogoutsLeaveBoundedStorage(t *testing.T) {
	a := newApp(t, core.Options{})
	cycles := 0
	afterAThousand := func() map[string]int64 {
		for range 1000 {
			cycles++
			a.clock.Advance(time.Second)
			a.login(tracked("ada", cycles))
			a.check(a.Logout(t.Context(), core.Logout{Credential: tracked("ada", cycles)}))
		}
		a.check(a.Flush(t.Context()))
		return a.sizes()
	}
	first, second := afterAThousand(), afterAThousand()
	var archive int64
	for key, size := range second {
		// The archive and the feed have caps of their own.
		if strings.Contains(key, "}-") {
			archive += size
		} else if size > first[key]*3/2 && !strings.Contains(key, "{_feed}") && !strings.HasSuffix(key, ":r") || strings.HasSuffix(key, ":r") && size > 10_000 {
			t.Errorf("%s grew from %d to %d bytes", key, first[key], size)
		}
	}
	if each := archive / int64(cycles); each > 100 {
		t.Errorf("an archived end takes %d bytes", each)
	}
	for _, key := range []int{1, cycles} {
		if _, err := testkit.Tracker(t, a.store, core.Options{}).Resume(t.Context(), core.Resume{Credential: tracked("ada", key)}); !errors.Is(err, core.ErrRefused) {
			t.Errorf("Resume of session %d = %v; want a refusal", key, err)
		}
	}
}

func TestTheFeedsLogIsCapped(t *testing.T) {
	a := newApp(t, core.Options{})
	for range 11_000 {
		_, err := a.store.Announce(t.Context(), []byte("note"))
		a.check(err)
	}
	if n := a.server.Admin.XLen(t.Context(), "sessions:v1:{_feed}:e").Val(); n < 10_000 || n > 10_200 {
		t.Errorf("the log has %d notes; want about 10,000", n)
	}
}

// A TTL that is worked out from the session with 300 ms left would round to none, or take the other's record with it.
func TestASessionEndsWhileAnotherIsAboutToExpire(t *testing.T) {
	a := newApp(t, core.Options{})
	ending, expiring := tracked("ada", 1), tracked("ada", 2)
	ending.ExpiresAt, expiring.ExpiresAt = a.clock.Now().Add(time.Hour), a.clock.Now().Add(300*time.Millisecond)
	a.login(ending)
	a.login(expiring)
	a.check(a.Logout(t.Context(), core.Logout{Credential: ending}))
	a.resume(expiring)
	for key := range a.sizes() {
		if ttl := a.server.Admin.PTTL(t.Context(), key).Val(); ttl < time.Hour && !strings.Contains(key, "{_feed}") {
			t.Errorf("%s expires in %v, before the credential that was signed out", key, ttl)
		}
	}
}
