package links

import (
	"cmp"
	"context"
	"errors"
	"maps"
	"slices"
	"time"

	"github.com/sessions/sessions/core/internal/guard"
)

const (
	maxEntries   = 5000 // of one link
	maxConflicts = 100
	// pending is how long an entry waits for its session to be stored. A login that
	// takes longer, in a queue, attaches it again.
	pending = 10 * time.Minute
	// worthRenewing is how far a session's expiry must have moved.
	worthRenewing = 24 * time.Hour
)

var errFull = errors.New("sessions: one user or sign-in of an issuer has over 5,000 sessions; its logout will miss the newest")

// Index is the links in a store.
type Index struct {
	Guard  *guard.Guard
	Now    func() time.Time
	Report func(error)
}

// Attach stores the entries of one session, or reports that a logout has come first.
// That answer holds after an error too. Only a patient caller tries a store that is known to be down.
func (x *Index) Attach(ctx context.Context, entries []Entry, patient bool) (ended bool, err error) {
	names := homesOf(entries)
	if !patient && x.Guard.SkipsReads(names...) {
		return false, guard.ErrSkipped
	}
	return guard.Run(ctx, x.Guard, names[0], func(c *guard.Conn) (ended bool, err error) {
		err = x.update(c, names, false, func(buckets map[string]*bucket) error {
			for _, e := range entries {
				homes := e.homes()
				if ended = x.attach(e, buckets[homes[0]], buckets[homes[1]]); ended {
					clear(buckets)
					return nil
				}
			}
			if !patient && x.Guard.SkipsWrites(names...) {
				return guard.ErrSkipped
			}
			return nil
		})
		return ended, err
	})
}

func (x *Index) attach(e Entry, link, subject *bucket) (ended bool) {
	e = link.logouts.place(e)
	held, known := link.get(e)
	if known && !held.Dated.After(e.Dated) {
		e.Dated, e.after = held.Dated, held.after // a later token does not make its session younger
	}
	if held.Expires.After(e.Expires) {
		e.Expires = held.Expires
	}
	_, copied := subject.get(e)
	switch e.Stored = link.now; {
	case link.logouts.covers(e):
		return true
	case known && copied && e.Dated.Equal(held.Dated) && e.Stored.Sub(held.Stored) < pending/2:
	case !known && len(link.entries) >= maxEntries:
		x.Report(errFull)
	default:
		for _, b := range []*bucket{link, subject} {
			b.additive = true
			b.put(e)
		}
	}
	return false
}

// Ended reports whether a logout covers one of the entries, and stores nothing.
func (x *Index) Ended(ctx context.Context, entries []Entry) (bool, error) {
	names := homesOf(entries)
	if x.Guard.SkipsReads(names...) {
		return false, guard.ErrSkipped
	}
	return guard.Run(ctx, x.Guard, names[0], func(c *guard.Conn) (bool, error) {
		buckets, err := x.read(c, names...)
		return err == nil && slices.ContainsFunc(entries, func(e Entry) bool { return buckets[linkPrefix+e.Link].logouts.covers(e) }), err
	})
}

// End stores a logout, and returns the entries whose sessions must end. It looks
// for them even if the logout could not be stored, as a store may still be read.
func (x *Index) End(ctx context.Context, link string, logout Logout, patient bool) ([]Entry, error) {
	name, failure := linkPrefix+link, guard.ErrSkipped
	if patient || !x.Guard.SkipsReads(name) && !x.Guard.SkipsWrites(name) {
		failure = x.Guard.Do(ctx, name, func(c *guard.Conn) error {
			return x.update(c, []string{name}, true, func(buckets map[string]*bucket) error {
				buckets[name].additive = true
				buckets[name].log(logout)
				return nil
			})
		})
	}
	if failure != nil && x.Guard.SkipsReads(name) {
		return nil, failure
	}
	entries, err := guard.Run(ctx, x.Guard, name, func(c *guard.Conn) ([]Entry, error) {
		buckets, err := x.read(c, name)
		if err != nil {
			return nil, err
		}
		b := buckets[name]
		b.logouts.add(logout)
		return slices.DeleteFunc(slices.Collect(maps.Values(b.entries)), func(e Entry) bool { return !b.logouts.covers(e) }), nil
	})
	return entries, cmp.Or(failure, err)
}

