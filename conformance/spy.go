package conformance

import (
	"context"
	"errors"
	"sync"
	"sync/atomic"
	"time"

	"github.com/sessions/sessions/core"
)

var errDown = errors.New("conformance: the suite has broken the store")

// disk is the data that the trackers of a scene share.
type disk struct {
	store   atomic.Pointer[core.Store]
	written journal
}

// spy is one process's way to the disk, which a rule can break, slow down and inspect.
type spy struct {
	*disk
	calls, writes atomic.Int64
	loseReply     atomic.Bool            // of the next write with an event
	afterGet      atomic.Pointer[func()] // runs once, with the answer in hand
	slow          atomic.Bool            // so that parallel calls overlap
	onlyJobs      atomic.Bool            // as when the other shards are down
	follower      atomic.Pointer[string]

	mu     sync.Mutex
	broken chan struct{} // closed while the store is down
	hung   chan struct{} // set while calls hang, and closed to free them
}

func newSpy(d *disk) *spy { return &spy{disk: d, broken: make(chan struct{})} }

// asStore has a feed if the store has.
func (s *spy) asStore() core.Store {
	if _, ok := (*s.store.Load()).(core.Feed); ok {
		return feedSpy{s}
	}
	return s
}

func (s *spy) breakDown(hang bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if close(s.broken); hang {
		s.hung = make(chan struct{})
	}
}

// dropLease spares other processes the wait for a follower that knows it is cut off.
func (s *spy) dropLease(ctx context.Context) {
	if name := s.follower.Load(); name != nil {
		must("Release", (*s.store.Load()).(core.Feed).Release(ctx, *name))
	}
}

func (s *spy) restore() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.onlyJobs.Store(false)
	if s.hung != nil {
		close(s.hung)
	}
	select {
	case <-s.broken:
		s.broken, s.hung = make(chan struct{}), nil
	default:
	}
}

// reach returns the store, and a channel that closes when it next breaks. A
// hung call ignores its context, as some clients do.
func (s *spy) reach() (core.Store, <-chan struct{}, error) {
	s.mu.Lock()
	broken, hung := s.broken, s.hung
	s.mu.Unlock()
	if hung != nil {
		<-hung
	}
	select {
	case <-broken:
		return nil, nil, errDown
	default:
		return *s.store.Load(), broken, nil
	}
}

func through[T any](s *spy, call func(core.Store) (T, error)) (none T, err error) {
	if s.calls.Add(1); s.slow.Load() {
		time.Sleep(time.Millisecond)
	}
	inner, _, err := s.reach()
	if err != nil || s.onlyJobs.Load() {
		return none, errDown
	}
	return call(inner)
}

func (s *spy) do(call func(core.Store) error) error {
	_, err := through(s, func(inner core.Store) (bool, error) { return false, call(inner) })
	return err
}

func (s *spy) onQueue(call func(core.Store) error) error {
	if s.onlyJobs.Load() {
		return call(*s.store.Load())
	}
	return s.do(call)
}

func (s *spy) Get(ctx context.Context, bucket, name string) ([]byte, error) {
	data, err := through(s, func(inner core.Store) ([]byte, error) { return inner.Get(ctx, bucket, name) })
	if hold := s.afterGet.Swap(nil); hold != nil {
		(*hold)()
	}
	return data, err
}

func (s *spy) Read(ctx context.Context, buckets ...string) ([]core.Bucket, error) {
	return through(s, func(inner core.Store) ([]core.Bucket, error) { return inner.Read(ctx, buckets...) })
}

func (s *spy) Write(ctx context.Context, changes ...core.Change) ([]bool, error) {
	s.writes.Add(1)
	for _, c := range changes {
		for _, r := range c.Put {
			s.written.add(string(r.Data))
		}
		for _, e := range c.Append {
			s.written.add(string(e.Data))
		}
	}
	applied, err := through(s, func(inner core.Store) ([]bool, error) { return inner.Write(ctx, changes...) })
	if len(changes) > 0 && len(changes[0].Append) > 0 && s.loseReply.Swap(false) {
		return nil, errDown
	}
	return applied, err
}

func (s *spy) Buckets(ctx context.Context, cursor string) (names []string, next string, err error) {
	err = s.do(func(inner core.Store) (err error) { names, next, err = inner.Buckets(ctx, cursor); return err })
	return names, next, err
}

func (s *spy) AddFailure(ctx context.Context, entry core.Entry, keep core.Retention) error {
	s.written.add(string(entry.Data))
	return s.do(func(inner core.Store) error { return inner.AddFailure(ctx, entry, keep) })
}

func (s *spy) EraseFailures(ctx context.Context, identity core.Tag) error {
	return s.do(func(inner core.Store) error { return inner.EraseFailures(ctx, identity) })
}

func (s *spy) Entries(ctx context.Context, query core.EntryQuery) ([]core.Entry, error) {
	return through(s, func(inner core.Store) ([]core.Entry, error) { return inner.Entries(ctx, query) })
}

func (s *spy) PutJob(ctx context.Context, queue string, job core.Job, ttl time.Duration) error {
	s.written.add(string(job.Data))
	return s.onQueue(func(inner core.Store) error { return inner.PutJob(ctx, queue, job, ttl) })
}

// Jobs is not counted: an adapter polls it in the background.
func (s *spy) Jobs(ctx context.Context, queue string, due time.Time, limit int) ([]core.Job, int, error) {
	inner, _, err := s.reach()
	if err != nil {
		return nil, 0, err
	}
	return inner.Jobs(ctx, queue, due, limit)
}

func (s *spy) DeleteJob(ctx context.Context, queue, id string) error {
	return s.onQueue(func(inner core.Store) error { return inner.DeleteJob(ctx, queue, id) })
}

// feedSpy is a spy on a store that has a feed.
type feedSpy struct{ *spy }

func (s feedSpy) Announce(ctx context.Context, note []byte) (func(context.Context) error, error) {
	return through(s.spy, func(inner core.Store) (func(context.Context) error, error) {
		return inner.(core.Feed).Announce(ctx, note)
	})
}

// Follow ends as soon as the store breaks, so that no rule waits for a lease to run out.
func (s feedSpy) Follow(ctx context.Context, follower, position string) (core.Update, error) {
	inner, broken, err := s.reach()
	if err != nil {
		return core.Update{}, err
	}
	s.follower.Store(&follower)
	var update core.Update
	select {
	case v := <-spawn(func() { update, err = inner.(core.Feed).Follow(ctx, follower, position) }):
		return update, errors.Join(err, v.orNil())
	case <-broken:
		return core.Update{}, errDown
	}
}

func (s feedSpy) Release(ctx context.Context, follower string) error {
	return s.do(func(inner core.Store) error { return inner.(core.Feed).Release(ctx, follower) })
}
