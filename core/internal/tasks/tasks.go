// Package tasks keeps work for hosts in the store, until some process has done it.
package tasks

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/sessions/sessions/core/internal/codec"
	"github.com/sessions/sessions/core/internal/guard"
	"github.com/sessions/sessions/core/internal/rules"
	"github.com/sessions/sessions/core/internal/text"
)

const (
	batch      = 100
	maxTasks   = 100_000 // of an adapter's own; ends are bounded by the sessions that there were
	maxBackoff = time.Minute
)

// Queues has a queue for each adapter.
type Queues struct {
	Guard *guard.Guard
	Now   func() time.Time

	registered sync.Map // rules.Host → when this process last stored it
}

func queueOf(adapter string) string { return text.Short("tasks", adapter) }

// Put stores a task, in place of any with the same kind, key and subject.
func (q *Queues) Put(c *guard.Conn, task rules.Task) error {
	now := q.Now()
	task.CreatedAt = cmp.Or(codec.Stamp(task.CreatedAt), now)
	job := guard.Job{ID: jobID(task), Due: now, Data: codec.Encode(task.Fields)}
	if task.Attempts > 0 {
		job.Due = now.Add(min(250*time.Millisecond<<min(task.Attempts-1, 16), maxBackoff))
	}
	return c.PutJob(queueOf(task.Adapter), job, rules.LongestCookie)
}

func jobID(t rules.Task) string { return text.Short(t.Kind, t.Key, t.Subject.Scope, t.Subject.ID) }

// Schedule is Put for an adapter's own tasks, whose number is limited.
func (q *Queues) Schedule(ctx context.Context, task rules.Task) error {
	return q.Guard.Do(ctx, "", func(c *guard.Conn) error {
		_, pending, err := c.Jobs(queueOf(task.Adapter), q.Now(), 0)
		if err != nil {
			return err
		}
		if pending >= maxTasks {
			return &guard.Error{Call: "schedule", Err: fmt.Errorf("%d tasks are waiting already", pending)}
		}
		return q.Put(c, task)
	})
}

// Pending counts the adapter's tasks that are not done.
func (q *Queues) Pending(ctx context.Context, adapter string) (int, error) {
	return guard.Run(ctx, q.Guard, "", func(c *guard.Conn) (int, error) {
		_, total, err := c.Jobs(queueOf(adapter), q.Now(), 0)
		return total, err
	})
}

// Run passes the host's due tasks to work, and returns how many there were.
func (q *Queues) Run(ctx context.Context, host rules.Host, work func(rules.Task) error) (int, error) {
	due, err := guard.Run(ctx, q.Guard, "", func(c *guard.Conn) ([]guard.Job, error) {
		jobs, _, err := c.Jobs(queueOf(host.Adapter), q.Now(), batch)
		return jobs, err
	})
	if err != nil {
		return 0, err
	}
	errs := []error{q.register(ctx, host)}
	for _, job := range due {
		errs = append(errs, q.run(ctx, host.Adapter, job, work))
	}
	return len(due), errors.Join(errs...)
}

func (q *Queues) run(ctx context.Context, adapter string, job guard.Job, work func(rules.Task) error) error {
	task, queue := rules.Task{Adapter: adapter}, queueOf(adapter)
	remove := func(c *guard.Conn) error { return c.DeleteJob(queue, job.ID) }
	if err := codec.Decode(job.Data, task.Fields); err != nil {
		return errors.Join(fmt.Errorf("sessions: task %q: %w", job.ID, err), q.Guard.Do(ctx, "", remove))
	}
	// Every cut-off of a subject asks for the same sweep. It moves aside while it
	// runs, or a cut-off that came meanwhile would be deleted with it.
	if (task.Kind == rules.TaskSweepSubject || task.Kind == rules.TaskSweepAll) && job.ID == jobID(task) {
		aside := guard.Job{ID: job.ID + "-running", Due: job.Due, Data: job.Data}
		err := q.Guard.Do(ctx, "", func(c *guard.Conn) error {
			if err := c.PutJob(queue, aside, rules.LongestCookie); err != nil {
				return err
			}
			return c.DeleteJob(queue, jobID(task))
		})
		if err != nil {
			return err
		}
		job = aside
	}
	failure := work(task)
	return errors.Join(failure, q.Guard.Do(ctx, "", func(c *guard.Conn) error {
		if failure != nil {
			task.Attempts++
			if err := q.Put(c, task); err != nil || job.ID == jobID(task) {
				return err
			}
		}
		return remove(c)
	}))
}

// register repeats itself each minute, in case the store has lost its data.
func (q *Queues) register(ctx context.Context, host rules.Host) error {
	if last, ok := q.registered.Load(host); ok && time.Since(last.(time.Time)) < time.Minute {
		return nil
	}
	err := q.Guard.Do(ctx, rules.GlobalBucket, func(c *guard.Conn) error {
		_, err := c.Update(rules.GlobalBucket, func([]guard.Record) (guard.Change, bool) {
			return guard.Change{Put: []guard.Record{host.Stored()}, TTL: rules.LongestCookie, Urgent: true}, true
		})
		return err
	})
	if err == nil {
		q.registered.Store(host, time.Now())
	}
	return err
}
