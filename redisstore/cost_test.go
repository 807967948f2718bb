package redisstore_test

import (
	"strconv"
	"testing"
	"time"

	"github.com/sessions/sessions/core"
	"github.com/sessions/sessions/internal/testing/testkit"
)

func TestRoundTrips(t *testing.T) {
	a := newApp(t, core.Options{DisableCache: true, MaxSessions: 2})
	ctx := t.Context()
	a.login(tracked("grace", 1)) // a process's first write also reads and records the settings
	for _, step := range []struct {
		what string
		want int64
		do   func()
	}{
		{"the first login", 2, func() { a.login(tracked("ada", 1)) }},
		{"the same login again", 1, func() { a.login(tracked("ada", 1)) }},
		{"a second login", 2, func() { a.login(tracked("ada", 2)) }},
		{"a login that prunes", 2, func() { a.clock.Advance(time.Second); a.login(tracked("ada", 3)) }},
		{"a resume", 1, func() { a.resume(tracked("ada", 3)) }},
		{"the resume of an unknown session", 1, func() { _, _ = a.Resume(ctx, core.Resume{Credential: tracked("ada", 9)}) }},
		{"a failure", 1, func() { a.check(a.Failure(ctx, core.Failure{Adapter: "test", Identity: "ada"})) }},
		{"a list", 1, func() { _, err := a.Sessions(ctx, core.User("ada")); a.check(err) }},
		{"a logout", 2, func() { a.check(a.Logout(ctx, core.Logout{Credential: tracked("ada", 3)})) }},
		{"revoking all", 2, func() { _, err := a.RevokeAll(ctx, core.User("ada"), core.Cause{}); a.check(err) }},
	} {
		if got := a.of(step.do); got != step.want {
			t.Errorf("%s took %d round trips; want %d", step.what, got, step.want)
		}
	}
}

func TestResumeFromTheCacheTakesNoRoundTrip(t *testing.T) {
	a := newApp(t, core.Options{})
	c := tracked("ada", 1)
	a.login(c)
	// A busy machine may let the lease lapse, so one clean run is what counts.
	testkit.Eventually(t, "a thousand resumes take no round trip", func() bool {
		return a.of(func() {
			for range 1000 {
				a.resume(c)
			}
		}) == 0
	})
}

func TestTouchesAreBatched(t *testing.T) {
	const users = 500
	a := newApp(t, core.Options{DisableCache: true})
	for i := range users {
		a.login(tracked(strconv.Itoa(i), 1))
	}
	a.clock.Advance(time.Hour)
	trips := a.of(func() {
		for i := range 2 * users {
			a.resume(tracked(strconv.Itoa(i%users), 1))
		}
		a.check(a.Flush(t.Context()))
	})
	// Ten if Flush writes them all. The background's rounds can split or repeat a batch.
	if touches := trips - 2*users; touches < 2 || touches > users/2 {
		t.Errorf("touching %d sessions took %d round trips", users, touches)
	}
	for i := range users {
		sessions, err := a.Sessions(t.Context(), core.User(strconv.Itoa(i)))
		if a.check(err); !sessions[0].LastSeenAt.Equal(a.clock.Now()) {
			t.Fatalf("session %d was last seen at %v; want %v", i, sessions[0].LastSeenAt, a.clock.Now())
		}
	}
}

func TestScriptsAreLoadedAgainAfterAFlush(t *testing.T) {
	a := newApp(t, core.Options{DisableCache: true})
	a.login(tracked("ada", 1))
	a.server.Do("SCRIPT", "FLUSH")
	a.login(tracked("ada", 2))
	if got := a.of(func() { a.login(tracked("ada", 3)) }); got != 2 {
		t.Errorf("the next login took %d round trips; want 2", got)
	}
}
