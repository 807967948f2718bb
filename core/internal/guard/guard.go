// Package guard stands between the tracker and its store. It gives every call a
// deadline, takes turns when there are too many, skips a store that keeps timing
// out, and measures. It alone says what is an outage.
package guard

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"
)

var (
	// ErrUnavailable matches every error of this package.
	ErrUnavailable = errors.New("sessions: store unavailable")
	// ErrSkipped is an outage that was known, so the store was not tried.
	ErrSkipped = fmt.Errorf("%w: not tried, as the last calls timed out", ErrUnavailable)
	// ErrBusy is no outage: the store answers, but this process's own work kept coming first.
	ErrBusy = fmt.Errorf("%w: other work kept coming first", ErrUnavailable)
)

// Outage reports whether the error says that the store could not be reached.
func Outage(err error) bool { return errors.Is(err, ErrUnavailable) && !errors.Is(err, ErrBusy) }

// Error is the failure of one call.
type Error struct {
	Call string
	Err  error

	impatient bool // the caller's own context ended, which says nothing of the store
}

func (e *Error) Error() string   { return ErrUnavailable.Error() + ": " + e.Call + ": " + e.Err.Error() }
func (e *Error) Unwrap() []error { return []error{ErrUnavailable, e.Err} }

// Patience is how many timeouts work may wait for its turn with a store that answers.
const Patience = 4

// Config is what a Guard needs.
type Config struct {
	Store   Store
	Timeout time.Duration
	// Shard names the part of the store that has a bucket. It is nil if the store is all one.
	Shard func(bucket string) string
	// ReadsInOrder is nil if the store does not say.
	ReadsInOrder func() bool
	Observe      func(ctx context.Context, call string, took time.Duration, failed bool)
}

// Guard is a store whose calls end in time.
type Guard struct {
	Config
	reads, writes *breaker
	gates         sync.Map // shard → *gate
	runners       runners
}

// New returns a guard whose idle goroutines end with running.
func New(running context.Context, c Config) *Guard {
	return &Guard{Config: c, reads: newBreaker(c), writes: newBreaker(c), runners: runners{running: running, work: make(chan func())}}
}

// Go runs work, which is about the bucket if one is named, on another goroutine.
// It calls done once: with work's result, or as soon as a call is overdue, even
// if the store ignores its context, as go-redis does by default. work may then
// still be running, but can make no more calls.
func Go[T any](ctx context.Context, g *Guard, bucket string, work func(*Conn) (T, error), done func(T, error)) {
	var none T
	gate := g.gate(bucket)
	g.runners.run(func() {
		if err := gate.enter(ctx, Patience*g.Timeout); err != nil {
			done(none, err)
			return
		}
		c := &Conn{ctx: ctx, guard: g, abandon: func(err error) { gate.leave(err); done(none, err) }}
		if value, err := work(c); c.abandoned == nil {
			gate.leave(nil)
			done(value, err)
		}
	})
}

// Run is Go, and waits for the result.
func Run[T any](ctx context.Context, g *Guard, bucket string, work func(*Conn) (T, error)) (value T, err error) {
	done := make(chan struct{})
	Go(ctx, g, bucket, work, func(v T, e error) { value, err = v, e; close(done) })
	<-done
	return value, err
}

// Do is Run for work with no result.
func (g *Guard) Do(ctx context.Context, bucket string, work func(*Conn) error) error {
	_, err := Run(ctx, g, bucket, func(c *Conn) (struct{}, error) { return struct{}{}, work(c) })
	return err
}

// Bounded gives a call that waits by design, such as the feed's, a time of its
// own. It takes no turn, and is not measured.
func Bounded[T any](ctx context.Context, g *Guard, call string, timeout time.Duration, f func(context.Context) (T, error)) (value T, err error) {
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	type result struct {
		value T
		err   error
	}
	done := make(chan result, 1)
	g.runners.run(func() {
		value, err := safely(ctx, f)
		done <- result{value, err}
	})
	select {
	case r := <-done:
		value, err = r.value, r.err
	case <-ctx.Done():
		err = ctx.Err()
	}
	if err != nil {
		return value, &Error{Call: call, Err: err}
	}
	return value, nil
}

func safely[T any](ctx context.Context, f func(context.Context) (T, error)) (value T, err error) {
	defer func() {
		if p := recover(); p != nil {
			err = fmt.Errorf("panic: %v", p)
		}
	}()
	return f(ctx)
}

// SkipsReads reports whether a hook should not wait for these buckets.
func (g *Guard) SkipsReads(buckets ...string) bool { return g.reads.open(buckets) }

// SkipsWrites is SkipsReads for writing.
func (g *Guard) SkipsWrites(buckets ...string) bool { return g.writes.open(buckets) }

// Probe tries each shard whose reads are skipped, so that no request has to.
func (g *Guard) Probe(ctx context.Context) {
	var probes sync.WaitGroup
	for _, bucket := range g.reads.suspects() {
		probes.Go(func() {
			_, _ = Run(ctx, g, bucket, func(c *Conn) ([]Bucket, error) { return c.Read(bucket) }) // the breaker takes the result
		})
	}
	probes.Wait()
}
