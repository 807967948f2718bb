package queue

import (
	"maps"
	"slices"
	"sync"
)

const maxPending = 100_000

// Pending holds small values, in groups, that are edited in place until they are written.
type Pending[T comparable] struct {
	mu     sync.Mutex
	groups map[string]map[string]T
	count  int
}

// Edit changes a value, starting from zero. A new one is dropped when too many wait.
func (p *Pending[T]) Edit(group, name string, change func(*T)) {
	p.mu.Lock()
	defer p.mu.Unlock()
	value, ok := p.groups[group][name]
	if !ok {
		if p.count >= maxPending {
			return
		}
		if p.groups == nil {
			p.groups = map[string]map[string]T{}
		}
		if p.groups[group] == nil {
			p.groups[group] = map[string]T{}
		}
		p.count++
	}
	change(&value)
	p.groups[group][name] = value
}

// Get returns one value.
func (p *Pending[T]) Get(group, name string) (T, bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	value, ok := p.groups[group][name]
	return value, ok
}

// Of returns a group's values.
func (p *Pending[T]) Of(group string) []T {
	p.mu.Lock()
	defer p.mu.Unlock()
	return slices.Collect(maps.Values(p.groups[group]))
}

// Groups returns the groups that have values.
func (p *Pending[T]) Groups() []string {
	p.mu.Lock()
	defer p.mu.Unlock()
	return slices.Collect(maps.Keys(p.groups))
}

// Done forgets a value that was written, unless it has changed since.
func (p *Pending[T]) Done(group, name string, written T) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if value, ok := p.groups[group][name]; ok && value == written {
		p.count--
		if delete(p.groups[group], name); len(p.groups[group]) == 0 {
			delete(p.groups, group)
		}
	}
}
