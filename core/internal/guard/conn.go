package guard

import (
	"context"
	"errors"
	"fmt"
	"time"
)

// Conn is the store as one piece of work sees it. It is for one goroutine.
type Conn struct {
	ctx       context.Context
	guard     *Guard
	abandon   func(error)
	abandoned error
}

// judge passes a call's result to a breaker.
type judge func(err error, began time.Time)

// Call makes a call that Store does not have, such as an announcement.
func Call[T any](c *Conn, name string, f func(context.Context) (T, error)) (T, error) {
	return call(c, name, nil, f)
}

// call runs f where it stands, as a change of goroutine costs about as much as
// the call. If f is overdue, it is the goroutine that is left behind.
func call[T any](c *Conn, name string, judge judge, f func(context.Context) (T, error)) (none T, err error) {
	if c.abandoned != nil {
		return none, c.abandoned
	}
	if err := c.ctx.Err(); err != nil {
		return none, &Error{Call: name, Err: err}
	}
	began := time.Now()
	ctx, cancel := context.WithTimeout(c.ctx, c.guard.Timeout)
	defer cancel()
	finish := func(err error) error {
		impatient := err != nil && c.ctx.Err() != nil
		if judge != nil && !impatient {
			judge(err, began)
		}
		if c.guard.Observe != nil {
			c.guard.Observe(c.ctx, name, time.Since(began), err != nil)
		}
		if err != nil {
			return &Error{Call: name, Err: err, impatient: impatient}
		}
		return nil
	}
	inTime := context.AfterFunc(ctx, func() { c.abandon(finish(ctx.Err())) })
	value, err := safely(ctx, f)
	if !inTime() {
		c.abandoned = &Error{Call: name, Err: ctx.Err()}
		return none, c.abandoned
	}
	return value, finish(err)
}

func (c *Conn) do(name string, judge judge, f func(context.Context) error) error {
	_, err := call(c, name, judge, func(ctx context.Context) (struct{}, error) { return struct{}{}, f(ctx) })
	return err
}

// Get returns one record, or nil.
func (c *Conn) Get(bucket, name string) ([]byte, error) {
	return call(c, "get", c.guard.reads.judge(bucket), func(ctx context.Context) ([]byte, error) { return c.guard.Store.Get(ctx, bucket, name) })
}

// Read returns a snapshot of each bucket.
func (c *Conn) Read(buckets ...string) ([]Bucket, error) {
	return call(c, "read", c.guard.reads.judge(buckets...), func(ctx context.Context) ([]Bucket, error) {
		got, err := c.guard.Store.Read(ctx, buckets)
		return got, orMiscounted(err, len(got), len(buckets))
	})
}

// Write reports which of the changes took effect.
func (c *Conn) Write(changes ...Change) ([]bool, error) {
	buckets := make([]string, len(changes))
	for i, change := range changes {
		buckets[i] = change.Bucket
	}
	judge := func(err error, began time.Time) {
		// An end that waited in vain for a replica says nothing about other writes.
		if err == nil || !changes[0].Urgent || errors.Is(err, context.DeadlineExceeded) {
			c.guard.writes.record(err, began, buckets)
		}
	}
	return call(c, "write", judge, func(ctx context.Context) ([]bool, error) {
		got, err := c.guard.Store.Write(ctx, changes)
		return got, orMiscounted(err, len(got), len(changes))
	})
}

func orMiscounted(err error, got, want int) error {
	if err == nil && got != want {
		return fmt.Errorf("the store gave %d results for %d requests", got, want)
	}
	return err
}

// Buckets returns a page of names, and the cursor for more.
func (c *Conn) Buckets(cursor string) (names []string, next string, err error) {
	err = c.do("buckets", nil, func(ctx context.Context) (err error) {
		names, next, err = c.guard.Store.Buckets(ctx, cursor)
		return err
	})
	return names, next, err
}

// AddFailure puts an entry in the log of failures.
func (c *Conn) AddFailure(entry Entry, keep Retention) error {
	return c.do("add_failure", c.guard.writes.judge(), func(ctx context.Context) error { return c.guard.Store.AddFailure(ctx, entry, keep) })
}

// EraseFailures removes an identity's failures.
func (c *Conn) EraseFailures(identity Tag) error {
	return c.do("erase_failures", c.guard.writes.judge(), func(ctx context.Context) error { return c.guard.Store.EraseFailures(ctx, identity) })
}

// Entries returns entries by descending ID.
func (c *Conn) Entries(query EntryQuery) ([]Entry, error) {
	return call(c, "entries", nil, func(ctx context.Context) ([]Entry, error) { return c.guard.Store.Entries(ctx, query) })
}

// PutJob adds or replaces a job.
func (c *Conn) PutJob(queue string, job Job, ttl time.Duration) error {
	return c.do("put_job", c.guard.writes.judge(), func(ctx context.Context) error { return c.guard.Store.PutJob(ctx, queue, job, ttl) })
}

// Jobs returns the jobs that are due, and how many there are in all.
func (c *Conn) Jobs(queue string, due time.Time, limit int) (jobs []Job, total int, err error) {
	err = c.do("jobs", nil, func(ctx context.Context) (err error) {
		jobs, total, err = c.guard.Store.Jobs(ctx, queue, due, limit)
		return err
	})
	return jobs, total, err
}

// DeleteJob removes a job.
func (c *Conn) DeleteJob(queue, id string) error {
	return c.do("delete_job", c.guard.writes.judge(), func(ctx context.Context) error { return c.guard.Store.DeleteJob(ctx, queue, id) })
}
