//go:build unix

package proof

import (
	"cmp"
	"encoding/json"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"os/exec"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/sessions/sessions/internal/testing/redistest"
	"github.com/sessions/sessions/internal/testing/testkit"
)

const processes = 3

// process is a worker, with a proxy of its own if the store is a server.
type process struct {
	*redistest.Proxy
	cmd   *exec.Cmd
	input io.Closer
}

// fault lasts while hold runs, which is long enough for a lease to run out.
type fault func(p process, hold func())

// faults are those of a store that is a server.
var faults = []fault{
	func(p process, hold func()) {
		p.Cut()
		hold()
		p.Cut()
	},
	func(p process, hold func()) {
		p.Stall(true)
		hold()
		p.Stall(false)
	},
	func(p process, hold func()) {
		p.Delay(lease / 8)
		hold()
		p.Delay(0)
	},
	between(syscall.SIGSTOP, syscall.SIGCONT),
}

// experiment is three real processes on one store, and all that they reported.
type experiment struct {
	t         *testing.T
	processes []process
	faults    []fault
	readers   sync.WaitGroup
	random    *rand.Rand

	mu    sync.Mutex
	calls []call
	tally tally
}

type tally struct{ hits, refusals, unsure, revocations int }

func start(t *testing.T, d deployment, skipWait bool) *experiment {
	e := &experiment{t: t, faults: d.faults, random: rand.New(rand.NewPCG(6, 8))}
	for i := range processes {
		way, proxy := d.connect()
		p := process{Proxy: proxy, cmd: exec.CommandContext(t.Context(), os.Args[0])}
		text, err := json.Marshal(assignment{Process: i, Way: way, SkipWait: skipWait})
		e.must(err)
		p.cmd.Env, p.cmd.Stderr = append(os.Environ(), workerVariable+"="+string(text)), os.Stderr
		p.input, err = p.cmd.StdinPipe()
		e.must(err)
		output, err := p.cmd.StdoutPipe()
		e.must(err)
		e.must(p.cmd.Start())
		e.processes = append(e.processes, p)
		e.readers.Go(func() { e.read(output) })
	}
	return e
}

func (e *experiment) must(err error) {
	e.t.Helper()
	if err != nil {
		e.t.Fatal(err)
	}
}

func (e *experiment) read(output io.Reader) {
	for lines := json.NewDecoder(output); ; {
		var r report
		if lines.Decode(&r) != nil {
			return
		}
		e.mu.Lock()
		e.calls = append(e.calls, r.call)
		switch {
		case r.Action == finish:
			e.tally.revocations++
		case r.Answer == accepted && r.Cached:
			e.tally.hits++
		case r.Answer == refused:
			e.tally.refusals++
		case r.Answer == unsure:
			e.tally.unsure++
		}
		e.mu.Unlock()
	}
}

func (e *experiment) sofar() ([]call, tally) {
	e.mu.Lock()
	defer e.mu.Unlock()
	return slices.Clone(e.calls), e.tally
}

// round gives every process every fault. Each begins only when the caches
// serve and revocations succeed, so a slow machine cannot make the run an empty one.
func (e *experiment) round() {
	for _, i := range e.random.Perm(len(e.faults) * processes) {
		_, before := e.sofar()
		testkit.Eventually(e.t, "the processes are at work", func() bool {
			e.mu.Lock()
			defer e.mu.Unlock()
			return e.tally.hits > before.hits+100 && e.tally.revocations > before.revocations+5
		})
		e.faults[i/processes](e.processes[i%processes], func() {
			time.Sleep(lease + time.Duration(e.random.Int64N(int64(lease))))
		})
	}
}

// stop returns the complete history.
func (e *experiment) stop() ([]call, tally) {
	for _, p := range e.processes {
		e.must(p.input.Close())
	}
	e.readers.Wait()
	for _, p := range e.processes {
		e.must(p.cmd.Wait())
	}
	return e.sofar()
}

func describe(calls []call) string {
	slices.SortFunc(calls, func(a, b call) int { return cmp.Compare(a.Began, b.Began) })
	var text strings.Builder
	for _, c := range calls {
		fmt.Fprintf(&text, "%12v +%-12v process %d: %s %s\n",
			time.Duration(c.Began-calls[0].Began), time.Duration(c.Ended-c.Began), c.Process, c.Action, c.Answer)
	}
	return text.String()
}

func TestRevocationIsImmediateAndFinal(t *testing.T) { eachStore(t, immediateAndFinal) }

func immediateAndFinal(t *testing.T, deploy func(*testing.T) deployment) {
	e := start(t, deploy(t), false)
	if e.round(); !testing.Short() {
		e.round()
	}
	calls, tally := e.stop()
	t.Logf("%d calls: %+v", len(calls), tally)
	if tally.refusals == 0 || tally.unsure == 0 {
		t.Errorf("the faults did not bite: %+v", tally)
	}
	if broken := violations(t, calls); len(broken) > 0 {
		t.Errorf("%d sessions broke the guarantees. The first:\n%s", len(broken), describe(broken[0]))
	}
}

func TestTheCheckFailsWithoutTheWait(t *testing.T) { eachStore(t, failsWithoutTheWait) }

func failsWithoutTheWait(t *testing.T, deploy func(*testing.T) deployment) {
	// Losing the race is likely in each round, but not certain.
	for range 5 {
		e := start(t, deploy(t), true)
		e.round()
		calls, tally := e.stop()
		broken := violations(t, calls)
		t.Logf("%d calls: %+v; %d sessions broke the guarantees", len(calls), tally, len(broken))
		// With no finish there is no promise of immediacy, and nothing else may be what broke.
		unfinished := slices.DeleteFunc(calls, func(c call) bool { return c.Action == finish })
		if other := violations(t, unfinished); len(other) > 0 {
			t.Fatalf("a session broke for another reason:\n%s", describe(other[0]))
		}
		if len(broken) > 0 {
			return
		}
	}
	t.Error("the check passed, so it cannot tell whether the wait works")
}
