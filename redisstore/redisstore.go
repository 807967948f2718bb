// Package redisstore keeps the index in Redis 7.0 or later: standalone, with
// Sentinel, or as a Cluster.
package redisstore

import (
	"cmp"
	"context"
	"fmt"
	"regexp"
	"sync"
	"sync/atomic"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/sessions/sessions/core"
)

// Options configures a [Store]. Every process that shares an index needs the
// same Prefix and Lease. Wrong options make core.New fail.
type Options struct {
	// Prefix begins every key: up to 64 letters, digits and "_.:-". The default is "sessions".
	Prefix string
	// WaitReplicas makes a revocation or logout return an error unless this many
	// replicas have it. With all of a primary's replicas counted, no failover
	// loses one that returned nil.
	WaitReplicas int
	// Lease is how long a process may trust its cache without word from Redis,
	// and so how long a revocation waits for one that has died. The default is
	// 1 second; it can be 20 ms to 2 s.
	Lease time.Duration
}

// Store is a [core.Store] and a [core.Feed].
type Store struct {
	rdb    redis.UniversalClient
	opts   Options
	loaded sync.Map // *script → whether Redis should know it by its hash

	// slotted is true if a script's keys must share a slot. Otherwise a change and
	// its rows in the index of events are one script.
	slotted atomic.Bool
	// blind is true once INFO has been forbidden.
	blind, warned atomic.Bool
	former        formerIndex
	audit         audit
	// swept is the start of the oldest ID by which all shards were last trimmed.
	swept atomic.Uint32
}

// New returns a store on the application's client, which it neither closes nor
// changes. A tracker with its cache on keeps one of the client's connections busy.
func New(rdb redis.UniversalClient, opts Options) *Store {
	opts.Prefix = cmp.Or(opts.Prefix, "sessions")
	opts.Lease = cmp.Or(opts.Lease, time.Second)
	s := &Store{rdb: rdb, opts: opts}
	_, single := rdb.(*redis.Client)
	s.slotted.Store(!single)
	return s
}

// Lease returns Options.Lease, which the tracker records in the index.
func (s *Store) Lease() time.Duration { return s.opts.Lease }

// Time returns Redis's time, with which the tracker compares its own.
func (s *Store) Time(ctx context.Context) (time.Time, error) {
	r := newRun(timeScript, nil)
	err := s.exec(ctx, r)
	return time.Unix(r.array().number(0), 1000*r.array().number(1)), err
}

var validPrefix = regexp.MustCompile(`^[A-Za-z0-9_.:-]{1,64}$`)

// Check reports what is wrong with the arguments of [New]. core.New calls it.
func (s *Store) Check() error {
	problem := ""
	_, ring := s.rdb.(*redis.Ring)
	switch {
	case s.rdb == nil:
		problem = "New needs a Redis client"
	case ring:
		problem = "New cannot use a redis.Ring, which moves keys to an empty shard when one is down"
	case !validPrefix.MatchString(s.opts.Prefix):
		problem = `Options.Prefix must be up to 64 letters, digits and "_.:-"`
	case s.opts.WaitReplicas < 0:
		problem = "Options.WaitReplicas is negative"
	case s.opts.WaitReplicas > 0 && s.wrapped():
		problem = "Options.WaitReplicas needs a *redis.Client or a *redis.ClusterClient itself, not a wrapper"
	case s.opts.Lease < 20*time.Millisecond || s.opts.Lease > 2*time.Second:
		problem = "Options.Lease must be 20 ms to 2 s"
	default:
		return nil
	}
	return fmt.Errorf("%w: redisstore.%s", core.ErrInvalid, problem)
}

func millis(d time.Duration) int64 { return max(d.Milliseconds(), 1) }
