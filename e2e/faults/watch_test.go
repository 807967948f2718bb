package faults

import (
	"context"
	"errors"
	"testing"

	"github.com/sessions/sessions/core"
	"github.com/sessions/sessions/e2e/internal/rig"
	"github.com/sessions/sessions/internal/testing/redistest"
	"github.com/sessions/sessions/internal/testing/testkit"
)

// stream opens a connection for a session that is in the process's cache.
func stream(t *testing.T, p *rig.Process, c core.Credential) context.Context {
	p.Cache(c)
	watched, stop := p.Watch(ctx, core.Current{ID: c.ID, Subject: c.Subject, Verified: true})
	t.Cleanup(stop)
	return watched
}

func cause(t *testing.T, watched context.Context) error {
	t.Helper()
	testkit.Eventually(t, "the stream is cut off", func() bool { return watched.Err() != nil })
	return context.Cause(watched)
}

func wantOnlyRevoked(t *testing.T, ended, kept context.Context) {
	t.Helper()
	if refusal, ok := errors.AsType[*core.Refusal](cause(t, ended)); !ok || refusal.Reason != core.ReasonUserRevoked {
		t.Errorf("the cause is %v; want a refusal as user_revoked", context.Cause(ended))
	}
	if kept.Err() != nil {
		t.Errorf("another session's stream was cut off: %v", context.Cause(kept))
	}
}

func TestWatchCutsOffOnlyTheRevokedStream(t *testing.T) {
	eachDeployment(t, func(t *testing.T, dial rig.Dial) {
		admin, p := patient(t, dial()), patient(t, dial())
		c := admin.SignIn("ada", "ended")
		ended, kept := stream(t, p, c), stream(t, p, admin.SignIn("ada", "kept"))
		must(t, admin.End(c))
		wantOnlyRevoked(t, ended, kept)
	})
}

func TestWatchAfterAGapInTheFeed(t *testing.T) {
	t.Parallel()
	for name, lose := range map[string]func(*redistest.Server){
		"the log expired":      func(s *redistest.Server) { s.Do("DEL", logKey) },
		"the log was trimmed":  func(s *redistest.Server) { s.Do("XTRIM", logKey, "MAXLEN", 1) },
		"the feed was evicted": func(s *redistest.Server) { s.Do("DEL", feedKey, logKey) },
		"Redis restarted":      (*redistest.Server).Restart,
	} {
		t.Run(name, func(t *testing.T) {
			server := persistent(t)
			proxy := server.Proxy()
			admin, p := patient(t, server.Client()), patient(t, proxy.Client())
			c := admin.SignIn("ada", "ended")
			ended, kept := stream(t, p, c), stream(t, p, admin.SignIn("ada", "kept"))

			proxy.Stall(true)
			proxy.Cut() // or a read that is blocked in Redis would fetch the note
			must(t, admin.End(c))
			must(t, admin.End(admin.SignIn("grace", "later")))
			lose(server)
			proxy.Stall(false)
			wantOnlyRevoked(t, ended, kept)
			p.Refuses(c)
		})
	}
}

func TestWatchInAnOutage(t *testing.T) {
	t.Parallel()
	server := redistest.Start(t)
	open := hasty(t, server.Client())
	closed := rig.Start(t, newStore(server.Client()), core.Options{StoreTimeout: deadline, FailClosed: true})
	c := open.SignIn("ada", "key")
	kept, dropped := stream(t, open, c), stream(t, closed, c)
	server.Kill()

	if err := cause(t, dropped); !errors.Is(err, core.ErrUnavailable) {
		t.Errorf("with FailClosed the cause is %v; want ErrUnavailable", err)
	}
	before := open.FailedCalls.Load()
	testkit.Eventually(t, "the other process has tried the store", func() bool { return open.FailedCalls.Load() > before+1 })
	if kept.Err() != nil {
		t.Errorf("the outage cut off a stream: %v", context.Cause(kept))
	}
}

// Nothing would cut them off later.
func TestCloseCutsOffStreams(t *testing.T) {
	t.Parallel()
	p := patient(t, redistest.Start(t).Client())
	c := p.SignIn("ada", "key")
	before := stream(t, p, c)
	must(t, p.Close(ctx))
	after, stop := p.Watch(ctx, core.Current{ID: c.ID, Verified: true})
	defer stop()
	for _, watched := range []context.Context{before, after} {
		if err := cause(t, watched); !errors.Is(err, core.ErrUnavailable) {
			t.Errorf("the cause is %v; want ErrUnavailable", err)
		}
	}
}
