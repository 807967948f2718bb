package leased

import (
	"maps"
	"slices"
	"sync"
)

// Watchers are told when their key's entry ends.
type Watchers[V any] struct {
	mu    sync.Mutex
	byKey map[Key][]*func(V)
}

// Add has tell called for the key until remove is.
func (w *Watchers[V]) Add(key Key, tell func(V)) (remove func()) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.byKey == nil {
		w.byKey = map[Key][]*func(V){}
	}
	w.byKey[key] = append(w.byKey[key], &tell)
	return func() {
		w.mu.Lock()
		defer w.mu.Unlock()
		if w.byKey[key] = slices.DeleteFunc(w.byKey[key], func(other *func(V)) bool { return other == &tell }); len(w.byKey[key]) == 0 {
			delete(w.byKey, key)
		}
	}
}

// Keys returns those that are watched.
func (w *Watchers[V]) Keys() []Key {
	w.mu.Lock()
	defer w.mu.Unlock()
	return slices.Collect(maps.Keys(w.byKey))
}

// Tell calls the key's watchers, which must not block.
func (w *Watchers[V]) Tell(key Key, value V) {
	w.mu.Lock()
	defer w.mu.Unlock()
	for _, tell := range w.byKey[key] {
		(*tell)(value)
	}
}
