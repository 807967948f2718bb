package faults

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"strconv"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/sessions/sessions/core"
	"github.com/sessions/sessions/e2e/internal/rig"
	"github.com/sessions/sessions/internal/testing/testkit"
)

const (
	visitors  = 4
	residents = 24
)

// traffic is the load under which faults strike. Visitors mistype a password,
// sign in and mostly sign out again. Residents signed in earlier, and stay.
type traffic struct {
	t         *testing.T
	p         *rig.Process
	residents []core.Credential
	stop      func()

	requests, slow       atomic.Int64
	verified, unverified atomic.Int64 // logins
	lost                 atomic.Int64 // visitors who were refused

	mu   sync.Mutex
	want map[fact]int
}

// fact is an event, without what the test cannot know.
type fact struct {
	kind core.EventKind
	who  string
}

func newTraffic(t *testing.T, p *rig.Process) *traffic {
	tr := &traffic{t: t, p: p, want: map[fact]int{}}
	for i := range residents {
		name := "resident-" + strconv.Itoa(i)
		tr.residents = append(tr.residents, p.SignIn(name, "key"))
		tr.expect(core.EventLogin, name)
	}
	return tr
}

func (tr *traffic) start() *traffic {
	running, cancel := context.WithCancel(ctx)
	var group sync.WaitGroup
	for v := range visitors {
		group.Go(func() {
			for n := 0; running.Err() == nil; n++ {
				tr.visit(fmt.Sprintf("visitor-%d-%d", v, n), n*visitors+v)
				time.Sleep(15 * time.Millisecond)
			}
		})
	}
	tr.stop = func() { cancel(); group.Wait() }
	tr.t.Cleanup(tr.stop)
	tr.awaitHealth()
	return tr
}

func (tr *traffic) expect(kind core.EventKind, who string) {
	tr.mu.Lock()
	defer tr.mu.Unlock()
	tr.want[fact{kind, who}]++
}

func (tr *traffic) request(f func()) {
	began := time.Now()
	f()
	if tr.requests.Add(1); time.Since(began) > deadline*9/10 {
		tr.slow.Add(1)
	}
}

func (tr *traffic) visit(name string, n int) {
	c := rig.Credential(name, "key")
	tr.request(func() {
		tr.expect(core.EventFailure, name)
		if err := tr.p.Failure(ctx, core.Failure{Adapter: "test", Identity: name}); err != nil {
			tr.t.Errorf("Failure: %v", err)
		}
	})
	tr.request(func() {
		tr.expect(core.EventLogin, name)
		switch current, err := tr.p.Login(ctx, core.Login{Credential: c}); {
		case err != nil:
			tr.t.Errorf("a login failed: %v", err)
		case current.Verified:
			tr.verified.Add(1)
		default:
			tr.unverified.Add(1)
			c = adoptable(name, "key")
		}
	})
	tr.request(func() {
		if _, err := tr.p.Check(c); err != nil {
			tr.lost.Add(1)
		}
	})
	tr.request(func() {
		if _, err := tr.p.Check(tr.residents[n%residents]); err != nil {
			tr.t.Errorf("a resident was signed out: %v", err)
		}
	})
	if n%3 != 0 {
		tr.request(func() {
			tr.expect(core.EventLogout, name)
			if err := tr.p.Logout(ctx, core.Logout{Credential: c}); err != nil && !errors.Is(err, core.ErrUnavailable) {
				tr.t.Errorf("Logout: %v", err)
			}
		})
		if _, err := tr.p.Check(c); !errors.Is(err, core.ErrRefused) {
			tr.t.Errorf("Resume after a logout: %v", err)
		}
	}
}

// await lets the counter rise by n.
func (tr *traffic) await(what string, counter *atomic.Int64, n int64) {
	tr.t.Helper()
	goal := counter.Load() + n
	testkit.Eventually(tr.t, what, func() bool { return counter.Load() >= goal })
}

func (tr *traffic) awaitHealth() {
	tr.t.Helper()
	tr.await("logins are stored at once", &tr.verified, 20)
	testkit.Eventually(tr.t, "the cache is in use", func() bool { return tr.p.Stats().Caching })
}

// storedOnce stops the traffic, and checks that all of it was stored, and nothing twice.
func (tr *traffic) storedOnce() {
	tr.t.Helper()
	tr.stop()
	tr.p.Drain()
	if lost, dropped := tr.lost.Load(), tr.p.Stats().Dropped; lost > 0 || dropped > 0 {
		tr.t.Errorf("%d visitors were signed out, and %d writes dropped", lost, dropped)
	}
	for source, events := range map[string][]core.Event{"the trail": tr.p.Trail(core.Query{}), "OnEvent": tr.p.Emitted()} {
		missing := maps.Clone(tr.want)
		for _, e := range events {
			missing[fact{e.Kind, e.Subject.ID + e.Identity}]--
		}
		if maps.DeleteFunc(missing, func(_ fact, n int) bool { return n == 0 }); len(missing) > 0 {
			tr.t.Errorf("%s lacks these events, or has them too often if negative: %v", source, missing)
		}
	}
	for f := range tr.want {
		if f.kind != core.EventLogin {
			continue
		}
		sessions, err := tr.p.Sessions(ctx, core.User(f.who))
		must(tr.t, err)
		if want := 1 - tr.want[fact{core.EventLogout, f.who}] - tr.want[fact{core.EventRevoked, f.who}]; len(sessions) != want {
			tr.t.Errorf("%s has %d sessions; want %d", f.who, len(sessions), want)
		}
	}
}
