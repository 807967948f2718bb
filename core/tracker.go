package core

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/sessions/sessions/core/internal/clientaddr"
	"github.com/sessions/sessions/core/internal/codec"
	"github.com/sessions/sessions/core/internal/guard"
	"github.com/sessions/sessions/core/internal/leased"
	"github.com/sessions/sessions/core/internal/links"
	"github.com/sessions/sessions/core/internal/queue"
	"github.com/sessions/sessions/core/internal/reader"
	"github.com/sessions/sessions/core/internal/settings"
	"github.com/sessions/sessions/core/internal/tasks"
	"github.com/sessions/sessions/core/internal/trail"
	"github.com/sessions/sessions/core/internal/writer"
)

// Tracker is the index of sessions and events. It is safe for concurrent use.
type Tracker struct {
	opts    Options
	feed    Feed // nil if the store has none
	proxies clientaddr.Proxies

	guard    *guard.Guard
	book     *settings.Book
	reader   *reader.Reader
	writer   *writer.Writer
	trail    *trail.Trail
	tasks    *tasks.Queues
	links    *links.Index
	linked   leased.Recent[struct{}] // the sessions whose links this process has seen to
	backlog  *queue.Backlog
	notices  *notices
	locating chan struct{}

	running             context.Context // ends at Close
	stop                context.CancelFunc
	starting            sync.Mutex // orders the start of a worker with Close
	workers             sync.WaitGroup
	following, sweeping sync.Once
}

// New returns a tracker on the store. It does not contact the store, so an
// application starts during an outage too. Call [Tracker.Close] at shutdown.
func New(store Store, opts Options) (*Tracker, error) {
	if store == nil {
		return nil, invalid("the store is nil")
	}
	if checker, ok := store.(interface{ Check() error }); ok {
		if err := checker.Check(); err != nil {
			return nil, err
		}
	}
	if err := opts.check(); err != nil {
		return nil, err
	}
	proxies, err := clientaddr.New(opts.TrustedProxies, opts.ForwardedHeader)
	if err != nil {
		return nil, invalid("Options." + err.Error())
	}
	opts = opts.withDefaults()
	t := &Tracker{opts: opts, proxies: proxies, notices: &notices{onError: opts.OnError, logger: opts.Logger}, locating: make(chan struct{}, maxLocating)}
	t.running, t.stop = context.WithCancel(context.Background())
	t.assemble(store)
	t.start(t.backlog.Retry)
	t.every(queue.RetryDelay, t.guard.Probe)
	t.every(time.Second, t.book.Refresh)
	t.every(min(time.Second, cmp.Or(opts.TouchInterval, opts.Timeouts.Idle/10, time.Second)), func(ctx context.Context) {
		if err := t.writer.WriteTouches(context.WithoutCancel(ctx)); ctx.Err() == nil {
			t.Report(err)
		}
	})
	return t, nil
}

