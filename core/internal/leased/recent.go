package leased

import "sync"

// Recent holds the newest values, which need no lease: what has ended stays ended.
type Recent[V any] struct {
	Size int

	mu     sync.RWMutex
	values map[Key]V
	order  []Key // a ring, once it is full
	oldest int
}

// Get returns the key's value, if it is held.
func (r *Recent[V]) Get(key Key) (V, bool) {
	r.mu.RLock()
	defer r.mu.RUnlock()
	value, ok := r.values[key]
	return value, ok
}

// Put stores a value, in place of the oldest if there is no room.
func (r *Recent[V]) Put(key Key, value V) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.values == nil {
		r.values = map[Key]V{}
	}
	switch _, held := r.values[key]; {
	case held:
	case len(r.order) < r.Size:
		r.order = append(r.order, key)
	default:
		delete(r.values, r.order[r.oldest])
		r.order[r.oldest], r.oldest = key, (r.oldest+1)%r.Size
	}
	r.values[key] = value
}
