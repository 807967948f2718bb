// Package writer reads a subject's bucket, has the rules decide, and stores the
// result, under contention and lost replies. It does not know what the rules mean.
package writer

import (
	"context"
	"slices"
	"sync"
	"time"

	"github.com/sessions/sessions/core/internal/guard"
	"github.com/sessions/sessions/core/internal/queue"
	"github.com/sessions/sessions/core/internal/reader"
	"github.com/sessions/sessions/core/internal/rules"
	"github.com/sessions/sessions/core/internal/settings"
	"github.com/sessions/sessions/core/internal/tasks"
	"github.com/sessions/sessions/core/internal/trail"
)

// Config is what a Writer needs.
type Config struct {
	Guard   *guard.Guard
	Book    *settings.Book
	Reader  *reader.Reader
	Trail   *trail.Trail
	Tasks   *tasks.Queues
	Backlog *queue.Backlog
	// Announce is nil if the store has no feed.
	Announce func(ctx context.Context, note []byte) (wait func(context.Context) error, err error)

	Now    func() time.Time
	Emit   func(rules.Event) // once for each event that is known to be stored
	Report func(error)
	Waited func(ctx context.Context, took time.Duration, failed bool)
	// Prolonged, if it is set, hears of each stored outcome that says so.
	Prolonged func(bucket string)
}

// Writer makes all of one process's changes. The operations on one subject share
// a lane, and those that wait in it together are stored by one write.
type Writer struct {
	Config
	lanes queue.Lanes[*waiter]

	mu     sync.Mutex
	owed   map[string][]rules.Op // by bucket; they go before anything else
	doubts map[string][]*attempt
}

// New returns a writer.
func New(c Config) *Writer {
	w := &Writer{Config: c, owed: map[string][]rules.Op{}, doubts: map[string][]*attempt{}}
	w.lanes.Start = w.start
	return w
}

// Mode is how a caller waits.
type Mode int

const (
	// Patient waits until its context ends.
	Patient Mode = iota
	// Hook waits for one timeout, or longer behind other work, and not at all in a known outage.
	Hook
	// Check is Hook, but also waits until the rules have seen the bucket or the store has failed.
	Check
)

// Answer is an operation's result. After an error it is what the rules last
// said, if they were asked, and may not be stored.
type Answer struct {
	rules.Result
	Asked bool
	// News is set once an end is stored. The caller must pass it on.
	News *News
}

// Do applies one operation. After an error it may have been stored even so, or may yet be.
func (w *Writer) Do(ctx context.Context, bucket string, op rules.Op, mode Mode) (Answer, error) {
	wt := &waiter{ctx: ctx, op: op, needs: op.Needs(), mode: mode, since: time.Now(), done: make(chan struct{})}
	if mode != Patient && w.Guard.SkipsReads(withGlobal(wt.needs, bucket)...) {
		return Answer{}, guard.ErrSkipped
	}
	if mode == Patient && ctx.Err() != nil {
		return Answer{}, &guard.Error{Call: "write", Err: ctx.Err()}
	}
	w.lanes.Add(bucket, wt)
	return wt.wait(w.Guard.Timeout)
}

func withGlobal(needs rules.Needs, buckets ...string) []string {
	if needs.Global {
		return append(buckets, rules.GlobalBucket)
	}
	return buckets
}

// Later queues an operation until it is stored. It meets the rules of that moment.
func (w *Writer) Later(bucket string, op rules.Op, class queue.Class, key string) {
	w.Backlog.Add(queue.Item{Class: class, Key: key, Run: func(ctx context.Context) error {
		answer, err := w.Do(ctx, bucket, op, Patient)
		if answer.News != nil {
			answer.News.later()
		}
		return err
	}})
}

// EndLater refuses a session in this process at once, and queues its end.
func (w *Writer) EndLater(op rules.EndOne) {
	w.Reader.End(op.ID, reader.End{Reason: op.End.Reason, Queued: op.AuthTime})
	w.Later(rules.BucketOf(op.ID), op, queue.Vital, "end "+op.ID+op.AuthTime.String())
}

// Owe is Later for an operation that must come before the subject's next one.
func (w *Writer) Owe(bucket string, op rules.Op) {
	w.mu.Lock()
	if len(w.owed) < maxTroubled && len(w.owed[bucket]) < maxAttempts {
		w.owed[bucket] = append(w.owed[bucket], op)
	}
	w.mu.Unlock()
	w.Later(bucket, rules.Recheck{}, queue.Chore, "owed "+bucket)
}

func (w *Writer) owing(bucket string) []rules.Op {
	w.mu.Lock()
	defer w.mu.Unlock()
	return slices.Clone(w.owed[bucket])
}

func (w *Writer) paid(bucket string, n int) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.owed[bucket] = w.owed[bucket][n:]; len(w.owed[bucket]) == 0 {
		delete(w.owed, bucket)
	}
}

// Peek reads a bucket for a query.
func (w *Writer) Peek(ctx context.Context, bucket string) (rules.Input, error) {
	current := w.Book.Current()
	return guard.Run(ctx, w.Guard, bucket, func(c *guard.Conn) (rules.Input, error) {
		s, err := w.load(c, current, bucket, rules.Needs{})
		return s.Input, err
	})
}
