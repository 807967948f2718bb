package core

import (
	"context"
	"sync"

	"github.com/sessions/sessions/core/internal/guard"
	"github.com/sessions/sessions/core/internal/leased"
	"github.com/sessions/sessions/core/internal/text"
)

// startFollowing waits for the first Resume, so that a process that only
// revokes holds no lease for others to wait on.
func (t *Tracker) startFollowing() {
	if t.feed != nil && !t.opts.DisableCache {
		t.following.Do(func() { t.start(t.follow) })
	}
}

func (t *Tracker) follow(ctx context.Context) {
	name := text.Random()
	var renewing sync.WaitGroup // the calls under way, abandoned ones too
	// If a release fails, the lease runs out by itself.
	release := func(ctx context.Context, follower string, after func()) {
		_, _ = guard.Bounded(ctx, t.guard, "release", t.opts.StoreTimeout, func(ctx context.Context) (bool, error) {
			after()
			return false, t.feed.Release(ctx, follower)
		})
	}
	t.reader.Live.Follow(ctx, leased.Feed{
		Hear: t.reader.HearFeed, Report: t.Report,
		Release: func() {
			release(ctx, name, func() {})
			name = text.Random() // that call may arrive late, and must not take the next lease
		},
		Follow: func(ctx context.Context, position string) (leased.Update, error) {
			follower := name
			renewing.Add(1)
			return guard.Bounded(ctx, t.guard, "follow the feed", leased.MaxLease, func(ctx context.Context) (leased.Update, error) {
				defer renewing.Done()
				u, err := t.feed.Follow(ctx, follower, position)
				return leased.Update(u), err
			})
		},
	})
	// Twice: at once, and again after any renewal that was on its way.
	release(context.Background(), name, func() {})
	release(context.Background(), name, renewing.Wait)
}
