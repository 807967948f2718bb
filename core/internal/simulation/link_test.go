package simulation

import (
	"bytes"
	"context"
	"errors"
	"sync"
	"time"

	"github.com/sessions/sessions/core"
	"github.com/sessions/sessions/core/internal/queue"
	"github.com/sessions/sessions/memstore"
)

var errCut = errors.New("the link is cut")

// writeFault is what happens to the next write that has events or ends.
type writeFault int

const (
	noFault   writeFault = iota
	lostReply            // stored, and the caller gets an error
	resent               // stored, and sent again by the client after meanwhile
	heldBack             // not stored yet, and the link hangs
	fatal                // stored, and the process is never heard from again
)

type condition struct {
	latency   time.Duration
	cut, hung bool
	fault     writeFault
	meanwhile func() // runs between the two sendings of a resent write
	rival     func() // runs in each round trip
	held      []core.Change
}

// link is the network between one process and the store.
type link struct {
	store    *memstore.Store
	released bool // the store knows only what the first release asked of one
	fail     func(format string, args ...any)

	mu sync.Mutex
	condition
}

func (l *link) set(change func(*condition)) condition {
	l.mu.Lock()
	defer l.mu.Unlock()
	before := l.condition
	change(&l.condition)
	return before
}

func (l *link) pass(ctx context.Context) error {
	switch c := l.set(func(*condition) {}); {
	case c.hung:
		<-ctx.Done()
		return ctx.Err()
	case c.cut:
		return errCut
	case !queue.Sleep(ctx, c.latency):
		return ctx.Err()
	}
	return nil
}

func over[T any](ctx context.Context, l *link, call func() (T, error)) (none T, err error) {
	if err := l.pass(ctx); err != nil {
		return none, err
	}
	if c := l.set(func(*condition) {}); c.rival != nil {
		c.rival()
	}
	return call()
}

func (l *link) do(ctx context.Context, call func() error) error {
	_, err := over(ctx, l, func() (bool, error) { return false, call() })
	return err
}

// inspect holds whatever is written to G8 and G10.
func (l *link) inspect(ttl time.Duration, data ...[]byte) {
	if ttl <= 0 {
		l.fail("G10: something is written with a TTL of %v", ttl)
	}
	if bytes.Contains(bytes.Join(data, nil), []byte(secret)) {
		l.fail("G8: a credential's key is written to the store")
	}
}

func (l *link) Write(ctx context.Context, changes ...core.Change) ([]bool, error) {
	matters := false
	for i, c := range changes {
		matters = matters || len(c.Append) > 0 || c.Urgent
		for _, r := range c.Put {
			l.inspect(c.TTL, r.Data)
		}
		for _, e := range c.Append {
			l.inspect(c.Keep.TTL, e.Data)
		}
		if l.released {
			changes[i].Expect, changes[i].Note = nil, nil
		}
	}
	return over(ctx, l, func() ([]bool, error) {
		before := l.set(func(c *condition) {
			if !matters {
				return
			}
			if c.fault == heldBack {
				c.held = changes
			}
			c.hung, c.cut, c.fault = c.fault == heldBack, c.fault == fatal, noFault
		})
		if matters && before.fault == heldBack {
			return nil, l.pass(ctx)
		}
		applied, err := l.store.Write(ctx, changes...)
		switch {
		case !matters || before.fault == noFault:
			return applied, err
		case before.fault == resent:
			before.meanwhile()
			return l.store.Write(ctx, changes...)
		}
		return nil, errCut
	})
}

func (l *link) Get(ctx context.Context, bucket, name string) ([]byte, error) {
	return over(ctx, l, func() ([]byte, error) { return l.store.Get(ctx, bucket, name) })
}

func (l *link) Read(ctx context.Context, buckets ...string) ([]core.Bucket, error) {
	return over(ctx, l, func() ([]core.Bucket, error) { return l.store.Read(ctx, buckets...) })
}

func (l *link) Buckets(ctx context.Context, cursor string) (names []string, next string, err error) {
	err = l.do(ctx, func() (err error) { names, next, err = l.store.Buckets(ctx, cursor); return err })
	return names, next, err
}

func (l *link) AddFailure(ctx context.Context, e core.Entry, keep core.Retention) error {
	l.inspect(keep.TTL, e.Data)
	return l.do(ctx, func() error { return l.store.AddFailure(ctx, e, keep) })
}

func (l *link) EraseFailures(ctx context.Context, identity core.Tag) error {
	return l.do(ctx, func() error { return l.store.EraseFailures(ctx, identity) })
}

func (l *link) Entries(ctx context.Context, q core.EntryQuery) ([]core.Entry, error) {
	return over(ctx, l, func() ([]core.Entry, error) { return l.store.Entries(ctx, q) })
}

func (l *link) PutJob(ctx context.Context, queue string, job core.Job, ttl time.Duration) error {
	return l.do(ctx, func() error { return l.store.PutJob(ctx, queue, job, ttl) })
}

func (l *link) Jobs(ctx context.Context, queue string, due time.Time, limit int) ([]core.Job, int, error) {
	return l.store.Jobs(ctx, queue, due, limit)
}

func (l *link) DeleteJob(ctx context.Context, queue, id string) error {
	return l.do(ctx, func() error { return l.store.DeleteJob(ctx, queue, id) })
}

func (l *link) Announce(ctx context.Context, note []byte) (func(context.Context) error, error) {
	return over(ctx, l, func() (func(context.Context) error, error) { return l.store.Announce(ctx, note) })
}

// Follow's answer is late too, so a revocation that did not wait would be seen.
func (l *link) Follow(ctx context.Context, follower, position string) (core.Update, error) {
	if err := l.pass(ctx); err != nil {
		return core.Update{}, err
	}
	u, err := l.store.Follow(ctx, follower, position)
	u.Whole = u.Whole && !l.released
	return u, errors.Join(err, l.pass(ctx))
}

func (l *link) Release(ctx context.Context, follower string) error {
	return errors.Join(l.pass(ctx), l.store.Release(ctx, follower))
}
