package core_test

import (
	"context"
	"errors"
	"net/http"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/sessions/sessions/core"
	"github.com/sessions/sessions/internal/testing/testkit"
)

const (
	chrome  = "Mozilla/5.0 (Macintosh; Intel Mac OS X 10_15_7) AppleWebKit/537.36 (KHTML, like Gecko) Chrome/140.0.0.0 Safari/537.36"
	firefox = "Mozilla/5.0 (X11; Linux x86_64; rv:143.0) Gecko/20100101 Firefox/143.0"
)

var (
	ctx   = context.Background()
	ada   = core.User("ada")
	grace = core.User("grace")
)

// fixture is a tracker with a clock that the test moves.
type fixture struct {
	*core.Tracker
	*testkit.Clock
	t     *testing.T
	store core.Store
	opts  core.Options

	mu       sync.Mutex
	reported []error
}

func newFixture(t *testing.T, store core.Store, opts core.Options) *fixture {
	f := &fixture{t: t, store: store, Clock: testkit.NewClock()}
	opts.Now = f.Clock.Now
	if opts.OnError == nil {
		opts.OnError = func(err error) {
			f.mu.Lock()
			defer f.mu.Unlock()
			f.reported = append(f.reported, err)
		}
	}
	f.opts, f.Tracker = opts, testkit.Tracker(t, store, opts)
	return f
}

// eachStore runs test on memstore and on Redis.
func eachStore(t *testing.T, opts core.Options, test func(*testing.T, *fixture)) {
	t.Parallel()
	testkit.EachStore(t, func(t *testing.T, newStore testkit.NewStore) { test(t, newFixture(t, newStore(t), opts)) })
}

// peer is another process on the same store and clock.
func (f *fixture) peer() *fixture {
	return &fixture{t: f.t, store: f.store, Clock: f.Clock, opts: f.opts, Tracker: testkit.Tracker(f.t, f.store, f.opts)}
}

func (f *fixture) Now() time.Time { return f.Clock.Now() }

func credential(subject core.Subject, key string) core.Credential {
	return core.Credential{Subject: subject, Adapter: "test", Key: key}
}

func adoptable(subject core.Subject, key string, issued time.Time) core.Credential {
	c := credential(subject, key)
	c.Adoptable, c.IssuedAt = true, issued
	return c
}

func client(addr, userAgent string) core.Client {
	return core.Client{Addr: addr, Header: http.Header{"User-Agent": {userAgent}}}
}

func (f *fixture) must(err error) {
	f.t.Helper()
	if err != nil {
		f.t.Fatal(err)
	}
}

// login signs in a second after whatever came before.
func (f *fixture) login(subject core.Subject, key string) core.ID {
	f.t.Helper()
	return f.loginWith(core.Login{Credential: credential(subject, key), Client: client("192.0.2.1:1", chrome)})
}

func (f *fixture) loginWith(l core.Login) core.ID {
	f.t.Helper()
	f.Advance(time.Second)
	current, err := f.Login(ctx, l)
	f.must(err)
	return current.ID
}

func (f *fixture) fail(identity, addr string) {
	f.t.Helper()
	f.Advance(time.Second)
	f.must(f.Failure(ctx, core.Failure{Adapter: "test", Identity: identity, Client: client(addr, firefox)}))
}

func (f *fixture) accepts(c core.Credential) core.Current {
	f.t.Helper()
	current, err := f.Resume(ctx, core.Resume{Credential: c})
	if err != nil || !current.Verified {
		f.t.Fatalf("Resume(%s) = %+v, %v; want a verified session", c.Key, current, err)
	}
	return current
}

func (f *fixture) refuses(c core.Credential, want core.Reason) {
	f.t.Helper()
	_, err := f.Resume(ctx, core.Resume{Credential: c})
	wantRefusal(f.t, err, want)
}

func wantRefusal(t *testing.T, err error, want core.Reason) {
	t.Helper()
	if refusal, ok := errors.AsType[*core.Refusal](err); !ok || refusal.Reason != want {
		t.Fatalf("got %v; want a refusal with the reason %q", err, want)
	}
}

func (f *fixture) sessions(subject core.Subject) []core.Session {
	f.t.Helper()
	sessions, err := f.Sessions(ctx, subject)
	f.must(err)
	return sessions
}

func (f *fixture) lists(subject core.Subject, want ...core.ID) {
	f.t.Helper()
	var got []core.ID
	for _, s := range f.sessions(subject) {
		got = append(got, s.ID)
	}
	if !slices.Equal(got, want) {
		f.t.Fatalf("sessions of %v = %v; want %v", subject, got, want)
	}
}

// events returns every page.
func (f *fixture) events(q core.Query) (events []core.Event) {
	f.t.Helper()
	for {
		page, err := f.Events(ctx, q)
		f.must(err)
		if events, q.Cursor = append(events, page.Events...), page.Next; page.Next == "" {
			return events
		}
	}
}

func (f *fixture) trail(q core.Query, want ...core.EventKind) {
	f.t.Helper()
	if got := kinds(f.events(q)); !slices.Equal(got, want) {
		f.t.Fatalf("trail = %v; want %v", got, want)
	}
}

func kinds(events []core.Event) (kinds []core.EventKind) {
	for _, e := range events {
		kinds = append(kinds, e.Kind)
	}
	return kinds
}

func (f *fixture) errors() []error {
	_ = f.Flush(ctx) // the store may be down
	f.mu.Lock()
	defer f.mu.Unlock()
	return slices.Clone(f.reported)
}
