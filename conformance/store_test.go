package conformance

import (
	"context"
	"errors"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/sessions/sessions/core"
	"github.com/sessions/sessions/internal/testing/testkit"
	"github.com/sessions/sessions/memstore"
)

// brokenStores gives each bug of brokenStore a rule that catches it.
var brokenStores = map[string]string{
	"checks only the first of Expect":        "Optional/Expect",
	"ignores an Expect of absence":           "Optional/Expect",
	"says Whole and drops the Note":          "Optional/Note",
	"states another lease":                   "Optional/Methods",
	"reports a missing record as an error":   "Buckets/Absent",
	"ignores Delete":                         "Buckets/Records",
	"hands out its own bytes":                "Buckets/Records",
	"appends outside the transaction":        "Buckets/Versions",
	"lets a touch recreate the record":       "Buckets/Versions",
	"takes a repeat for a conflict":          "Buckets/Versions",
	"stops a batch at a conflict":            "Buckets/Versions",
	"checks and writes in two steps":         "Parallel/Contention",
	"reads the version and records apart":    "Parallel/Snapshot",
	"reads the last bucket first":            "Parallel/ReadOrder",
	"ignores the TTL":                        "Expiry",
	"lists only the first page":              "Scale/Buckets",
	"returns the oldest entry first":         "Trail/Queries",
	"includes Before":                        "Trail/Queries",
	"limits before it filters":               "Trail/Queries",
	"ignores the identity":                   "Buckets/Versions",
	"never trims a trail":                    "Trail/Retention",
	"ignores the retention":                  "Trail/Retention",
	"expires the trail with the records":     "Expiry",
	"ignores EraseTrail":                     "Trail/Erase",
	"gives each failure a key of its own":    "Trail/Queries",
	"ignores the budget":                     "Trail/Retention",
	"erases nothing":                         "Failures/Budget",
	"keeps due times in whole seconds":       "Jobs/Due",
	"removes a job when it is read":          "Jobs/Due",
	"keeps jobs for ever":                    "Expiry",
	"delivers only the latest note":          "Feed/Notes",
	"publishes without waiting for anybody":  "Feed/Followers",
	"erases a trail only with an Append":     "Trail/Erase",
	"skips a change with no records":         "Expiry",
	"never shortens a TTL":                   "Expiry",
	"erases a trail on a conflict":           "Buckets/Versions",
	"skips the version of an urgent change":  "Buckets/Versions",
	"keeps the caller's bytes":               "Buckets/Records",
	"folds dashes in names":                  "Buckets/Records",
	"excludes From":                          "Trail/Queries",
	"caps a page at 100":                     "Scale/Bucket",
	"keeps a TTL in 32 bits":                 "Operations",
	"replaces a repeated failure":            "Operations",
	"erases by address":                      "Trail/Queries",
	"shares jobs between queues":             "Jobs/Due",
	"counts only the jobs that are due":      "Jobs/Due",
	"swallows an error":                      "Errors",
	"ends a wait after any one follower":     "Feed/Followers",
	"takes delivery for confirmation":        "Feed/Followers",
	"ends a cancelled wait without an error": "Feed/Lease",
	"waits only for the first lease":         "Feed/Lease",
	"ignores Release":                        "Feed/Followers",
	"hides a gap":                            "Feed/Loss",
	"gives a lease with a part of the notes": "Feed/Loss",
}

// brokenStore is a memstore with one bug.
type brokenStore struct {
	*memstore.Store
	bug string

	mu     sync.Mutex
	shared []byte
	added  byte

	followers []string
	kept      map[string][]byte
}

func (s *brokenStore) Get(ctx context.Context, bucket, name string) ([]byte, error) {
	data, err := s.Store.Get(ctx, bucket, name)
	switch {
	case s.bug == "swallows an error" && ctx.Err() != nil:
		return nil, nil
	case s.bug == "keeps the caller's bytes" && data != nil:
		return s.kept[bucket+" "+name], nil
	case s.bug == "reports a missing record as an error" && data == nil:
		return nil, errors.New("no rows")
	case s.bug == "hands out its own bytes" && s.shared == nil:
		s.shared = data
	case s.bug == "hands out its own bytes":
		return s.shared, nil
	}
	return data, err
}

