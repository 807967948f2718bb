package bench

import (
	"context"
	"flag"
	"fmt"
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/sessions/sessions/core"
	"github.com/sessions/sessions/memstore"
)

var sixteen = flag.Bool("sixteen", false, "also spread the traffic over 16 processes")

// TestTraffic is an hour of browsing, in virtual time: 600 visits of 20 page views
// on average, 30 s apart on average, with 3 requests a view, each to a random
// process. The sessions exist already, and no process has seen them.
func TestTraffic(t *testing.T) {
	for _, c := range []struct{ processes, target int }{{1, 97}, {4, 92}, {16, 75}} {
		t.Run(fmt.Sprint(c.processes), func(t *testing.T) {
			if c.processes > 4 && !*sixteen {
				t.Skip("it is slow; pass -sixteen")
			}
			synctest.Test(t, func(t *testing.T) {
				requests, hits, calls := browse(t, c.processes)
				t.Logf("%d requests: %.1f%% with no store call; %.1f store calls for 100 requests, the background's included",
					requests, 100*float64(hits)/float64(requests), 100*float64(calls)/float64(requests))
				if 100*hits < int64(c.target)*requests {
					t.Errorf("want %d%%", c.target)
				}
			})
		})
	}
}

func browse(t *testing.T, processes int) (requests, hits, calls int64) {
	const visits, views, pause = 600, 20, 30 * time.Second
	var asked, cached, called atomic.Int64
	store := memstore.New(memstore.Options{})
	start := func(observe func(context.Context, core.Measurement)) *core.Tracker {
		tracker, err := core.New(store, core.Options{Observe: observe})
		must(t, err)
		t.Cleanup(func() { must(t, tracker.Close(ctx)) })
		return tracker
	}
	earlier := &world{tracker: start(nil)}
	for visit := range visits {
		must(t, earlier.login(3*visit))
	}
	must(t, earlier.tracker.Close(ctx))
	time.Sleep(24 * time.Hour)

	fleet := make([]*core.Tracker, processes)
	for i := range fleet {
		fleet[i] = start(func(_ context.Context, m core.Measurement) {
			if m.Kind == core.MeasuredStoreCall {
				called.Add(1)
			} else if m.Cached {
				cached.Add(1)
			}
		})
	}
	var visitors sync.WaitGroup
	for visit := range visits {
		random := rand.New(rand.NewPCG(12, uint64(visit)))
		visitors.Go(func() {
			time.Sleep(time.Duration(random.Int64N(int64(time.Hour))))
			for more := true; more; more = random.IntN(views) > 0 {
				for range 3 {
					asked.Add(1)
					if current, err := fleet[random.IntN(processes)].Resume(ctx, core.Resume{Credential: credential(3 * visit)}); !current.Verified {
						t.Errorf("visit %d was not verified: %v", visit, err)
					}
				}
				time.Sleep(time.Duration(random.ExpFloat64() * float64(pause)))
			}
		})
	}
	visitors.Wait()
	return asked.Load(), cached.Load(), called.Load()
}
