// Package memstore keeps the index in one process's memory. It behaves as
// redisstore does, so it suits tests and an application with a single process.
// A restart loses everything, which signs out every tracked session.
package memstore

import (
	"bytes"
	"context"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/sessions/sessions/core"
)

// Options configures a [Store].
type Options struct {
	// Now is the clock by which data expires. The default is time.Now.
	Now func() time.Time
}

// Store is a [core.Store] and a [core.Feed]. Several trackers may share one.
type Store struct {
	now func() time.Time

	mu       sync.Mutex
	buckets  map[string]*bucket
	trails   map[string]*log
	failures log
	queues   map[string]*queue
	writes   int // since the last sweep

	feed feed
}

type bucket struct {
	version string
	records map[string][]byte
	expires time.Time
}

// New returns an empty store.
func New(opts Options) *Store {
	if opts.Now == nil {
		opts.Now = time.Now
	}
	return &Store{
		now: opts.Now, buckets: map[string]*bucket{}, trails: map[string]*log{}, queues: map[string]*queue{},
		feed: feed{leases: map[string]lease{}},
	}
}

// bucket returns an empty one in place of one that is missing or has expired.
func (s *Store) bucket(name string) *bucket {
	if b := s.buckets[name]; b != nil && s.now().Before(b.expires) {
		return b
	}
	return &bucket{records: map[string][]byte{}}
}

// Get implements [core.Store].
func (s *Store) Get(_ context.Context, bucket, name string) ([]byte, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	return bytes.Clone(s.bucket(bucket).records[name]), nil
}

// Read implements [core.Store].
func (s *Store) Read(_ context.Context, buckets ...string) ([]core.Bucket, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	snapshots := make([]core.Bucket, len(buckets))
	for i, name := range buckets {
		b := s.bucket(name)
		snapshots[i].Version = b.version
		for name, data := range b.records {
			snapshots[i].Records = append(snapshots[i].Records, core.Record{Name: name, Data: bytes.Clone(data)})
		}
	}
	return snapshots, nil
}

// ReadsInOrder reports true: a Read is of one moment.
func (*Store) ReadsInOrder() bool { return true }

// Write implements [core.Store].
func (s *Store) Write(_ context.Context, changes ...core.Change) ([]bool, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	applied := make([]bool, len(changes))
	for i, c := range changes {
		applied[i] = s.apply(c)
	}
	s.sweep()
	return applied, nil
}

func (s *Store) apply(c core.Change) bool {
	b := s.bucket(c.Bucket)
	if !b.admits(c) {
		return b.version == c.Next
	}
	if expires := s.now().Add(c.TTL); len(c.Expect) == 0 || expires.After(b.expires) {
		b.expires = expires
	}
	if b.version = c.Next; len(c.Note) > 0 {
		s.feed.mu.Lock()
		s.feed.append(c.Note)
		s.feed.mu.Unlock()
	}
	for _, name := range c.Delete {
		delete(b.records, name)
	}
	for _, r := range c.Put {
		b.records[r.Name] = bytes.Clone(r.Data)
	}
	s.buckets[c.Bucket] = b

	if c.EraseTrail {
		delete(s.trails, c.Bucket)
	}
	if len(c.Append) > 0 {
		if s.trails[c.Bucket] == nil {
			s.trails[c.Bucket] = new(log)
		}
		trail := s.trails[c.Bucket]
		trail.add(s.now(), c.Keep, c.Append...)
		trail.dropWhile(func() bool { return len(trail.entries) > c.Keep.BucketEntries })
	}
	return true
}

func (b *bucket) admits(c core.Change) bool {
	for _, r := range c.Expect {
		if held := b.records[r.Name]; !bytes.HasPrefix(held, r.Data) || len(r.Data) == 0 && held != nil {
			return false
		}
	}
	if len(c.Expect) > 0 {
		return b.version != c.Next
	}
	return b.version == c.Version
}

// sweep frees what has expired, seldom enough that a write's share is constant.
func (s *Store) sweep() {
	if s.writes++; s.writes < len(s.buckets)+len(s.trails) {
		return
	}
	s.writes = 0
	now := s.now()
	maps.DeleteFunc(s.buckets, func(_ string, b *bucket) bool { return !now.Before(b.expires) })
	maps.DeleteFunc(s.trails, func(_ string, l *log) bool { return !now.Before(l.expires) })
}

// Buckets implements [core.Store].
func (s *Store) Buckets(_ context.Context, cursor string) (names []string, next string, err error) {
	const page = 1000
	s.mu.Lock()
	defer s.mu.Unlock()
	now := s.now()
	for name, b := range s.buckets {
		if name > cursor && now.Before(b.expires) {
			names = append(names, name)
		}
	}
	if slices.Sort(names); len(names) > page {
		return names[:page], names[page-1], nil
	}
	return names, "", nil
}