func (s *brokenStore) Read(ctx context.Context, names ...string) ([]core.Bucket, error) {
	buckets, err := s.Store.Read(ctx, names...)
	if s.bug == "reads the version and records apart" {
		time.Sleep(time.Millisecond) // a round trip
		later, _ := s.Store.Read(ctx, names...)
		buckets[0].Records = later[0].Records
	}
	if s.bug == "reads the last bucket first" && len(names) > 1 {
		time.Sleep(time.Millisecond)
		first, _ := s.Store.Read(ctx, names[0])
		buckets[0] = first[0]
	}
	return buckets, err
}

func (s *brokenStore) Write(ctx context.Context, changes ...core.Change) ([]bool, error) {
	applied := make([]bool, len(changes))
	for i, c := range changes {
		if applied[i] = s.write(ctx, c); !applied[i] && s.bug == "stops a batch at a conflict" {
			break
		}
	}
	return applied, nil
}

func (s *brokenStore) write(ctx context.Context, c core.Change) bool {
	version := func() string { b, _ := s.Store.Read(ctx, c.Bucket); return b[0].Version }
	switch found := version(); s.bug {
	case "ignores Delete":
		c.Delete = nil
	case "appends outside the transaction":
		if found != c.Version {
			_, _ = s.Store.Write(ctx, core.Change{Bucket: c.Bucket, Version: found, Next: found, TTL: long, Append: c.Append, Keep: keepAll})
		}
	case "lets a touch recreate the record":
		if found == "" {
			c.Version = ""
		}
	case "takes a repeat for a conflict":
		if found == c.Next {
			return false
		}
	case "checks and writes in two steps":
		if time.Sleep(5 * time.Millisecond); found == c.Version {
			c.Version = version()
		}
	case "reads the version and records apart":
		time.Sleep(time.Millisecond)
	case "ignores the TTL":
		c.TTL = long
	case "never trims a trail":
		c.Keep.BucketEntries = keepAll.BucketEntries
	case "ignores the retention":
		c.Keep.Oldest = core.EntryID{}
	case "expires the trail with the records":
		c.Keep.TTL = c.TTL
	case "ignores EraseTrail":
		c.EraseTrail = false
	case "erases a trail only with an Append":
		c.EraseTrail = c.EraseTrail && len(c.Append) > 0
	case "skips a change with no records":
		if len(c.Put)+len(c.Delete)+len(c.Append) == 0 && !c.EraseTrail {
			return found == c.Version
		}
	case "never shortens a TTL":
		if found != "" {
			c.TTL = long
		}
	case "erases a trail on a conflict":
		if found != c.Version && c.EraseTrail {
			_, _ = s.Store.Write(ctx, core.Change{Bucket: c.Bucket, Version: found, Next: found, TTL: long, EraseTrail: true})
		}
	case "skips the version of an urgent change":
		if c.Urgent {
			c.Version = found
		}
	case "keeps the caller's bytes":
		for _, r := range c.Put {
			s.kept[c.Bucket+" "+r.Name] = r.Data
		}
	case "folds dashes in names":
		c.Bucket, _, _ = strings.Cut(c.Bucket, "-")
	case "checks only the first of Expect":
		c.Expect = c.Expect[:min(len(c.Expect), 1)]
	case "ignores an Expect of absence":
		c.Expect = slices.DeleteFunc(slices.Clone(c.Expect), func(r core.Record) bool { return len(r.Data) == 0 })
	case "says Whole and drops the Note":
		c.Note = nil
	case "keeps a TTL in 32 bits":
		c.TTL = time.Duration(uint32(c.TTL.Milliseconds())) * time.Millisecond
	}
	applied, _ := s.Store.Write(ctx, c)
	return applied[0]
}

func (s *brokenStore) Buckets(ctx context.Context, cursor string) ([]string, string, error) {
	names, next, err := s.Store.Buckets(ctx, cursor)
	if s.bug == "lists only the first page" {
		next = ""
	}
	return names, next, err
}

func (s *brokenStore) Entries(ctx context.Context, q core.EntryQuery) ([]core.Entry, error) {
	ip := q.IP
	switch s.bug {
	case "includes Before":
		if q.Before != lastID {
			q.Before = id(number(q.Before) + 1)
		}
	case "excludes From":
		q.From[10]++
	case "caps a page at 100":
		q.Limit = min(q.Limit, 100)
	case "limits before it filters":
		q.IP = core.Tag{}
	case "ignores the identity":
		q.Identity = core.Tag{}
	}
	entries, err := s.Store.Entries(ctx, q)
	if s.bug == "returns the oldest entry first" {
		slices.Reverse(entries)
	}
	return slices.DeleteFunc(entries, func(e core.Entry) bool { return ip != core.Tag{} && e.IP != ip }), err
}

