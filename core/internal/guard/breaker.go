package guard

import (
	"maps"
	"slices"
	"sync"
	"time"
)

const missesToOpen = 3

// breaker spares hooks the wait for a store that keeps timing out. Reads and
// writes have one each, and each shard counts for itself: whatever part of the
// store still answers must go on refusing revoked sessions.
type breaker struct {
	timeout time.Duration
	shardOf func(bucket string) string

	mu       sync.Mutex
	troubled map[string]trouble // by shard
}

// trouble is a shard's run of misses.
type trouble struct {
	misses int
	last   time.Time
	bucket string // to probe with
}

func newBreaker(c Config) *breaker {
	return &breaker{timeout: c.Timeout, shardOf: c.Shard, troubled: map[string]trouble{}}
}

func (b *breaker) judge(buckets ...string) judge {
	return func(err error, began time.Time) { b.record(err, began, buckets) }
}

// shards returns where the buckets are. Calls that name none share a shard of their own.
func (b *breaker) shards(buckets []string) []string {
	if b.shardOf == nil || len(buckets) == 0 {
		return []string{""}
	}
	shards := make([]string, len(buckets))
	for i, bucket := range buckets {
		shards[i] = b.shardOf(bucket)
	}
	slices.Sort(shards)
	return slices.Compact(shards)
}

// isOpen holds for long enough that a background call can fail again, or close it.
func (b *breaker) isOpen(tr trouble) bool {
	return tr.misses >= missesToOpen && time.Since(tr.last) < 2*b.timeout+time.Second
}

func (b *breaker) open(buckets []string) bool {
	b.mu.Lock()
	defer b.mu.Unlock()
	return len(b.troubled) > 0 && slices.ContainsFunc(b.shards(buckets), func(shard string) bool { return b.isOpen(b.troubled[shard]) })
}

// record takes the result of a call. An error that came quickly cost nothing,
// so it is no miss. Calls that overlap count as one, or a single pause of this
// process would pass for an outage.
func (b *breaker) record(err error, began time.Time, buckets []string) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if err == nil && len(b.troubled) == 0 || err != nil && time.Since(began) < b.timeout/20 {
		return
	}
	shards := b.shards(buckets)
	if err == nil {
		maps.DeleteFunc(b.troubled, func(shard string, _ trouble) bool { return slices.Contains(shards, shard) })
	} else if tr := b.troubled[shards[0]]; len(shards) == 1 && !began.Before(tr.last) {
		if tr.misses, tr.last = tr.misses+1, time.Now(); len(buckets) > 0 {
			tr.bucket = buckets[0]
		}
		b.troubled[shards[0]] = tr
	}
}

// suspects returns a bucket on each shard that is being skipped.
func (b *breaker) suspects() (buckets []string) {
	b.mu.Lock()
	defer b.mu.Unlock()
	for _, tr := range b.troubled {
		if b.isOpen(tr) {
			buckets = append(buckets, tr.bucket)
		}
	}
	return buckets
}
