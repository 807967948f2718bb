// Package rig has what the fault tests and the proof share: the three kinds of
// Redis deployment, and an application process that counts what its tracker does.
package rig

import (
	"context"
	"errors"
	"slices"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/redis/go-redis/v9"

	"github.com/sessions/sessions/core"
	"github.com/sessions/sessions/internal/testing/redistest"
	"github.com/sessions/sessions/internal/testing/testkit"
)

// Dial returns a new client of one deployment.
type Dial func() redis.UniversalClient

// Deployments starts each kind of Redis, by name.
var Deployments = map[string]func(testing.TB) Dial{
	"standalone": func(t testing.TB) Dial { return DialWith(redistest.Start(t).Client) },
	"sentinel":   func(t testing.TB) Dial { return DialWith(redistest.StartSentinel(t).Client) },
	"cluster":    func(t testing.TB) Dial { return DialWith(redistest.StartCluster(t, false).Client) },
}

// DialWith hides a client's concrete type.
func DialWith[C redis.UniversalClient](client func() C) Dial {
	return func() redis.UniversalClient { return client() }
}

// Process is a tracker that stands for one process of an application.
type Process struct {
	*core.Tracker
	// Hits counts the resumes accepted from memory, and FailedCalls the store
	// calls that failed.
	Hits, FailedCalls atomic.Int64

	t      testing.TB
	mu     sync.Mutex
	errors []error
	events []core.Event
}

// Start starts a process that ends with the test. See [testkit.Tracker] for its StoreTimeout.
func Start(t testing.TB, store core.Store, opts core.Options) *Process {
	t.Helper()
	p := &Process{t: t}
	opts.OnError = func(err error) { p.locked(func() { p.errors = append(p.errors, err) }) }
	opts.OnEvent = func(e core.Event) { p.locked(func() { p.events = append(p.events, e) }) }
	opts.Observe = func(_ context.Context, m core.Measurement) {
		switch {
		case m.Cached && m.Label == "live":
			p.Hits.Add(1)
		case m.Kind == core.MeasuredStoreCall && m.Failed:
			p.FailedCalls.Add(1)
		}
	}
	p.Tracker = testkit.Tracker(t, store, opts)
	return p
}

func (p *Process) locked(f func()) {
	p.mu.Lock()
	defer p.mu.Unlock()
	f()
}

// Reported returns what Options.OnError was given.
func (p *Process) Reported() (errs []error) {
	p.locked(func() { errs = slices.Clone(p.errors) })
	return errs
}

// Emitted returns what Options.OnEvent was given.
func (p *Process) Emitted() (events []core.Event) {
	p.locked(func() { events = slices.Clone(p.events) })
	return events
}

// Credential returns a tracked credential.
func Credential(user, key string) core.Credential {
	c := core.Credential{Subject: core.User(user), Adapter: "test"}
	c.ID = core.NewID(c.Subject, c.Adapter, key)
	return c
}

// Tag returns the hash tag of the credential's keys in Redis.
func Tag(c core.Credential) string { return string(c.ID[:len(c.ID)/2]) }

// SignIn logs in until the session is stored.
func (p *Process) SignIn(user, key string) core.Credential {
	p.t.Helper()
	c := Credential(user, key)
	testkit.Eventually(p.t, "the login is stored", func() bool {
		current, err := p.Login(context.Background(), core.Login{Credential: c})
		if err != nil {
			p.t.Fatal(err)
		}
		return current.Verified
	})
	return c
}

// Check is Resume for a request with no other details.
func (p *Process) Check(c core.Credential) (core.Current, error) {
	return p.Resume(context.Background(), core.Resume{Credential: c})
}

// End is Revoke with the default cause.
func (p *Process) End(c core.Credential) error {
	return p.Revoke(context.Background(), c.Subject, c.ID, core.Cause{})
}

// Cache resumes the session until it is answered from memory.
func (p *Process) Cache(c core.Credential) {
	p.t.Helper()
	testkit.Eventually(p.t, "the session is served from memory", func() bool {
		before := p.Hits.Load()
		if _, err := p.Check(c); errors.Is(err, core.ErrRefused) {
			p.t.Fatal(err)
		}
		return p.Hits.Load() > before
	})
}

// Refuses fails the test unless the very next Resume is refused.
func (p *Process) Refuses(c core.Credential) {
	p.t.Helper()
	if current, err := p.Check(c); !errors.Is(err, core.ErrRefused) {
		p.t.Fatalf("Resume = %+v, %v; want a refusal", current, err)
	}
}

// Trail returns every page of the query.
func (p *Process) Trail(q core.Query) (events []core.Event) {
	p.t.Helper()
	for q.Limit = 500; ; {
		var page core.Page
		Succeeds(p.t, "Events", func() (err error) {
			page, err = p.Events(context.Background(), q)
			return err
		})
		if events, q.Cursor = append(events, page.Events...), page.Next; page.Next == "" {
			return events
		}
	}
}

// Drain waits until nothing is queued and every callback has run.
func (p *Process) Drain() {
	p.t.Helper()
	Succeeds(p.t, "Flush", func() error { return p.Flush(context.Background()) })
}

// Succeeds repeats the call until it returns nil, or fails the test with its last error.
func Succeeds(t testing.TB, what string, call func() error) {
	t.Helper()
	var err error
	defer func() {
		if err != nil {
			t.Log(err)
		}
	}()
	testkit.Eventually(t, what+" succeeds", func() bool { err = call(); return err == nil })
}
