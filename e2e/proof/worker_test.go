//go:build unix

package proof

import (
	"context"
	"encoding/json"
	"errors"
	"io"
	"log"
	"math/rand/v2"
	"os"
	"strconv"
	"sync"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/sessions/sessions/core"
	"github.com/sessions/sessions/e2e/internal/rig"
)

const (
	workerVariable = "SESSIONS_PROOF_WORKER"
	lease          = 300 * time.Millisecond
	storeTimeout   = 200 * time.Millisecond

	// All processes work on the same few sessions, which they find by the time.
	// Each is in use for window turns, and may be ended in the later half of them.
	turn       = 25 * time.Millisecond
	window     = 40
	perSubject = 2
)

// assignment is what a worker process is started with.
type assignment struct {
	Process  int
	Way      way
	SkipWait bool
}

// report is a line of a worker's output.
type report struct {
	call
	Cached bool
}

func TestMain(m *testing.M) {
	if text := os.Getenv(workerVariable); text != "" {
		var a assignment
		must(json.Unmarshal([]byte(text), &a))
		work(a)
		return
	}
	m.Run()
}

func must(err error) {
	if err != nil {
		log.Fatal(err)
	}
}

// now can be compared between processes, which Go's own monotonic readings cannot.
func now() int64 {
	var ts unix.Timespec
	must(unix.ClockGettime(unix.CLOCK_MONOTONIC, &ts))
	return ts.Nano()
}

// impatient announces an end, but waits for nobody to hear it.
type impatient struct{ feedStore }

func (s impatient) Announce(ctx context.Context, note []byte) (func(context.Context) error, error) {
	_, err := s.feedStore.Announce(ctx, note)
	return func(context.Context) error { return nil }, err
}

type cachedKey struct{}

type worker struct {
	process int
	tracker *core.Tracker
	mu      sync.Mutex
	out     *json.Encoder
}

// work makes calls and reports them until its standard input closes.
func work(a assignment) {
	real := a.Way.open()
	var store core.Store = real
	if a.SkipWait {
		store = impatient{real}
	}
	tracker, err := core.New(store, core.Options{
		FailClosed: true, StoreTimeout: storeTimeout, OnError: func(error) {},
		TouchInterval: 50 * time.Millisecond, // so that touches race with ends
		Observe: func(ctx context.Context, m core.Measurement) {
			if cached, ok := ctx.Value(cachedKey{}).(*bool); ok && m.Cached {
				*cached = true
			}
		},
	})
	must(err)
	w := &worker{process: a.Process, tracker: tracker, out: json.NewEncoder(os.Stdout)}

	running, stop := context.WithCancel(context.Background())
	var callers sync.WaitGroup
	for i, kind := range []struct {
		do      func(session int, random *rand.Rand)
		callers int
		ages    [2]int
		pause   time.Duration
	}{
		{w.login, 2, [2]int{0, 4}, turn},
		{w.login, 2, [2]int{0, window}, 2 * turn},
		{w.resume, 16, [2]int{0, window}, 10 * time.Millisecond}, // many, as a stall holds up each at its first miss
		{w.end, 4, [2]int{window / 2, window}, 8 * turn},
	} {
		for j := range kind.callers {
			random := rand.New(rand.NewPCG(uint64(a.Process), uint64(i<<8|j)))
			callers.Go(func() {
				for running.Err() == nil {
					age := kind.ages[0] + random.IntN(kind.ages[1]-kind.ages[0])
					kind.do(int(now()/int64(turn))-age, random)
					time.Sleep(time.Duration(random.Int64N(int64(2 * kind.pause))))
				}
			})
		}
	}
	_, _ = io.Copy(io.Discard, os.Stdin)
	stop()
	callers.Wait()
}

func credential(session int) core.Credential {
	return rig.Credential(strconv.Itoa(session/perSubject), strconv.Itoa(session))
}

func (w *worker) report(r report) {
	r.Process = w.process
	w.mu.Lock()
	defer w.mu.Unlock()
	must(w.out.Encode(r))
}

func (w *worker) ask(session int, action action, hook func(context.Context) (core.Current, error)) {
	r := report{call: call{Session: session, Action: action, Answer: unsure, Began: now()}}
	current, err := hook(context.WithValue(context.Background(), cachedKey{}, &r.Cached))
	r.Ended = now()
	switch {
	case errors.Is(err, core.ErrRefused):
		r.Answer = refused
	case err == nil && (current.Verified || action == resume):
		r.Answer = accepted
	case !errors.Is(err, core.ErrUnavailable):
		must(err)
	}
	w.report(r)
}

func (w *worker) login(session int, _ *rand.Rand) {
	w.ask(session, login, func(ctx context.Context) (core.Current, error) {
		return w.tracker.Login(ctx, core.Login{Credential: credential(session)})
	})
}

func (w *worker) resume(session int, _ *rand.Rand) {
	w.ask(session, resume, func(ctx context.Context) (core.Current, error) {
		return w.tracker.Resume(ctx, core.Resume{Credential: credential(session)})
	})
}

// end revokes the session, logs it out, or revokes all of its subject's.
func (w *worker) end(session int, random *rand.Rand) {
	ctx, c := context.Background(), credential(session)
	// Only Revoke tells when the session is yet to be stored, and so was not ended.
	_, missing := w.tracker.Session(ctx, c.ID)
	mark := func(session int, action action) {
		at := now()
		w.report(report{call: call{Session: session, Action: action, Began: at, Ended: at}})
	}
	mark(session, begin)
	var err error
	switch way := random.IntN(4); {
	case way == 0 && missing == nil:
		err = w.tracker.Logout(ctx, core.Logout{Credential: c})
	case way == 1 && missing == nil:
		for sibling := range perSubject {
			mark(session-session%perSubject+sibling, begin)
		}
		_, err = w.tracker.RevokeAll(ctx, c.Subject, core.Cause{})
	default:
		err = w.tracker.Revoke(ctx, c.Subject, c.ID, core.Cause{})
	}
	if err == nil {
		mark(session, finish)
	}
}
