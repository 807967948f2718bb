package writer

import (
	"context"
	"slices"
	"sync"
	"time"

	"github.com/sessions/sessions/core/internal/guard"
	"github.com/sessions/sessions/core/internal/rules"
)

// waiter is one operation in a lane, and whoever waits for it.
type waiter struct {
	ctx   context.Context
	op    rules.Op
	needs rules.Needs
	mode  Mode
	since time.Time
	done  chan struct{}

	losses int // belongs to the round that has the waiter

	mu     sync.Mutex
	answer Answer
	err    error
	served bool // a round is working on it
	heldUp bool // by other work, since the caller last looked
	over   bool // answered, or given up
}

func (wt *waiter) wait(timeout time.Duration) (Answer, error) {
	if wt.mode == Patient {
		select {
		case <-wt.done:
		case <-wt.ctx.Done():
			wt.finish(nil, &guard.Error{Call: "write", Err: wt.ctx.Err()})
		}
		return wt.result()
	}
	timer := time.NewTimer(timeout)
	defer timer.Stop()
	for periods := 1; ; periods++ {
		select {
		case <-wt.done:
			return wt.result()
		case <-timer.C:
		}
		switch {
		case !wt.excused():
			wt.finish(nil, &guard.Error{Call: "write", Err: context.DeadlineExceeded})
		case periods == guard.Patience:
			wt.finish(nil, guard.ErrBusy)
		}
		timer.Reset(timeout)
	}
}

// excused reports whether the wait so far says nothing against the store.
func (wt *waiter) excused() bool {
	wt.mu.Lock()
	defer wt.mu.Unlock()
	heldUp := wt.heldUp
	wt.heldUp = false
	return heldUp || !wt.served || wt.mode == Check && !wt.answer.Asked
}

func (wt *waiter) serve(served, heldUp bool) {
	wt.mu.Lock()
	defer wt.mu.Unlock()
	wt.served, wt.heldUp = served, wt.heldUp || heldUp
}

// left reports whether the caller has given up. Its operation is then no longer
// happening now: it comes back through the backlog, under the rules for late ones.
func (wt *waiter) left() bool {
	wt.mu.Lock()
	defer wt.mu.Unlock()
	return wt.over
}

// tell reports whether the caller still waits. With more, the result adds to the last one.
func (wt *waiter) tell(result rules.Result, more bool) bool {
	wt.mu.Lock()
	defer wt.mu.Unlock()
	if wt.over {
		return false
	}
	if more {
		result.Ended = slices.Compact(slices.Sorted(slices.Values(append(result.Ended, wt.answer.Ended...))))
	}
	wt.answer.Result, wt.answer.Asked = result, true
	return true
}

// finish reports whether the caller took the news.
func (wt *waiter) finish(news *News, err error) bool {
	wt.mu.Lock()
	defer wt.mu.Unlock()
	if wt.over {
		return false
	}
	if wt.over, wt.err = true, err; err == nil && wt.answer.Insist != nil {
		wt.answer.News = news
	}
	close(wt.done)
	return wt.answer.News != nil
}

func (wt *waiter) ends() bool {
	answer, _ := wt.result()
	return answer.Insist != nil
}

func (wt *waiter) result() (Answer, error) {
	wt.mu.Lock()
	defer wt.mu.Unlock()
	return wt.answer, wt.err
}
