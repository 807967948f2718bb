package sqlstore

import (
	"context"
	"slices"
	"sync"
	"time"
)

const (
	maxRest      = 10 * time.Millisecond
	batchTimeout = time.Minute // for callers without a deadline
)

// batcher serves all the calls that wait with one run, which begins after they
// did. So a burst needs one connection and shares its commits.
type batcher[T any] struct {
	// run leaves its results in the items.
	run func(ctx context.Context, items []T) error
	// rests leaves a third of the time to others who need the connection or the lock.
	rests bool

	mu      sync.Mutex
	running bool
	waiting []*ticket[T]
}

type ticket[T any] struct {
	ctx  context.Context
	item T
	done chan error
}

// do returns nil once the item has its result. After an error the item may still be in use.
func (b *batcher[T]) do(ctx context.Context, item T) error {
	b.mu.Lock()
	if !b.running {
		b.running = true
		b.mu.Unlock()
		defer b.handOver(time.Now())
		return b.run(ctx, []T{item})
	}
	t := &ticket[T]{ctx, item, make(chan error, 1)}
	b.waiting = append(b.waiting, t)
	b.mu.Unlock()
	select {
	case err := <-t.done:
		return err
	case <-ctx.Done():
		b.mu.Lock()
		defer b.mu.Unlock()
		b.waiting = slices.DeleteFunc(b.waiting, func(other *ticket[T]) bool { return other == t })
		return ctx.Err()
	}
}

// handOver ends a run, and starts the next if anyone waits.
func (b *batcher[T]) handOver(began time.Time) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.running = len(b.waiting) > 0; b.running && b.rests {
		time.AfterFunc(min(time.Since(began)/2, maxRest), b.serve)
	} else if b.running {
		go b.serve()
	}
}

// serve runs for as long as the most patient of its callers waits.
func (b *batcher[T]) serve() {
	defer b.handOver(time.Now())
	b.mu.Lock()
	batch := b.waiting
	b.waiting = nil
	b.mu.Unlock()
	if len(batch) == 0 {
		return
	}
	items, patience := make([]T, len(batch)), time.Duration(0)
	for i, t := range batch {
		if deadline, ok := t.ctx.Deadline(); ok {
			patience = max(patience, time.Until(deadline))
		} else {
			patience = batchTimeout
		}
		items[i] = t.item
	}
	ctx, cancel := context.WithTimeout(context.Background(), patience)
	defer cancel()
	err := b.run(ctx, items)
	for _, t := range batch {
		t.done <- err
	}
}