func (s *brokenStore) AddFailure(ctx context.Context, e core.Entry, keep core.Retention) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	switch s.added++; s.bug {
	case "gives each failure a key of its own":
		e.ID[1] = s.added
	case "ignores the budget":
		keep = keepAll
	case "replaces a repeated failure":
		old, _ := s.Store.Entries(ctx, core.EntryQuery{Failures: true, From: e.ID, Before: id(number(e.ID) + 1), Limit: 1})
		if len(old) > 0 && old[0].Identity != e.Identity {
			_ = s.Store.EraseFailures(ctx, old[0].Identity)
		}
	case "erases by address":
		e.IP, e.Identity = e.Identity, e.IP
	}
	return s.Store.AddFailure(ctx, e, keep)
}

func (s *brokenStore) EraseFailures(ctx context.Context, identity core.Tag) error {
	if s.bug == "erases nothing" {
		return nil
	}
	return s.Store.EraseFailures(ctx, identity)
}

func (s *brokenStore) PutJob(ctx context.Context, queue string, j core.Job, ttl time.Duration) error {
	switch s.bug {
	case "keeps due times in whole seconds":
		j.Due = j.Due.Truncate(time.Second)
	case "keeps jobs for ever":
		ttl = long
	case "shares jobs between queues":
		_ = s.DeleteJob(ctx, "q", j.ID)
	}
	return s.Store.PutJob(ctx, queue, j, ttl)
}

func (s *brokenStore) Jobs(ctx context.Context, queue string, due time.Time, limit int) ([]core.Job, int, error) {
	jobs, total, err := s.Store.Jobs(ctx, queue, due, limit)
	for _, j := range jobs {
		if s.bug == "removes a job when it is read" {
			_ = s.DeleteJob(ctx, queue, j.ID)
		}
	}
	if s.bug == "counts only the jobs that are due" {
		total = len(jobs)
	}
	return jobs, total, err
}

func (s *brokenStore) Follow(ctx context.Context, follower, position string) (core.Update, error) {
	s.mu.Lock()
	known := slices.Contains(s.followers, follower)
	if !known {
		s.followers = append(s.followers, follower)
	}
	all := s.followers
	s.mu.Unlock()
	u, err := s.Store.Follow(ctx, follower, position)
	switch s.bug {
	case "delivers only the latest note":
		u.Notes = u.Notes[max(len(u.Notes)-1, 0):]
	case "ends a wait after any one follower":
		for _, other := range all {
			if other != follower {
				_ = s.Store.Release(ctx, other)
			}
		}
	case "takes delivery for confirmation":
		if len(u.Notes) > 0 {
			brief, cancel := context.WithTimeout(ctx, time.Millisecond)
			defer cancel()
			_, _ = s.Store.Follow(brief, follower, u.Position)
		}
	case "waits only for the first lease":
		if !known {
			time.AfterFunc(u.Lease, func() { _ = s.Store.Release(ctx, follower) })
		}
	case "hides a gap":
		u.Gap = position == ""
	case "gives a lease with a part of the notes":
		u.Notes = u.Notes[:min(len(u.Notes), 100)]
	}
	return u, err
}

func (s *brokenStore) Lease() time.Duration {
	if s.bug == "states another lease" {
		return time.Millisecond
	}
	return time.Second
}

func (s *brokenStore) Release(ctx context.Context, follower string) error {
	if s.bug == "ignores Release" {
		return nil
	}
	return s.Store.Release(ctx, follower)
}

func (s *brokenStore) Announce(ctx context.Context, note []byte) (func(context.Context) error, error) {
	wait, err := s.Store.Announce(ctx, note)
	switch s.bug {
	case "publishes without waiting for anybody":
		return func(context.Context) error { return nil }, err
	case "ends a cancelled wait without an error":
		return func(ctx context.Context) error { _ = wait(ctx); return nil }, err
	}
	return wait, err
}

