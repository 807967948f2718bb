package writer

import (
	"context"
	"sync"
	"time"

	"github.com/sessions/sessions/core/internal/codec"
	"github.com/sessions/sessions/core/internal/guard"
	"github.com/sessions/sessions/core/internal/leased"
	"github.com/sessions/sessions/core/internal/queue"
	"github.com/sessions/sessions/core/internal/rules"
)

// News is a stored change that other processes and the hosts have yet to hear of.
// The ends of one batch share it.
type News struct {
	w     *Writer
	note  rules.Note
	tasks []rules.Task

	once     sync.Once
	enforced chan struct{}
	err      error
}

// Hear has this process act on the note, and returns it as news for the others.
func (w *Writer) Hear(note rules.Note, tasks []rules.Task) *News {
	w.Reader.Hear(note)
	return &News{w: w, note: note, tasks: tasks, enforced: make(chan struct{})}
}

type wait = func(context.Context) error

func (n *News) tell(ctx context.Context) (wait, error) {
	return guard.Run(ctx, n.w.Guard, "", func(c *guard.Conn) (heard wait, err error) {
		if n.w.Announce != nil {
			heard, err = guard.Call(c, "announce", func(ctx context.Context) (wait, error) { return n.w.Announce(ctx, codec.Encode(n.note.Fields)) })
		}
		for i := 0; i < len(n.tasks) && err == nil; i++ {
			err = n.w.Tasks.Put(c, n.tasks[i])
		}
		return heard, err
	})
}

// later tells in the background, until that succeeds.
func (n *News) later() {
	if n.w.Announce == nil && len(n.tasks) == 0 {
		return
	}
	item := queue.Item{Class: queue.Vital, Run: func(ctx context.Context) error {
		_, err := n.tell(ctx)
		return err
	}}
	if !n.Any() {
		item.Key = "note " + n.note.Bucket
	}
	n.w.Backlog.Add(item)
}

// Any reports whether a session has ended, or a host must be told something.
func (n *News) Any() bool { return len(n.note.Ended)+len(n.tasks) > 0 }

// Tell passes the news on, without waiting for it to be heard.
func (n *News) Tell(ctx context.Context) error {
	_, err := n.tell(ctx)
	if err != nil {
		n.later()
	}
	return err
}

// Enforce passes the news on, and waits until no process can accept what has ended.
func (n *News) Enforce(ctx context.Context) error {
	n.once.Do(func() {
		go func() {
			defer close(n.enforced)
			n.err = n.enforce(context.WithoutCancel(ctx))
		}()
	})
	select {
	case <-n.enforced:
		return n.err
	case <-ctx.Done():
		return &guard.Error{Call: "wait for other processes", Err: ctx.Err()}
	}
}

func (n *News) enforce(ctx context.Context) error {
	heard, err := n.tell(ctx)
	if err != nil {
		n.later()
	}
	if err != nil || heard == nil {
		return err
	}
	began := time.Now()
	_, err = guard.Bounded(ctx, n.w.Guard, "wait for other processes", leased.MaxLease+n.w.Guard.Timeout,
		func(ctx context.Context) (struct{}, error) { return struct{}{}, heard(ctx) })
	n.w.Waited(ctx, time.Since(began), err != nil)
	return err
}
