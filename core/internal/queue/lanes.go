package queue

import (
	"slices"
	"sync"
)

const maxBatch = 256

// Lanes serves one batch at a time for each key. Whatever arrives meanwhile
// shares the next batch, so a busy key does more in a batch instead of falling
// behind, and no other key waits for it.
type Lanes[T any] struct {
	// Start begins to serve a batch without waiting for it, and must lead to one call of Done.
	Start func(key string, batch []T)

	mu      sync.Mutex
	waiting map[string][]T // has the key while a batch is served
}

// Add has the item served by a batch that begins after this call does.
func (l *Lanes[T]) Add(key string, item T) {
	l.mu.Lock()
	waiting, busy := l.waiting[key]
	if l.waiting == nil {
		l.waiting = map[string][]T{}
	}
	if busy {
		waiting = append(waiting, item)
	}
	l.waiting[key] = waiting
	l.mu.Unlock()
	if !busy {
		l.Start(key, []T{item})
	}
}

// Done ends a batch, and starts the next with again in front.
func (l *Lanes[T]) Done(key string, again []T) {
	l.mu.Lock()
	all := slices.Concat(again, l.waiting[key])
	n := min(len(all), maxBatch)
	if l.waiting[key] = all[n:]; n == 0 {
		delete(l.waiting, key)
	}
	l.mu.Unlock()
	if n > 0 {
		l.Start(key, all[:n:n])
	}
}

// Abort ends a batch, and returns those that waited behind it instead of serving them.
func (l *Lanes[T]) Abort(key string) []T {
	l.mu.Lock()
	defer l.mu.Unlock()
	waiting := l.waiting[key]
	delete(l.waiting, key)
	return waiting
}