func storeWith(bug string) func(*testing.T) StoreHarness {
	return func(*testing.T) StoreHarness {
		clock := testkit.NewClock()
		return StoreHarness{Store: &brokenStore{Store: memstore.New(memstore.Options{Now: clock.Now}), bug: bug, kept: map[string][]byte{}}, Advance: clock.Advance}
	}
}

func brokenMaker(bug string) *maker { return &maker{newHarness: storeWith(bug), noteWait: time.Second} }

func TestBrokenStoresFail(t *testing.T) {
	for bug, name := range brokenStores {
		t.Run(bug, func(t *testing.T) {
			t.Parallel()
			r := named(t, storeRules, name)
			_ = wantBroken(t, r, brokenMaker(bug).run(t, r))
		})
	}
}

func TestOperationsAreShrunk(t *testing.T) {
	v := wantBroken(t, operationsRule, brokenMaker("erases a trail only with an Append").run(t, operationsRule))
	if len(v.story) > 3 || !strings.Contains(v.story[len(v.story)-1], "EraseTrail") || v.seed == "" {
		t.Errorf("got %v", v)
	}
}

// wayward does what the contract allows and no built-in store does.
type wayward struct{ core.Store }

// Buckets gives empty pages and names twice.
func (s wayward) Buckets(ctx context.Context, cursor string) ([]string, string, error) {
	inner, turn := strings.CutPrefix(cursor, "again ")
	if !turn {
		return nil, "again " + cursor, nil
	}
	names, next, err := s.Store.Buckets(ctx, inner)
	return slices.Repeat(names, 2), next, err
}

// AddFailure heeds its context, and may have stored what it reports as failed.
func (s wayward) AddFailure(ctx context.Context, e core.Entry, keep core.Retention) error {
	return errors.Join(s.Store.AddFailure(ctx, e, keep), ctx.Err())
}

// PutJob keeps a queue for a little more than it must.
func (s wayward) PutJob(ctx context.Context, queue string, j core.Job, ttl time.Duration) error {
	return s.Store.PutJob(ctx, queue, j, ttl+ttl/10)
}

// Write knows only the fields of the first release.
func (s wayward) Write(ctx context.Context, changes ...core.Change) ([]bool, error) {
	var known []core.Change
	for _, c := range changes {
		known = append(known, core.Change{
			Bucket: c.Bucket, Version: c.Version, Next: c.Next, Put: c.Put, Delete: c.Delete, TTL: c.TTL, EraseTrail: c.EraseTrail, Append: c.Append, Keep: c.Keep,
		})
	}
	return s.Store.Write(ctx, known...)
}

// patientFeed always waits out a whole lease, and gives its notes three at a time.
type patientFeed struct {
	core.Store
	mu    sync.Mutex
	notes [][]byte
}

const patientLease = 60 * time.Millisecond

func (s *patientFeed) Announce(_ context.Context, note []byte) (func(context.Context) error, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.notes = append(s.notes, slices.Clone(note))
	until := time.Now().Add(patientLease)
	return func(context.Context) error { time.Sleep(time.Until(until)); return nil }, nil
}

func (s *patientFeed) Follow(_ context.Context, _, position string) (core.Update, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	at, err := strconv.Atoi(position)
	u := core.Update{Gap: err != nil || at > len(s.notes)}
	if u.Gap {
		at = len(s.notes)
	}
	for ; at < len(s.notes) && len(u.Notes) < 3; at++ {
		u.Notes = append(u.Notes, slices.Clone(s.notes[at]))
	}
	if u.Position = strconv.Itoa(at); at == len(s.notes) {
		u.Lease = patientLease
	}
	return u, nil
}

func (*patientFeed) Release(context.Context, string) error { return nil }

func TestLegalStoresPass(t *testing.T) {
	t.Run("wayward, with a patient feed", func(t *testing.T) {
		t.Parallel()
		TestStore(t, func(t *testing.T) StoreHarness {
			h := storeWith("")(t)
			return StoreHarness{Store: &patientFeed{Store: wayward{h.Store}}, Advance: h.Advance}
		})
	})
	t.Run("with no feed and no clock to move", func(t *testing.T) {
		t.Parallel()
		TestStore(t, func(*testing.T) StoreHarness {
			return StoreHarness{Store: struct{ core.Store }{memstore.New(memstore.Options{})}}
		})
	})
}
