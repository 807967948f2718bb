package simulation

import (
	"context"
	"flag"
	"fmt"
	"math/rand/v2"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/sessions/sessions/core"
	"github.com/sessions/sessions/memstore"
)

var (
	seeds = flag.Uint64("seeds", 24, "how many seeds to run")
	seed  = flag.Uint64("seed", 0, "run this seed alone")
)

const (
	steps     = 60
	timeout   = 500 * time.Millisecond
	patience  = 4 * timeout
	maxSkew   = 2 * time.Second
	queueSize = 1000
	secret    = "s3cret-"
)

var (
	ctx      = context.Background()
	subjects = []core.Subject{core.User("ada"), core.User("grace"), {ID: "ada", Scope: "admin"}}
)

// The seed fixes the steps and the faults. Goroutines may still interleave in other ways.
func TestSimulation(t *testing.T) {
	first, last := uint64(1), *seeds
	if *seed != 0 {
		first, last = *seed, *seed
	}
	for seed := first; seed <= last && !t.Failed(); seed++ {
		synctest.Test(t, func(t *testing.T) { simulate(t, seed) })
	}
}

type process struct {
	*core.Tracker
	*link
	name    string
	healthy bool
	owes    []*session // logouts that it must store when it can
}

func (p *process) String() string { return p.name }

type world struct {
	t         *testing.T
	seed      uint64
	random    *rand.Rand
	store     *memstore.Store
	released  bool
	auditor   *core.Tracker
	processes []*process
	started   int

	sessions []*session
	cutoffs  []cutoff
	failures int

	mu      sync.Mutex
	history []string
	emitted map[string]bool
}

func simulate(t *testing.T, seed uint64) {
	w := &world{t: t, seed: seed, random: rand.New(rand.NewPCG(seed, 11)), store: memstore.New(memstore.Options{}), released: seed%4 == 0, emitted: map[string]bool{}}
	w.auditor = w.tracker(w.store, 0)
	for range 3 {
		w.processes = append(w.processes, w.start())
	}
	for step := 0; step < steps && !t.Failed(); step++ {
		time.Sleep(time.Duration(1+w.random.IntN(1500)) * time.Millisecond)
		w.step()
		w.check()
	}
	for _, p := range w.processes {
		w.heal(p)
	}
	w.check()
	w.audit()
}

func (w *world) tracker(store core.Store, skew time.Duration) *core.Tracker {
	tracker, err := core.New(store, core.Options{
		StoreTimeout: timeout, QueueSize: queueSize, CacheSize: 64, TouchInterval: 5 * time.Second, OnError: func(error) {},
		Now: func() time.Time { return time.Now().Add(skew) },
		OnEvent: func(e core.Event) {
			w.mu.Lock()
			again := w.emitted[e.ID]
			w.emitted[e.ID] = true
			if w.mu.Unlock(); again {
				w.fail("G6: OnEvent got %+v twice", e)
			}
		},
	})
	w.must(err)
	w.t.Cleanup(func() { _ = tracker.Close(ctx) }) // its link may be cut
	return tracker
}

func (w *world) start() *process {
	w.started++
	l := &link{store: w.store, released: w.released, fail: w.fail}
	l.latency = time.Duration(1+w.random.IntN(25)) * time.Millisecond
	skew := time.Duration(w.random.IntN(3)-1) * maxSkew
	return &process{Tracker: w.tracker(l, skew), link: l, name: fmt.Sprintf("p%d(%v, clock %+v)", w.started, l.latency, skew), healthy: true}
}

// heal mends the link, and waits until the process has noticed and caught up.
func (w *world) heal(p *process) {
	p.set(func(c *condition) { *c = condition{latency: c.latency} })
	if !p.healthy {
		time.Sleep(patience + time.Second)
	}
	w.must(p.Flush(ctx))
	time.Sleep(timeout) // for its notes to arrive
	for _, s := range p.owes {
		s.becomes(dead)
	}
	p.healthy, p.owes = true, nil
}

// kill replaces the process, and loses its queue.
func (w *world) kill(p *process) {
	p.set(func(c *condition) { *c = condition{cut: true} })
	gone, cancel := context.WithTimeout(ctx, time.Millisecond)
	defer cancel()
	_ = p.Close(gone) // the link is cut
	*p = *w.start()
}

func (w *world) log(format string, args ...any) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.history = append(w.history, time.Now().Format("04:05.000 ")+fmt.Sprintf(format, args...))
}

func (w *world) fail(format string, args ...any) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if !w.t.Failed() {
		w.t.Errorf("-seed %d: %s\nafter:\n%s", w.seed, fmt.Sprintf(format, args...), strings.Join(w.history[max(0, len(w.history)-15):], "\n"))
	}
}

func (w *world) must(err error) {
	if err != nil {
		w.fail("%v", err)
	}
}

func pick[T any](w *world, items []T) T { return items[w.random.IntN(len(items))] }

// sample favours the newest sessions.
func (w *world) sample(n int) (some []*session) {
	for i := 0; i < n && len(w.sessions) > 0; i++ {
		some = append(some, pick(w, w.sessions[max(0, len(w.sessions)-6<<(2*i)):]))
	}
	return some
}

// other returns a healthy process that is not p.
func (w *world) other(p *process) *process {
	for {
		if q := pick(w, w.processes); q != p {
			if !q.healthy {
				w.heal(q)
			}
			return q
		}
	}
}
