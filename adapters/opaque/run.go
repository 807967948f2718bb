package opaque

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/sessions/sessions/core"
)

const (
	taskPoll = 250 * time.Millisecond
	// settle allows for a replica of the table that is behind.
	settle = time.Second
)

var (
	errNoList = invalid("Run, Flush and Reconcile need Table.List")
	errNotYet = errors.New("opaque: the session is still accepted, for requests in flight")
)

// Run keeps the table and the index in step until the context ends. It calls
// [Adapter.Flush] four times a second, and looks for deleted rows of all users
// every Options.ReconcileEvery. Errors go to the tracker's OnError, and what
// failed is tried again. Any number of processes may run it.
func (a *Adapter) Run(ctx context.Context) {
	if a.table.list == nil {
		a.tracker.Report(errNoList)
		return
	}
	var workers sync.WaitGroup
	workers.Go(func() { a.repeat(ctx, taskPoll, 0, a.Flush) })
	if a.opts.ReconcileEvery > 0 {
		workers.Go(func() {
			a.repeat(ctx, a.opts.ReconcileEvery, 10, func(ctx context.Context) error {
				_, err := a.reconcile(ctx, "", settle)
				return err
			})
		})
	}
	workers.Wait()
}

// repeat pauses for every, or for rest times as long as the work took if that is more.
func (a *Adapter) repeat(ctx context.Context, every, rest time.Duration, work func(context.Context) error) {
	for ctx.Err() == nil {
		began := time.Now()
		if err := recovering(func() error { return work(ctx) }); ctx.Err() == nil {
			a.report(err)
		}
		select {
		case <-ctx.Done():
		case <-time.After(max(every, rest*time.Since(began))):
		}
	}
}

// recovering keeps a panic in the application's functions from ending its process.
func recovering(work func() error) (err error) {
	defer func() {
		if p := recover(); p != nil {
			err = fmt.Errorf("opaque: a function of Table panicked: %v", p)
		}
	}()
	return work()
}

// Reconcile takes off the list the sessions whose rows the application has
// deleted, and returns how many there were. Call it after deleting a user's rows,
// to save waiting for [Adapter.Run]. The empty user stands for everyone.
func (a *Adapter) Reconcile(ctx context.Context, user string) (int, error) {
	return a.reconcile(ctx, user, 0)
}

func (a *Adapter) reconcile(ctx context.Context, user string, settle time.Duration) (int, error) {
	if a.table.list == nil {
		return 0, errNoList
	}
	return a.tracker.Reconcile(ctx, core.Inventory{Adapter: a.name, Subject: a.subject(user), Settle: settle, List: a.inventory})
}

func (a *Adapter) inventory(ctx context.Context, subjects []core.Subject, keep func(core.ID)) error {
	for _, subject := range subjects {
		err := a.eachRow(ctx, subject.ID, func(e entry) error {
			keep(a.idOf(e.Row))
			return nil
		})
		if err != nil {
			return err
		}
	}
	return nil
}

// Flush deletes the rows of the sessions that have been revoked, by any process.
// What fails is due again later. [Adapter.Run] calls it; it is for tests and one-off jobs.
func (a *Adapter) Flush(ctx context.Context) error {
	if a.table.list == nil {
		return errNoList
	}
	for {
		var done int
		var first error
		due, err := a.tracker.RunTasks(ctx, a.name, a.opts.Scope, func(ctx context.Context, task core.Task) error {
			err := recovering(func() error { return a.do(ctx, task) })
			if err == nil {
				done++
			} else if !errors.Is(err, errNotYet) {
				first = cmp.Or(first, err)
			}
			return err
		})
		if due == 0 || errors.Is(err, core.ErrUnavailable) {
			return err
		} else if first != nil || done == 0 {
			return first
		}
	}
}

func (a *Adapter) do(ctx context.Context, task core.Task) error {
	switch {
	case task.Kind == core.TaskEndSession && task.Subject.ID != "":
		return a.eachRow(ctx, task.Subject.ID, func(e entry) error {
			if a.idOf(e.Row) != core.ID(task.Key) {
				return nil
			}
			c := a.credential(e.Row)
			c.Adoptable = false
			return a.deleteIfRefused(ctx, e, c, errNotYet)
		})
	case task.Kind == core.TaskSweepSubject:
		return a.sweep(ctx, task.Subject.ID)
	case task.Kind == core.TaskSweepAll && a.table.users != nil:
		users, err := a.table.users(ctx)
		for _, user := range users {
			err = cmp.Or(err, a.sweep(ctx, user))
		}
		return err
	}
	return nil
}

// sweep follows a "revoke all", which also covers rows that the index has never seen.
func (a *Adapter) sweep(ctx context.Context, user string) error {
	return a.eachRow(ctx, user, func(e entry) error { return a.deleteIfRefused(ctx, e, a.credential(e.Row), nil) })
}

func (a *Adapter) deleteIfRefused(ctx context.Context, e entry, c core.Credential, ifAccepted error) error {
	switch current, err := a.tracker.Resume(ctx, core.Resume{Credential: c, Passive: true}); {
	case errors.Is(err, core.ErrRefused):
		return e.delete(ctx)
	case err != nil:
		return err
	case !current.Verified:
		return core.ErrUnavailable
	}
	return ifAccepted
}

// eachRow visits all the rows that sign the user in, and returns the first error.
func (a *Adapter) eachRow(ctx context.Context, user string, visit func(entry) error) error {
	entries, err := a.table.list(ctx, user)
	for _, e := range entries {
		if e.signsIn(a.tracker.Now()) {
			err = cmp.Or(err, visit(e))
		}
	}
	return err
}
