package bench

import (
	"net/netip"
	"strconv"
	"testing"
	"time"

	"github.com/sessions/sessions/core"
	"github.com/sessions/sessions/internal/testing/redistest"
	"github.com/sessions/sessions/internal/testing/testkit"
	"github.com/sessions/sessions/redisstore"
)

// median times op that often, and reports it under the name.
func median(b *testing.B, name string, times int, op func(i int)) {
	took := make([]time.Duration, times)
	for i := range took {
		began := time.Now()
		op(i)
		took[i] = time.Since(began)
	}
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(micros(quantile(took, .5)), "µs-"+name)
}

// BenchmarkCluster fills a Cluster of three with a million sessions, or with -short a tenth of that.
func BenchmarkCluster(b *testing.B) {
	size := 1_000_000
	if testing.Short() {
		size /= 10
	}
	cluster := redistest.StartCluster(b, false)
	w := &world{tracker: testkit.Tracker(b, redisstore.New(cluster.Client(), redisstore.Options{}), core.Options{CacheSize: 1})}
	w.fill(b, size)

	var memory, fullest, rows, largest int64
	for _, node := range cluster.Primaries {
		used := node.Number("used_memory")
		memory, fullest = memory+used, max(fullest, used)
		for _, key := range node.Admin.Keys(ctx, "*{_index*").Val() {
			n := node.Admin.ZCard(ctx, key).Val()
			rows, largest = rows+n, max(largest, n)
		}
	}
	b.ReportMetric(float64(memory)/float64(size), "B/session")
	b.ReportMetric(100*float64(fullest)/float64(memory), "%-on-fullest-node")
	b.ReportMetric(float64(rows)/float64(largest), "index/largest-key")

	check := func(_ any, err error) { b.Helper(); must(b, err) }
	median(b, "login", 2000, func(i int) { must(b, w.login(size+3+3*i)) })
	median(b, "miss", 2000, func(i int) { check(w.tracker.Resume(ctx, core.Resume{Credential: credential(i * 37)})) })
	median(b, "list", 2000, func(i int) { check(w.tracker.Sessions(ctx, core.User(subjectOf(i*37)))) })
	median(b, "page", 100, func(int) { check(w.tracker.Events(ctx, core.Query{})) })
	median(b, "page-by-address", 100, func(i int) {
		check(w.tracker.Events(ctx, core.Query{IP: netip.AddrFrom4([4]byte{10, 0, byte(i), 1})}))
	})
	median(b, "revoke-all", 2000, func(i int) { check(w.tracker.RevokeAll(ctx, core.User(subjectOf(i*37)), core.Cause{})) })
}

// BenchmarkFollowers has 100 trackers follow the feed, each with a client of its own.
func BenchmarkFollowers(b *testing.B) {
	w := newWorld(b, core.Options{})
	w.fill(b, 300)
	for range 100 {
		follower := testkit.Tracker(b, redisstore.New(w.server.Client(), redisstore.Options{}), core.Options{})
		testkit.Eventually(b, "it follows", func() bool {
			_, err := follower.Resume(ctx, core.Resume{Credential: credential(0)})
			return err == nil && follower.Stats().Caching
		})
	}
	busy := func() (seconds float64) {
		for _, field := range []string{"used_cpu_sys", "used_cpu_user"} {
			part, err := strconv.ParseFloat(w.server.Info(field), 64)
			must(b, err)
			seconds += part
		}
		return seconds
	}
	const idle = 5 * time.Second
	before := busy()
	time.Sleep(idle)
	b.ReportMetric(100*(busy()-before)/idle.Seconds(), "%-of-a-core-idle")
	median(b, "revoke", 200, func(i int) {
		c := credential(1 + i)
		must(b, w.tracker.Revoke(ctx, c.Subject, c.ID, core.Cause{}))
	})
}
