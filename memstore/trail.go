package memstore

import (
	"bytes"
	"context"
	"slices"
	"time"

	"github.com/sessions/sessions/core"
)

// log is entries by ascending ID.
type log struct {
	entries []core.Entry
	size    int64
	expires time.Time
}

func (l *log) search(id core.EntryID) (int, bool) {
	return slices.BinarySearchFunc(l.entries, id, func(e core.Entry, id core.EntryID) int { return e.ID.Compare(id) })
}

func (l *log) add(now time.Time, keep core.Retention, entries ...core.Entry) {
	if !now.Before(l.expires) {
		*l = log{}
	}
	if expires := now.Add(keep.TTL); keep.Oldest != (core.EntryID{}) || expires.After(l.expires) {
		l.expires = expires
	}
	for _, e := range entries {
		if i, found := l.search(e.ID); !found {
			e.Data = bytes.Clone(e.Data)
			l.entries = slices.Insert(l.entries, i, e)
			l.size += e.Size()
		}
	}
	l.dropWhile(func() bool { return l.entries[0].ID.Compare(keep.Oldest) < 0 })
}

func (l *log) dropWhile(tooMuch func() bool) {
	for len(l.entries) > 0 && tooMuch() {
		l.size -= l.entries[0].Size()
		l.entries[0] = core.Entry{}
		l.entries = l.entries[1:]
	}
}

// find appends the log's newest matches to found.
func (l *log) find(found []core.Entry, q core.EntryQuery, now time.Time) []core.Entry {
	if l == nil || !now.Before(l.expires) {
		return found
	}
	end, _ := l.search(q.Before)
	room := q.Limit
	for _, e := range slices.Backward(l.entries[:end]) {
		if room == 0 || e.ID.Compare(q.From) < 0 {
			break
		}
		if (q.IP == core.Tag{} || e.IP == q.IP) && (q.Identity == core.Tag{} || e.Identity == q.Identity) {
			found, room = append(found, e), room-1
		}
	}
	return found
}

// AddFailure implements [core.Store].
func (s *Store) AddFailure(_ context.Context, entry core.Entry, keep core.Retention) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.failures.add(s.now(), keep, entry)
	s.failures.dropWhile(func() bool { return s.failures.size > keep.FailureBytes })
	return nil
}

// EraseFailures implements [core.Store].
func (s *Store) EraseFailures(_ context.Context, identity core.Tag) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.failures.entries = slices.DeleteFunc(s.failures.entries, func(e core.Entry) bool {
		erase := e.Identity == identity && identity != core.Tag{}
		if erase {
			s.failures.size -= e.Size()
		}
		return erase
	})
	return nil
}

// Entries implements [core.Store].
func (s *Store) Entries(_ context.Context, q core.EntryQuery) ([]core.Entry, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	var found []core.Entry
	switch now := s.now(); {
	case q.Failures:
		found = s.failures.find(nil, q, now)
	case q.Bucket != "":
		found = s.trails[q.Bucket].find(nil, q, now)
	default:
		for _, trail := range s.trails {
			found = trail.find(found, q, now)
		}
		slices.SortFunc(found, func(a, b core.Entry) int { return b.ID.Compare(a.ID) })
		found = found[:min(len(found), q.Limit)]
	}
	for i := range found {
		found[i].Data = bytes.Clone(found[i].Data)
	}
	return found, nil
}