// Of returns the entries of a subject's sessions.
func (x *Index) Of(ctx context.Context, subject string) ([]Entry, error) {
	name := subjectPrefix + subject
	return guard.Run(ctx, x.Guard, name, func(c *guard.Conn) ([]Entry, error) {
		buckets, err := x.read(c, name)
		if err != nil {
			return nil, err
		}
		return slices.Collect(maps.Values(buckets[name].entries)), nil
	})
}

// Tend has entries follow their sessions. expiries has those that are stored,
// with the zero time for one that has ended, and must be newer than the entries.
func (x *Index) Tend(ctx context.Context, entries []Entry, expiries map[string]time.Time) error {
	now := x.Now()
	judge := func(e Entry) (gone, moved bool) {
		expires, stored := expiries[e.Session]
		return stored && expires.IsZero() || !stored && now.Sub(e.Stored) >= pending, expires.Sub(e.Expires) >= worthRenewing
	}
	due := slices.DeleteFunc(slices.Clone(entries), func(e Entry) bool { gone, moved := judge(e); return !gone && !moved })
	return x.revise(ctx, due, false, func(b *bucket, held Entry) {
		if gone, moved := judge(held); gone {
			b.remove(held)
		} else if moved {
			held.Expires = expiries[held.Session]
			b.put(held)
		}
	})
}

// Erase removes entries.
func (x *Index) Erase(ctx context.Context, entries []Entry) error {
	return x.revise(ctx, entries, true, (*bucket).remove)
}

// revise edits one subject's entries in their links first, so that after an
// error the subject's copies still show what is left to do.
func (x *Index) revise(ctx context.Context, entries []Entry, urgent bool, edit func(*bucket, Entry)) error {
	if len(entries) == 0 {
		return nil
	}
	subject := entries[0].homes()[1]
	links := slices.DeleteFunc(homesOf(entries), func(name string) bool { return name == subject })
	return x.Guard.Do(ctx, subject, func(c *guard.Conn) error {
		for home, names := range [][]string{links, {subject}} {
			err := x.update(c, names, urgent, func(buckets map[string]*bucket) error {
				for _, e := range entries {
					b := buckets[e.homes()[home]]
					if held, ok := b.get(e); ok {
						edit(b, held)
					}
				}
				return nil
			})
			if err != nil {
				return err
			}
		}
		return nil
	})
}

func homesOf(entries []Entry) (names []string) {
	for _, e := range entries {
		names = append(names, e.homes()...)
	}
	slices.Sort(names)
	return slices.Compact(names)
}

func (x *Index) read(c *guard.Conn, names ...string) (map[string]*bucket, error) {
	stored, err := c.Read(names...)
	if err != nil {
		return nil, err
	}
	buckets, now := map[string]*bucket{}, x.Now()
	for i, name := range names {
		buckets[name], err = open(name, stored[i], now)
		x.Report(err)
	}
	return buckets, nil
}

// update stores what edit does to the buckets. It runs again if another write comes first.
func (x *Index) update(c *guard.Conn, names []string, urgent bool, edit func(map[string]*bucket) error) error {
	for range maxConflicts {
		buckets, err := x.read(c, names...)
		if err == nil {
			err = edit(buckets)
		}
		if err != nil {
			return err
		}
		var changes []guard.Change
		for _, name := range slices.Sorted(maps.Keys(buckets)) {
			if change, needed := buckets[name].change(); needed {
				change.Urgent = urgent
				changes = append(changes, change)
			}
		}
		if len(changes) == 0 {
			return nil
		}
		if applied, err := c.Write(changes...); err != nil || !slices.Contains(applied, false) {
			return err
		}
	}
	return guard.ErrBusy
}