// assemble connects the parts that docs/architecture.md describes.
func (t *Tracker) assemble(store Store) {
	guarded := guard.Config{Store: mirror{store}, Timeout: t.opts.StoreTimeout}
	if sharded, ok := store.(interface{ Shard(bucket string) string }); ok {
		guarded.Shard = sharded.Shard
	}
	if ordered, ok := store.(interface{ ReadsInOrder() bool }); ok {
		guarded.ReadsInOrder = ordered.ReadsInOrder
	}
	guarded.Observe = func(ctx context.Context, call string, took time.Duration, failed bool) {
		t.observe(ctx, Measurement{Kind: MeasuredStoreCall, Label: call, Duration: took, Failed: failed})
	}
	t.guard = guard.New(t.running, guarded)
	t.book = t.newBook(store)
	t.reader = reader.New(t.guard, t.book, t.opts.CacheSize, t.Report)
	t.trail = trail.New(t.guard, t.book, t.now, t.Report)
	t.tasks = &tasks.Queues{Guard: t.guard, Now: t.now}
	t.links, t.linked.Size = &links.Index{Guard: t.guard, Now: t.now, Report: t.Report}, t.opts.CacheSize
	t.backlog = queue.NewBacklog(t.opts.QueueSize, func(total uint64) {
		if worthReporting(total) {
			t.Report(fmt.Errorf("%w: the queue is full: %d writes dropped so far", ErrUnavailable, total))
		}
	})
	t.writer = writer.New(writer.Config{
		Guard: t.guard, Book: t.book, Reader: t.reader, Trail: t.trail, Tasks: t.tasks, Backlog: t.backlog, Now: t.now, Emit: t.emit, Report: t.Report,
		Prolonged: t.tendLinks,
		Waited: func(ctx context.Context, took time.Duration, failed bool) {
			t.observe(ctx, Measurement{Kind: MeasuredRevocationWait, Duration: took, Failed: failed})
		},
	})
	if t.feed, _ = store.(Feed); t.feed != nil {
		t.writer.Announce = t.feed.Announce
	}
}

// Now returns the time by the tracker's clock, which adapters should share.
func (t *Tracker) Now() time.Time {
	if t.opts.Now != nil {
		return t.opts.Now()
	}
	return time.Now()
}

func (t *Tracker) now() time.Time { return codec.Stamp(t.Now()) }

// Flush stores what waits in memory (last-seen times, and hooks from an outage)
// and waits for the callbacks that are due. The tracker does this by itself;
// Flush is for tests and for platforms that freeze a process between requests.
func (t *Tracker) Flush(ctx context.Context) error {
	return errors.Join(t.drain(ctx), t.notices.wait(ctx))
}

func (t *Tracker) drain(ctx context.Context) error {
	t.book.Wait(ctx)
	err := errors.Join(t.backlog.Drain(ctx), t.writer.WriteTouches(ctx))
	if err == nil {
		err = t.backlog.Drain(ctx) // a touch may have found a session expired, which is news
	}
	if err != nil && !errors.Is(err, ErrUnavailable) {
		err = &guard.Error{Call: "flush", Err: err}
	}
	return err
}

// afterClose does in the call what the workers no longer do, for a request that outlives them.
func (t *Tracker) afterClose(ctx context.Context) {
	if t.running.Err() != nil {
		ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), t.opts.StoreTimeout)
		defer cancel()
		t.Report(t.drain(ctx))
	}
}

// Close flushes, gives up the cache's lease, cancels the contexts of
// [Tracker.Watch] and stops all background work. It takes until the context's
// deadline at most, or 5 seconds if there is none. The error counts what could
// not be stored. Close leaves the store open, and hooks that come later still work.
func (t *Tracker) Close(ctx context.Context) error {
	if _, ok := ctx.Deadline(); !ok {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, 5*time.Second)
		defer cancel()
	}
	t.starting.Lock()
	t.stop()
	t.starting.Unlock()

	for t.backlog.Drain(ctx) != nil && queue.Sleep(ctx, queue.RetryDelay) {
	}
	err := t.Flush(ctx)
	if lost, _ := t.backlog.Stats(); lost > 0 {
		err = errors.Join(fmt.Errorf("%w: closed with %d queued writes not stored", ErrUnavailable, lost), err)
	}
	stopped := make(chan struct{})
	go func() { t.workers.Wait(); close(stopped) }()
	select {
	case <-stopped:
	case <-ctx.Done():
	}
	return err
}

// start runs a worker until Close.
func (t *Tracker) start(worker func(context.Context)) {
	t.starting.Lock()
	defer t.starting.Unlock()
	if t.running.Err() == nil {
		t.workers.Go(func() { worker(t.running) })
	}
}

func (t *Tracker) every(interval time.Duration, work func(context.Context)) {
	t.start(func(ctx context.Context) {
		for queue.Sleep(ctx, interval) {
			work(ctx)
		}
	})
}
