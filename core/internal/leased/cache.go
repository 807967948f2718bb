// Package leased is a cache that a feed keeps true: its entries are good only
// under a lease, and only until news of their group. docs/cache.md has the protocol.
package leased

import (
	"hash/maphash"
	"math/bits"
	"sync/atomic"
	"time"

	"github.com/maypok86/otter/v2"
)

// maxAge bounds an entry while the feed may lack an end.
const maxAge = time.Minute

// Key names an entry. A hit mostly waits for memory, so it is not behind a pointer.
type Key [40]byte

// Cache holds values of type V.
//
// Nothing is removed on news. Each group maps to a counter that news raises, and
// an entry is good while the counter stands where it did before the entry was
// read. So a read that races with an end stores an entry that is already void.
type Cache[V any] struct {
	entries  *otter.Cache[Key, *entry[V]]
	seed     maphash.Seed
	counters []atomic.Uint32
	epoch    atomic.Uint32 // raised to void everything
	doubts   atomic.Uint32 // raised to give every entry maxAge
	lease    atomic.Pointer[time.Time]
}

type entry[V any] struct {
	ticket Ticket
	value  V
}

// Ticket is the state of the counters before a read.
type Ticket struct {
	count, epoch, doubts uint32
	aged                 time.Time
}

// New returns a cache for size entries, with no lease.
func New[V any](size int) *Cache[V] {
	return &Cache[V]{
		entries: otter.Must(&otter.Options[Key, *entry[V]]{MaximumSize: size}),
		seed:    maphash.MakeSeed(),
		// More than entries, so that news of one group seldom voids another's.
		counters: make([]atomic.Uint32, 1<<min(max(bits.Len(uint(size)), 10), 22)),
	}
}

func (c *Cache[V]) counter(group string) *atomic.Uint32 {
	return &c.counters[maphash.String(c.seed, group)&uint64(len(c.counters)-1)]
}

// Ticket must be taken before the read whose result is put.
func (c *Cache[V]) Ticket(group string) Ticket {
	return Ticket{c.counter(group).Load(), c.epoch.Load(), c.doubts.Load(), time.Now().Add(maxAge)}
}

// Leased asks both clocks: the monotonic one stands still while a machine is
// suspended, and the wall clock can be set back.
func (c *Cache[V]) Leased(now time.Time) bool {
	until := c.lease.Load()
	return until != nil && now.Before(*until) && now.UnixNano() < until.UnixNano()
}

// Get returns a value that is good, which must not be changed, and its ticket.
// It reads the lease before the counters, as a follower raises them before it renews.
func (c *Cache[V]) Get(group string, key Key, now time.Time) (*V, *Ticket) {
	if !c.Leased(now) {
		return nil, nil
	}
	count := c.counter(group).Load() // before the entry, so that the two waits for memory overlap
	// Quietly: an entry in use is put again with each touch, which tells the eviction policy enough.
	found, ok := c.entries.GetEntryQuietly(key)
	if !ok {
		return nil, nil
	}
	t := &found.Value.ticket
	if count != t.count || c.epoch.Load() != t.epoch || c.doubts.Load() != t.doubts && !now.Before(t.aged) {
		return nil, nil
	}
	return &found.Value.value, t
}

// Put stores a value that was read under the ticket.
func (c *Cache[V]) Put(key Key, ticket Ticket, value V) { c.entries.Set(key, &entry[V]{ticket, value}) }

// Void makes a group's entries useless, or all of them if group is empty.
func (c *Cache[V]) Void(group string) {
	if group == "" {
		c.epoch.Add(1)
	} else {
		c.counter(group).Add(1)
	}
}
