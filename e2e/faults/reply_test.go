package faults

import (
	"sync/atomic"
	"testing"

	"github.com/sessions/sessions/core"
	"github.com/sessions/sessions/internal/testing/redistest"
)

// go-redis runs a script again when its reply is lost, and by then another
// process may have written to the same subject.
func TestALostReplyChangesNothing(t *testing.T) {
	t.Parallel()
	for name, overtaken := range map[string]bool{"alone": false, "with a write in between": true} {
		t.Run(name, func(t *testing.T) {
			server := redistest.Start(t)
			proxy := server.Proxy()
			p, other := patient(t, proxy.Client()), patient(t, server.Client())
			bystander := other.SignIn("ada", "bystander")
			p.SignIn("grace", "first") // so that the next write is not of the settings
			var losses atomic.Int64
			lose := func(marker string) {
				proxy.LoseReply(marker, func() {
					if losses.Add(1); overtaken {
						method := core.Method{SecondFactor: "factor-" + string(rune('a'+losses.Load()))}
						if err := other.Reauthenticate(ctx, bystander.ID, method); err != nil {
							t.Error(err)
						}
					}
				})
			}
			write := "\r\nput\r\n"

			lose(write)
			first := p.SignIn("ada", "first")
			if sessions, err := p.Sessions(ctx, first.Subject); err != nil || len(sessions) != 2 {
				t.Errorf("Sessions = %v, %v; want two", sessions, err)
			}
			lose("{_failures}")
			must(t, p.Failure(ctx, core.Failure{Adapter: "test", Identity: "ada"}))
			lose(write)
			if _, generation, err := p.Rotate(ctx, core.Rotation{Credential: first}); err != nil || generation != 1 {
				t.Errorf("Rotate = %d, %v; want generation 1", generation, err)
			}
			lose(write)
			must(t, p.Logout(ctx, core.Logout{Credential: first}))

			second := p.SignIn("ada", "second")
			other.Cache(second)
			lose(write)
			if n, err := p.RevokeOthers(ctx, second.Subject, bystander.ID, core.Cause{}); n != 1 || err != nil {
				t.Errorf("RevokeOthers = %d, %v; want 1", n, err)
			}
			other.Refuses(second)
			third := p.SignIn("ada", "third")
			other.Cache(third)
			lose("announce")
			must(t, p.End(third))
			other.Refuses(third)

			if p.Drain(); losses.Load() != 6 {
				t.Fatalf("%d replies were lost; want 6", losses.Load())
			}
			stored, emitted := p.Trail(core.Query{}), append(p.Emitted(), other.Emitted()...)
			for kind, want := range map[core.EventKind]int{core.EventLogin: 5, core.EventFailure: 1, core.EventLogout: 1, core.EventRevoked: 2} {
				if count(stored, kind) != want || count(emitted, kind) != want {
					t.Errorf("%d %s events were stored and %d passed to OnEvent; want %d", count(stored, kind), kind, count(emitted, kind), want)
				}
			}
		})
	}
}
