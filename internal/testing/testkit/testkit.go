// Package testkit has what the tests of several packages share.
package testkit

import (
	"context"
	"maps"
	"slices"
	"strconv"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/sessions/sessions/core"
	"github.com/sessions/sessions/internal/testing/redistest"
	"github.com/sessions/sessions/memstore"
	"github.com/sessions/sessions/redisstore"
)

// Clock is a clock that moves only when told to.
type Clock struct {
	mu  sync.Mutex
	now time.Time
}

// NewClock starts at the present, so that hosts with a real clock agree with it.
func NewClock() *Clock { return &Clock{now: time.Now().Truncate(time.Microsecond).UTC()} }

// Now returns the clock's time.
func (c *Clock) Now() time.Time {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.now
}

// Advance moves the clock forward.
func (c *Clock) Advance(d time.Duration) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.now = c.now.Add(d)
}

// Tracker returns a tracker that closes with the test. Unless opts says
// otherwise, a busy machine is not taken for an outage.
func Tracker(t testing.TB, store core.Store, opts core.Options) *core.Tracker {
	t.Helper()
	if opts.StoreTimeout == 0 {
		opts.StoreTimeout = 20 * time.Second
	}
	tracker, err := core.New(store, opts)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		ctx, cancel := context.WithTimeout(context.Background(), 300*time.Millisecond)
		defer cancel()
		_ = tracker.Close(ctx) // the test may have left the store broken
	})
	return tracker
}

// NewStore returns an empty store.
type NewStore = func(t *testing.T) core.Store

// lease is short, as the first revocation in a new index waits for one.
const lease = 150 * time.Millisecond

var stores = map[string]func(*testing.T) NewStore{
	"memstore": func(*testing.T) NewStore {
		return func(*testing.T) core.Store { return memstore.New(memstore.Options{}) }
	},
	"redis": func(t *testing.T) NewStore {
		rdb := redistest.Start(t).Client()
		var made atomic.Int64
		return func(*testing.T) core.Store {
			return redisstore.New(rdb, redisstore.Options{Prefix: "t" + strconv.FormatInt(made.Add(1), 10), Lease: lease})
		}
	},
}

// EachStore runs test once for memstore and once for a real Redis.
func EachStore(t *testing.T, test func(t *testing.T, newStore NewStore)) {
	for _, name := range slices.Sorted(maps.Keys(stores)) {
		t.Run(name, func(t *testing.T) { test(t, stores[name](t)) })
	}
}

// Eventually waits for background work to make the condition true.
func Eventually(t testing.TB, what string, condition func() bool) {
	t.Helper()
	for deadline := time.Now().Add(30 * time.Second); !condition(); time.Sleep(2 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("gave up waiting until %s", what)
		}
	}
}
