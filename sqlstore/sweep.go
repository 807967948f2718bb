package sqlstore

import (
	"context"
	"fmt"
	"sync"
	"time"
)

const (
	sweepEvery   = 10 * time.Second
	sweepRows    = 200
	sweepTimeout = 5 * time.Second // for one batch
	noteLifetime = time.Minute
)

// sweeper deletes expired rows, which no read shows in any case. It runs on the
// back of other calls, so a store that nobody uses has no goroutine.
type sweeper struct {
	mu      sync.Mutex
	running bool
	next    time.Time
	err     error
}

func (s *Store) sweepIfDue() {
	w := &s.sweeper
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.running || time.Now().Before(w.next) || !s.ready.Load() {
		return
	}
	w.running = true
	go func() {
		err := s.sweep()
		w.mu.Lock()
		defer w.mu.Unlock()
		w.running, w.next, w.err = false, time.Now().Add(sweepEvery), err
	}()
}

// sweep works off a backlog in a fifth of the time at most.
func (s *Store) sweep() error {
	for {
		began := time.Now()
		ctx, cancel := context.WithTimeout(context.Background(), sweepTimeout)
		more, err := s.engine.sweep(ctx)
		cancel()
		if err != nil {
			return fmt.Errorf("sqlstore: deleting expired rows: %w", err)
		} else if !more {
			return nil
		}
		time.Sleep(4 * time.Since(began))
	}
}

// failure returns the last sweep's error, once.
func (w *sweeper) failure() (err error) {
	w.mu.Lock()
	defer w.mu.Unlock()
	err, w.err = w.err, nil
	return err
}
