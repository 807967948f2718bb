package conformance

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/sessions/sessions/core"
)

const (
	userAgent = "Mozilla/5.0 (X11; Linux x86_64; rv:143.0) Gecko/20100101 Firefox/143.0"
	proxies   = "10.0.0.0/8"
	queueSize = 16
	// A busy machine must not pass for an outage.
	patient = 20 * time.Second
)

// filler is the subject of the logins that fill the tracker's queue.
var filler = core.User("filler")

// scene is the fresh state of one adapter rule or story, and the moves that they are made of.
type scene struct {
	Harness
	traits
	t       *testing.T
	ctx     context.Context
	opts    core.Options
	tracker *core.Tracker // the adapter's
	peer    *core.Tracker // another process, which the suite's faults do not reach
	store   *spy          // the adapter's
	disk    disk
	empty   func() core.Store
	clock   clock

	ada, grace, last                       User
	story, logged, errors, secrets, public journal
	devices                                atomic.Int64
	resumed                                atomic.Pointer[string] // how the latest Resume ended
}

// clock follows the real one, so that a host with no injected clock agrees with it.
type clock struct {
	mu     sync.Mutex
	offset time.Duration
	last   time.Time
}

// now never repeats, so that the order of events is the order of calls.
func (c *clock) now() time.Time {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.last = slices.MaxFunc([]time.Time{time.Now().Add(c.offset).Truncate(time.Microsecond), c.last.Add(time.Microsecond)}, time.Time.Compare)
	return c.last
}

func (c *clock) advance(d time.Duration) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.offset += d
}

// ahead is how far the clock has been moved.
func (c *clock) ahead() time.Duration {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.offset
}

func newScene(t *testing.T, h *host, opts core.Options) *scene {
	s := &scene{traits: *h.traits, t: t, ctx: context.Background(), empty: func() core.Store { return h.NewStore(t) }}
	s.loseData()
	s.store = newSpy(&s.disk)
	s.ada, s.grace, s.last = s.user(plainIdentities[0]), s.user(plainIdentities[1]), s.user("last@example.com")

	opts.Now, opts.StoreTimeout = s.clock.now, cmp.Or(opts.StoreTimeout, patient)
	opts.Logger = slog.New(slog.NewTextHandler(&s.logged, &slog.HandlerOptions{Level: slog.LevelDebug}))
	opts.Retention = 20 * 365 * 24 * time.Hour // longer than any jump of the clock
	s.opts = opts
	s.peer = s.otherProcess(patient)
	opts.Observe = func(_ context.Context, m core.Measurement) {
		if m.Kind == core.MeasuredResume {
			s.resumed.Store(&m.Label)
		}
	}
	s.tracker = startTracker(t, s.store.asStore(), opts)
	s.Harness = h.newHarness(t, Env{Tracker: s.tracker, Logger: opts.Logger})
	return s
}

func (s *scene) otherProcess(timeout time.Duration) *core.Tracker {
	opts := s.opts
	opts.StoreTimeout, opts.QueueSize = timeout, 0
	return startTracker(s.t, newSpy(&s.disk).asStore(), opts)
}

func (s *scene) loseData() { s.disk.store.Store(new(s.empty())) }

func startTracker(t *testing.T, store core.Store, opts core.Options) *core.Tracker {
	tracker, err := core.New(store, opts)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = tracker.Close(context.Background()) }) // the rule has been judged
	return tracker
}

func (s *scene) user(identity string) User {
	u := User{identity, "pw" + rand.Text()}
	s.secrets.add(u.Password)
	s.public.add(strings.TrimSpace(identity))
	return u
}

func (s *scene) device() *Device {
	return &Device{
		Scope: core.DefaultScope, addr: fmt.Sprintf("192.0.2.%d:4711", s.devices.Add(1)%250+1), header: http.Header{"User-Agent": {userAgent}},
		cookies: map[string]string{}, tokens: map[string]string{}, secrets: &s.secrets,
	}
}

// signedIn is a device with its session.
type signedIn struct {
	*Device
	subject core.Subject
	id      core.ID
}

func (s *scene) enter(how func(*Device, User) (string, error), d *Device, u User) core.Subject {
	id, err := how(d, u)
	must("the sign-in failed", err)
	expect(id != "", "the harness returned no subject")
	s.public.add(id)
	return core.Subject{ID: id, Scope: d.Scope}
}

// signIn signs in on a new device, and waits for the login to be in the index.
func (s *scene) signIn(u User) signedIn { return s.signInOn(s.device(), u) }

