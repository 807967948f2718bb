package leased

import (
	"context"
	"errors"
	"io/fs"
	"time"

	"github.com/sessions/sessions/core/internal/queue"
)

// MaxLease is the longest lease that a follower trusts.
const MaxLease = 2 * time.Second

const (
	forbiddenDelay = 5 * time.Second  // after a call that the store does not allow
	maxPause       = 10 * time.Second // of this process, by either clock, that leaves the feed unbroken
)

// Update mirrors core.Update.
type Update struct {
	Notes    [][]byte
	Position string
	Gap      bool
	Lease    time.Duration
	Whole    bool
	Warning  error
}

// Feed is one follower's view of the feed. Its calls must end in time.
type Feed struct {
	Follow  func(ctx context.Context, position string) (Update, error)
	Release func()
	Hear    func(note []byte)
	Report  func(error)
}

// Follow keeps the cache leased until ctx ends.
func (c *Cache[V]) Follow(ctx context.Context, feed Feed) {
	failing, last := false, time.Now()
	for position := ""; ctx.Err() == nil; {
		sent := time.Now()
		u, err := feed.Follow(ctx, position)
		if err != nil || !u.Whole || time.Since(last) > maxPause || time.Since(last.Round(0)) > maxPause {
			c.doubts.Add(1)
		}
		last = sent
		if err != nil {
			c.lease.Store(nil)
			if ctx.Err() != nil {
				break
			}
			if !failing {
				feed.Report(err)
			}
			// The call may have renewed the lease before it failed, and others would wait for that.
			feed.Release()
			if failing = true; errors.Is(err, fs.ErrPermission) {
				queue.Sleep(ctx, forbiddenDelay)
			}
			queue.Sleep(ctx, queue.RetryDelay)
			continue
		}
		if feed.Report(u.Warning); u.Gap {
			c.Void("")
		}
		for _, note := range u.Notes {
			feed.Hear(note)
		}
		if u.Lease > 0 {
			// A tenth is held back for clocks that run at different rates.
			c.lease.Store(new(sent.Add(min(u.Lease, MaxLease) * 9 / 10)))
		}
		position, failing = u.Position, false
	}
	c.lease.Store(nil)
}
