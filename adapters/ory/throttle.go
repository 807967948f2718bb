package oryadapter

import (
	"fmt"
	"sync"
	"time"
)

// throttle keeps whoever can reach the receiver from filling the log.
type throttle struct {
	mu      sync.Mutex
	since   time.Time
	passed  map[string]bool
	dropped int
}

// pass returns each error once in reportEvery, and otherwise nil.
func (t *throttle) pass(err error, now time.Time) error {
	t.mu.Lock()
	defer t.mu.Unlock()
	text := err.Error()
	if t.passed == nil || now.Sub(t.since).Abs() >= reportEvery {
		if t.dropped > 0 {
			err = fmt.Errorf("%w (and %d more that were not reported)", err, t.dropped)
		}
		t.since, t.passed, t.dropped = now, map[string]bool{}, 0
	}
	if t.passed[text] || len(t.passed) == maxReports {
		t.dropped++
		return nil
	}
	t.passed[text] = true
	return err
}
