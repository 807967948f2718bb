package faults

import (
	"flag"
	"fmt"
	"net/http"
	"net/netip"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/sessions/sessions/core"
	"github.com/sessions/sessions/device"
	"github.com/sessions/sessions/e2e/internal/rig"
	"github.com/sessions/sessions/internal/testing/redistest"
	"github.com/sessions/sessions/internal/testing/testkit"
)

var million = flag.Bool("million", false, "flood the default budget with a million failures")

const chrome = "Mozilla/5.0 (Macintosh; Intel Mac OS X 10_15_7) AppleWebKit/537.36 (KHTML, like Gecko) Chrome/140.0.0.0 Safari/537.36"

// flooder returns a tracker whose client sends concurrent calls together,
// which leaves Redis the same work and spares both most system calls.
func flooder(t *testing.T, server *redistest.Server, budget int64) *core.Tracker {
	rdb, err := server.Client().AutoPipeline()
	must(t, err)
	named := device.Parse(http.Header{"User-Agent": {chrome}})
	return testkit.Tracker(t, newStore(rdb), core.Options{FailureBudget: budget, ParseDevice: func(http.Header) device.Device { return named }})
}

// flood records failures with distinct identities and addresses, and returns
// the most that Redis's memory grew by.
func flood(t *testing.T, server *redistest.Server, tracker *core.Tracker, failures int64, padding string, header http.Header) (growth int64) {
	before := server.Number("used_memory")
	var next atomic.Int64
	var senders sync.WaitGroup
	for range 200 {
		senders.Go(func() {
			for n := next.Add(1); n <= failures; n = next.Add(1) {
				ip := netip.AddrFrom4([4]byte{10, byte(n >> 16), byte(n >> 8), byte(n)})
				f := core.Failure{Adapter: "test", Identity: fmt.Sprintf("%d@example.com%s", n, padding), Client: core.Client{Addr: ip.String(), Header: header}}
				if err := tracker.Failure(ctx, f); err != nil {
					t.Error(err)
				}
			}
		})
	}
	for next.Load() <= failures {
		growth = max(growth, server.Number("used_memory")-before)
		time.Sleep(100 * time.Millisecond)
	}
	senders.Wait()
	if stats := tracker.Stats(); stats.Queued > 0 || stats.Dropped > 0 {
		t.Fatalf("not every failure reached Redis: %+v", stats)
	}
	return max(growth, server.Number("used_memory")-before)
}

func TestAFloodOfFailuresStaysWithinItsBudget(t *testing.T) {
	t.Parallel()
	failures, budget, option := int64(30_000), int64(8_000_000), int64(8_000_000)
	if *million {
		failures, budget, option = 1_000_000, 64_000_000, 0
	}
	server := redistest.Start(t)
	p := rig.Start(t, newStore(server.Client()), core.Options{FailureBudget: option})
	var sessions []core.Credential
	for i := range 200 {
		sessions = append(sessions, p.SignIn(strconv.Itoa(i), "key"))
	}
	// Anything over the budget would now cost other keys their place.
	server.Do("CONFIG", "SET", "maxmemory-policy", "allkeys-lru", "maxmemory", server.Number("used_memory")+budget)

	began := time.Now()
	growth := flood(t, server, flooder(t, server, option), failures, "", http.Header{"User-Agent": {chrome}})
	t.Logf("%d failures in %v: Redis grew by %.1f MB at most, and keeps %d", failures, time.Since(began).Round(time.Second),
		float64(growth)/1e6, server.Admin.HLen(ctx, "sessions:v1:{_failures}:e").Val()-1)
	if evicted := server.Number("evicted_keys"); growth > budget || growth < budget/2 || evicted > 0 {
		t.Errorf("Redis grew by %d bytes of %d, and evicted %d keys", growth, budget, evicted)
	}
	for _, c := range sessions {
		accepts(t, p, c)
		if events := p.Trail(core.Query{Subject: c.Subject}); count(events, core.EventLogin) != 1 {
			t.Fatalf("the trail of %s is %v; want its login", c.Subject.ID, events)
		}
	}
	for n, want := range map[int64]int{1: 0, failures: 1} {
		if got := p.Trail(core.Query{Identity: fmt.Sprintf("%d@example.com", n)}); len(got) != want {
			t.Errorf("failure %d is in the trail %d times; want %d", n, len(got), want)
		}
	}
}

func TestTheBudgetHoldsForFailuresOfAnySize(t *testing.T) {
	t.Parallel()
	const budget = 8_000_000
	for name, size := range map[string]int{"smallest": 0, "middling": 200, "largest": 5000} {
		t.Run(name, func(t *testing.T) {
			server, text := redistest.Start(t), strings.Repeat("x", size)
			growth := flood(t, server, flooder(t, server, budget), 15_000, text, http.Header{"User-Agent": {text}})
			if t.Logf("Redis grew by %.1f MB", float64(growth)/1e6); growth > budget {
				t.Errorf("Redis grew by %d bytes of %d", growth, budget)
			}
		})
	}
}