func (s *scene) signInOn(d *Device, u User) signedIn {
	subject := s.enter(s.SignIn, d, u)
	in := signedIn{d, subject, s.accepted(d, "the first request after a sign-in").ID}
	s.eventually(func() {
		expect(slices.ContainsFunc(s.events(core.Query{Subject: subject}), func(e core.Event) bool { return e.Session == in.id }),
			"after a sign-in as %+v, the request's session %q has no login event", subject, in.id)
	})
	return in
}

// fail reports whether the harness said that the attempt was turned down.
func (s *scene) fail(d *Device, identity string) bool {
	err := s.noted(d, s.Fail(d, s.user(identity)))
	expect(err == nil || errors.Is(err, core.ErrRefused), "the harness could not make a failed attempt: %v", err)
	return err != nil
}

// request also tells how the adapter's call of Resume ended, if it made one.
func (s *scene) request(d *Device) (current core.Current, asked string, err error) {
	s.resumed.Store(new(""))
	current, err = s.Request(d)
	s.public.add(string(current.ID))
	return current, *s.resumed.Load(), s.noted(d, err)
}

func (s *scene) accepted(d *Device, what string) core.Current {
	current, _, err := s.request(d)
	must(what+" was not accepted", err)
	return current
}

func (s *scene) refused(d *Device, what string) {
	_, _, err := s.request(d)
	expect(err != nil, "%s was accepted", what)
	expect(errors.Is(err, core.ErrRefused), "%s got an error in place of a refusal: %v", what, err)
}

func (s *scene) revoke(in signedIn) {
	must("Revoke", s.peer.Revoke(s.ctx, in.subject, in.id, core.Cause{}))
}

func (s *scene) revokeAll(subject core.Subject) {
	_, err := s.peer.RevokeAll(s.ctx, subject, core.Cause{})
	must("RevokeAll", err)
}

// revokeEveryone pauses for as long as its tracker's timeout, so it tries a short one first.
func (s *scene) revokeEveryone(why core.Cause) {
	if _, err := s.otherProcess(50*time.Millisecond).RevokeEveryone(s.ctx, why, nil); err != nil {
		_, err = s.peer.RevokeEveryone(s.ctx, why, nil)
		must("RevokeEveryone", err)
	}
}

// eventually repeats a check for as long as the harness may be late.
func (s *scene) eventually(check func()) {
	for deadline := time.Now().Add(s.Within); ; time.Sleep(2 * time.Millisecond) {
		late := !time.Now().Before(deadline)
		_ = s.tracker.Flush(s.ctx) // fails while the store is down
		if v := <-spawn(check); v == nil || late {
			raise(v)
			return
		}
	}
}

func (s *scene) sessions(subject core.Subject) []core.Session {
	sessions, err := s.peer.Sessions(s.ctx, subject)
	must("Sessions", err)
	return sessions
}

// listed waits until the subject has n sessions.
func (s *scene) listed(subject core.Subject, n int, when string) (sessions []core.Session) {
	s.eventually(func() {
		sessions = s.sessions(subject)
		expect(len(sessions) == n, "%s the subject has %d sessions, not %d", when, len(sessions), n)
	})
	return sessions
}

func (s *scene) events(q core.Query) []core.Event {
	q.Limit = 500
	page, err := s.peer.Events(s.ctx, q)
	must("Events", err)
	return page.Events
}

// trail waits until the whole trail has these kinds, oldest first.
func (s *scene) trail(when string, want ...core.EventKind) (events []core.Event) {
	s.eventually(func() {
		events = s.events(core.Query{})
		slices.Reverse(events)
		var got []core.EventKind
		for _, e := range events {
			got = append(got, e.Kind)
		}
		expect(slices.Equal(got, want), "%s the trail is %v, not %v", when, got, want)
	})
	return events
}

// breakStore returns once the cache has lost its lease.
func (s *scene) breakStore() {
	s.store.breakDown(false)
	for s.tracker.Stats().Caching {
		time.Sleep(100 * time.Microsecond)
	}
	s.store.dropLease(s.ctx)
}

func (s *scene) mendStore() {
	s.store.restore()
	must("Flush after the outage", s.tracker.Flush(s.ctx))
}

func (s *scene) outage(f func()) {
	s.breakStore()
	f()
	s.mendStore()
}

// fillQueue makes the tracker lose the logins and failures of the rest of an outage.
func (s *scene) fillQueue() {
	for range queueSize {
		_, err := s.tracker.Login(s.ctx, core.Login{Credential: core.Credential{Subject: filler, Adapter: "conformance", Key: rand.Text()}})
		must("Login", err)
	}
}
