// Package queue has the places where work waits, each with a bound of its own.
package queue

import (
	"cmp"
	"context"
	"slices"
	"sync"
	"time"
)

// RetryDelay is the pause after work that failed.
const RetryDelay = 100 * time.Millisecond

// A wave is the items that run at once. The first is small, in case the store is still down.
const (
	firstWave = 3
	widest    = 48
)

// Class says what gives way in a full backlog, and what goes first.
type Class int

// The classes, most urgent first.
const (
	Vital     Class = iota // an end, or news of one: until it has run, some process accepts too much
	Ordinary               // gives way to a vital item
	Anonymous              // anyone can cause these, so they get half of the room at most
	Chore                  // no caller's write, so it is not counted, and has room of its own
)

const maxChores = 30_000

// Item is a write that is to be made later. It must be harmless to repeat.
type Item struct {
	Class Class
	Key   string // if it is set, one waiting item stands for all that have it
	Run   func(context.Context) error
}

// Backlog holds items until they succeed. They may run in any order.
type Backlog struct {
	size   int
	onDrop func(total uint64)
	wake   chan struct{}
	turn   chan struct{} // held while draining

	mu      sync.Mutex
	waiting [Chore + 1][]Item
	running [Chore + 1]int
	keys    map[string]bool
	dropped uint64
}

// NewBacklog returns a backlog with room for size items.
func NewBacklog(size int, onDrop func(total uint64)) *Backlog {
	return &Backlog{size: size, onDrop: onDrop, wake: make(chan struct{}, 1), turn: make(chan struct{}, 1), keys: map[string]bool{}}
}

// Add never waits. If there is no room, an item is dropped.
func (b *Backlog) Add(item Item) {
	if total := b.add(item); total > 0 {
		b.onDrop(total)
	}
	select {
	case b.wake <- struct{}{}:
	default:
	}
}

// add returns the number dropped so far, if it dropped one.
func (b *Backlog) add(item Item) uint64 {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.keys[item.Key] {
		return 0
	}
	if item.Class == Chore {
		if b.count(Chore) < maxChores {
			b.push(item)
		}
		return 0
	}
	if b.count(Vital, Ordinary, Anonymous) < b.size && (item.Class != Anonymous || b.count(Anonymous) < b.size/2) {
		b.push(item)
		return 0
	}
	for class := Anonymous; class > item.Class; class-- {
		if last := len(b.waiting[class]) - 1; last >= 0 {
			delete(b.keys, b.waiting[class][last].Key)
			b.waiting[class] = b.waiting[class][:last]
			b.push(item)
			break
		}
	}
	b.dropped++
	return b.dropped
}

func (b *Backlog) push(item Item) {
	if b.waiting[item.Class] = append(b.waiting[item.Class], item); item.Key != "" {
		b.keys[item.Key] = true
	}
}

func (b *Backlog) count(classes ...Class) (n int) {
	for _, class := range classes {
		n += len(b.waiting[class]) + b.running[class]
	}
	return n
}

// Stats returns how many items are not done, and how many were dropped.
func (b *Backlog) Stats() (queued int, dropped uint64) {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.count(Vital, Ordinary, Anonymous), b.dropped
}

// take removes a wave. Every class has a place in it, so that items that can
// never succeed hold up no other class.
func (b *Backlog) take(width int) (wave []Item) {
	b.mu.Lock()
	defer b.mu.Unlock()
	for class, items := range b.waiting {
		n := min(len(items), max(width-len(wave), 1))
		for _, item := range items[:n] {
			delete(b.keys, item.Key) // what happens from now on needs another run
		}
		wave, b.waiting[class], b.running[class] = append(wave, items[:n]...), items[n:], n
		clear(items[:n])
	}
	return wave
}

// finish puts an item that failed at the back.
func (b *Backlog) finish(item Item, err error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.running[item.Class]--; err != nil && !b.keys[item.Key] {
		b.push(item)
	}
}

// Drain runs items until none is left, or a whole wave has failed.
func (b *Backlog) Drain(ctx context.Context) error {
	select {
	case b.turn <- struct{}{}:
		defer func() { <-b.turn }()
	case <-ctx.Done():
		return ctx.Err()
	}
	for width := firstWave; ; width = widest {
		wave := b.take(width)
		errs := make([]error, len(wave))
		var running sync.WaitGroup
		for i, item := range wave {
			running.Go(func() {
				errs[i] = item.Run(ctx)
				b.finish(item, errs[i])
			})
		}
		if running.Wait(); !slices.Contains(errs, nil) {
			return cmp.Or(errs...)
		}
	}
}

// Retry drains the backlog whenever it has items, until ctx ends. That interrupts
// no item, whose write would go on with nobody to see to what follows.
func (b *Backlog) Retry(ctx context.Context) {
	for {
		select {
		case <-b.wake:
		case <-ctx.Done():
			return
		}
		for b.Drain(context.WithoutCancel(ctx)) != nil && Sleep(ctx, RetryDelay) {
		}
	}
}

// Sleep reports whether the whole time passed before the context ended.
func Sleep(ctx context.Context, d time.Duration) bool {
	timer := time.NewTimer(d)
	defer timer.Stop()
	select {
	case <-timer.C:
		return true
	case <-ctx.Done():
		return false
	}
}
