package core

import (
	"context"
	"time"

	"github.com/sessions/sessions/core/internal/rules"
)

// Task is work for an adapter whose host keeps sessions of its own. It waits in
// the store until it is done, so it survives a restart and any process can do it.
type Task struct {
	Adapter string
	Kind    TaskKind
	// Key tells tasks of one kind and subject apart. Scheduling the same one
	// again replaces it.
	Key     string
	Subject Subject
	Data    string // the adapter's own, at most 8 KiB; never a secret

	CreatedAt time.Time
	Attempts  uint64 // that have failed
}

// TaskKind is what a task asks for. An adapter may schedule kinds of its own,
// and should treat any that it does not know as done.
type TaskKind string

// The tasks that the tracker schedules.
const (
	// TaskEndSession asks to end the host's session whose UpstreamID is Key.
	TaskEndSession TaskKind = "end_session"
	// TaskSweepSubject follows a cut-off. Pass each of the subject's sessions in
	// the host to a passive Resume, and end those that it refuses.
	TaskSweepSubject TaskKind = "sweep_subject"
	// TaskSweepAll is TaskSweepSubject for every subject of the scope.
	TaskSweepAll TaskKind = "sweep_all"
)

// Schedule stores a task of the adapter's own, due at once.
func (t *Tracker) Schedule(ctx context.Context, task Task) error {
	if size := len(task.Data) + len(task.Key) + len(task.Kind) + len(task.Subject.ID) + len(task.Subject.Scope); size > maxTaskData {
		return tooLong("Task", size, maxTaskData)
	}
	if err := checkAdapter(task.Adapter); err != nil {
		return err
	}
	return t.tasks.Schedule(ctx, task.stored())
}

// PendingTasks counts the adapter's tasks that are not done.
func (t *Tracker) PendingTasks(ctx context.Context, adapter string) (int, error) {
	if err := checkAdapter(adapter); err != nil {
		return 0, err
	}
	return t.tasks.Pending(ctx, adapter)
}

// RunTasks passes up to 100 of the adapter's due tasks to work, and returns how
// many there were and their errors. A task that fails is due again after a
// quarter of a second, then twice as long each time, up to a minute. Two
// processes may be given the same task, so work must be harmless to repeat.
//
// Call it regularly. It also registers the adapter for the sweeps of this scope.
func (t *Tracker) RunTasks(ctx context.Context, adapter, scope string, work func(context.Context, Task) error) (int, error) {
	if err := checkAdapter(adapter); err != nil {
		return 0, err
	}
	return t.tasks.Run(ctx, rules.Host{Adapter: adapter, Scope: scopeOrDefault(scope)}, func(task rules.Task) error { return work(ctx, taskOf(task)) })
}
