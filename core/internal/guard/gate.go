package guard

import (
	"context"
	"errors"
	"sync"
	"sync/atomic"
	"time"
)

// Without a gate, a burst would wait in the client's pool, and time out there
// as if the store were down.
const (
	gateWidth = 64
	// Flood stands in for a bucket in work that anyone can cause. It has a narrow gate of its own.
	Flood      = "\x00flood"
	floodWidth = 32
)

// gate lets a limited amount of work at one shard.
type gate struct {
	slots  chan struct{}
	flood  bool
	missed atomic.Pointer[miss]
	// telling keeps a second miss from freeing its slot before those who wait have heard of the first.
	telling sync.Mutex
}

// miss is the next call to time out.
type miss struct {
	happened chan struct{}
	err      error
}

func (g *Guard) gate(bucket string) *gate {
	shard, width := "", gateWidth
	if bucket == Flood {
		shard, width = Flood, floodWidth
	} else if g.Shard != nil && bucket != "" {
		shard = g.Shard(bucket)
	}
	found, ok := g.gates.Load(shard)
	if !ok {
		fresh := &gate{slots: make(chan struct{}, width), flood: bucket == Flood}
		fresh.missed.Store(&miss{happened: make(chan struct{})})
		found, _ = g.gates.LoadOrStore(shard, fresh)
	}
	return found.(*gate)
}

// enter gives up when a read that is ahead of it times out, so that an outage
// costs those who wait no more than those who are inside.
func (g *gate) enter(ctx context.Context, patience time.Duration) error {
	select {
	case g.slots <- struct{}{}:
		return nil
	default:
	}
	timer, next := time.NewTimer(patience), g.missed.Load()
	defer timer.Stop()
	select {
	case g.slots <- struct{}{}:
		return nil
	case <-next.happened:
		return next.err
	case <-timer.C:
		return ErrBusy
	case <-ctx.Done():
		return &Error{Call: "wait for a turn", Err: ctx.Err()}
	}
}

func (g *gate) leave(overdue error) {
	if failed, ok := errors.AsType[*Error](overdue); ok && !failed.impatient && (g.flood || Unreadable(overdue)) {
		g.telling.Lock()
		m := g.missed.Swap(&miss{happened: make(chan struct{})})
		m.err = overdue
		close(m.happened)
		g.telling.Unlock()
	}
	<-g.slots
}

// Unreadable reports whether it was a read that failed. A store that only fails
// to write can still say who is revoked, so whoever waits should go on and ask.
func Unreadable(err error) bool {
	failed, ok := errors.AsType[*Error](err)
	return ok && (failed.Call == "get" || failed.Call == "read")
}
