package guard

import (
	"context"
	"sync/atomic"
)

const maxIdleRunners = 16

// runners is the go statement with reuse. A store's client needs a deep stack,
// and growing a new one for each call costs about as much as the call.
type runners struct {
	running context.Context // idle goroutines end with it
	work    chan func()
	idle    atomic.Int32
}

// run never waits.
func (r *runners) run(f func()) {
	select {
	case r.work <- f:
	default:
		go func() {
			for ; f != nil; f = r.next() {
				f()
			}
		}()
	}
}

func (r *runners) next() (f func()) {
	defer r.idle.Add(-1)
	if r.idle.Add(1) <= maxIdleRunners {
		select {
		case f = <-r.work:
		case <-r.running.Done():
		}
	}
	return f
}
