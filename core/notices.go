package core

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"sync"

	"github.com/sessions/sessions/core/internal/guard"
	"github.com/sessions/sessions/core/internal/queue"
)

// noticeKind picks a queue. Each kind has its own, so that a flood or a hung
// callback costs no other. A kind comes before those that it can lead to.
type noticeKind int

const (
	failureCounts noticeKind = iota
	failureAlerts
	failureEvents
	sessionAlerts
	sessionEvents
	problems
)

// notices runs the application's callbacks away from requests.
type notices struct {
	onError   func(error)
	logger    *slog.Logger
	queues    [problems + 1]queue.Callbacks
	forbidden sync.Map // what the store has refused to allow, by its message
}

// Report passes an error that no caller will see to Options.OnError. It is for
// adapters, and never blocks. A nil error is ignored.
func (t *Tracker) Report(err error) { t.notices.report(err) }

// reportOutage leaves out skipped calls: the ones that timed out were reported.
func (t *Tracker) reportOutage(err error) {
	if !errors.Is(err, guard.ErrSkipped) {
		t.Report(err)
	}
}

func (n *notices) report(err error) {
	if err == nil {
		return
	}
	if call, ok := errors.AsType[*guard.Error](err); ok && errors.Is(err, fs.ErrPermission) {
		if _, known := n.forbidden.LoadOrStore(call.Err.Error(), true); known {
			return // it will be so until someone changes the store's rights
		}
	}
	queued := n.queues[problems].Run(func() {
		defer func() {
			if p := recover(); p != nil {
				n.logger.Error("sessions: Options.OnError panicked", "panic", p, "error", err)
			}
		}()
		n.onError(err)
	})
	if !queued {
		n.queues[problems].Dropped.Add(1)
	}
}

func notify[T any](n *notices, kind noticeKind, name string, callback func(T), value T) {
	if callback == nil || n.queues[kind].Run(func() { defer n.recovered(name); callback(value) }) {
		return
	}
	if total := n.queues[kind].Dropped.Add(1); worthReporting(total) {
		n.report(fmt.Errorf("sessions: %s is behind: %d callbacks dropped so far", name, total))
	}
}

// worthReporting thins out a repeated error to its 1st, 2nd, 4th, 8th... time.
func worthReporting(count uint64) bool { return count&(count-1) == 0 }

// recovered must be deferred directly.
func (n *notices) recovered(name string) {
	if p := recover(); p != nil {
		n.report(fmt.Errorf("sessions: %s panicked: %v", name, p))
	}
}

func (n *notices) dropped() (total uint64) {
	for i := range n.queues {
		total += n.queues[i].Dropped.Load()
	}
	return total
}

func (n *notices) wait(ctx context.Context) error {
	for i := range n.queues {
		if err := n.queues[i].Wait(ctx); err != nil {
			return err
		}
	}
	return nil
}
