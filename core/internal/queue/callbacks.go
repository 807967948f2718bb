package queue

import (
	"context"
	"fmt"
	"sync"
	"sync/atomic"
)

const (
	maxCallbacks    = 10_000
	callbackWorkers = 16
)

// Callbacks runs functions away from requests. Workers exist only while there
// is work, and several, so that one that hangs blocks no other.
type Callbacks struct {
	// Dropped is for whoever gives up on a function that Run did not take.
	Dropped atomic.Uint64

	mu      sync.Mutex
	queue   []func()
	workers int
	idle    chan struct{} // closed when the last worker leaves
}

// Run reports whether there was room for f.
func (c *Callbacks) Run(f func()) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	if len(c.queue) >= maxCallbacks {
		return false
	}
	c.queue = append(c.queue, f)
	if c.workers == 0 {
		c.idle = make(chan struct{})
	}
	if c.workers < callbackWorkers {
		c.workers++
		go c.work()
	}
	return true
}

func (c *Callbacks) work() {
	for {
		c.mu.Lock()
		if len(c.queue) == 0 {
			if c.workers--; c.workers == 0 {
				close(c.idle)
				c.queue = nil
			}
			c.mu.Unlock()
			return
		}
		f := c.queue[0]
		c.queue = c.queue[1:]
		c.mu.Unlock()
		f()
	}
}

// Wait returns when nothing is queued or running.
func (c *Callbacks) Wait(ctx context.Context) error {
	c.mu.Lock()
	idle, busy := c.idle, c.workers > 0
	c.mu.Unlock()
	if !busy {
		return nil
	}
	select {
	case <-idle:
		return nil
	case <-ctx.Done():
		return fmt.Errorf("sessions: a callback is still running: %w", ctx.Err())
	}
}
