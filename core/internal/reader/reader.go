// Package reader answers what one process knows of a session: from its memory,
// which the feed keeps true, or by a read that parallel requests share.
package reader

import (
	"cmp"
	"context"
	"errors"
	"hash/maphash"
	"slices"
	"strings"
	"time"

	"github.com/sessions/sessions/core/internal/codec"
	"github.com/sessions/sessions/core/internal/guard"
	"github.com/sessions/sessions/core/internal/leased"
	"github.com/sessions/sessions/core/internal/queue"
	"github.com/sessions/sessions/core/internal/rules"
	"github.com/sessions/sessions/core/internal/settings"
)

// Reader is one process's view of the sessions.
type Reader struct {
	Live     *leased.Cache[Entry]
	Watchers leased.Watchers[Verdict]
	Touches  queue.Pending[rules.Touch] // by bucket and ID

	guard  *guard.Guard
	book   *settings.Book
	report func(error)
	ends   leased.Recent[End]
	seed   maphash.Seed
	lanes  queue.Lanes[*fetch]
}

// Entry is a live session in memory. A hit mostly waits for memory, so it has
// copies of the little that a request needs, and seldom goes on to the record.
type Entry struct {
	Deadline, LastSeenAt, ExpiresAt time.Time
	Impersonated                    bool
	subject                         uint64        // a seeded hash
	idle, absolute                  time.Duration // that Deadline follows from; inherited ones can change
	Record                          *rules.Record
}

// End is what is remembered of an ended session.
type End struct {
	Reason string
	Covers time.Time // see rules.Record.Covers; zero if unknown
	// Queued is the authentication whose logout waits in this process, whichever session under the key it is.
	Queued time.Time
}

// Verdict tells a watcher why its session is over: by a reason, or by an error.
type Verdict struct {
	Reason string
	Err    error
}

// New returns a reader with room for size live sessions, and as many ended ones.
func New(g *guard.Guard, book *settings.Book, size int, report func(error)) *Reader {
	r := &Reader{Live: leased.New[Entry](size), guard: g, book: book, report: report, seed: maphash.MakeSeed()}
	r.ends.Size, r.lanes.Start = size, r.read
	return r
}

// Key returns the key of a session, whose ID must have the right length.
func Key(id string) leased.Key { return leased.Key([]byte(id)) }

// Cached returns the subject's session if it is in memory and may be trusted.
func (r *Reader) Cached(id string, subject rules.Subject, now time.Time) (*Entry, *leased.Ticket) {
	if len(id) != len(leased.Key{}) {
		return nil, nil
	}
	e, ticket := r.Live.Get(rules.BucketOf(id), Key(id), now)
	if e == nil || subject != (rules.Subject{}) && e.subject != maphash.Comparable(r.seed, subject) {
		return nil, nil
	}
	if s := r.book.Current(); s.Idle != e.idle || s.Absolute != e.absolute {
		return nil, nil
	}
	return e, ticket
}

// Keep remembers a live session that was read under the ticket.
func (r *Reader) Keep(rec *rules.Record, ticket leased.Ticket, s *rules.Settings) {
	if r.Live.Leased(time.Now()) {
		r.Live.Put(Key(rec.ID), ticket, Entry{
			Deadline: rec.Deadline(s), LastSeenAt: rec.LastSeenAt, ExpiresAt: rec.ExpiresAt, Impersonated: rec.ActorSession != "",
			subject: maphash.Comparable(r.seed, rec.Subject), idle: s.Idle, absolute: s.Absolute, Record: new(rec.Copy()),
		})
	}
}

// Ended returns the end of a session that is known to have one.
func (r *Reader) Ended(id string) (End, bool) { return r.ends.Get(Key(id)) }

// End remembers the end before it voids, so that a request in between finds one or the other.
func (r *Reader) End(id string, end End) {
	known, _ := r.Ended(id)
	end.Covers, end.Queued = cmp.Or(end.Covers, known.Covers), slices.MaxFunc([]time.Time{end.Queued, known.Queued}, time.Time.Compare)
	r.ends.Put(Key(id), end)
	r.Live.Void(rules.BucketOf(id))
	r.Watchers.Tell(Key(id), Verdict{Reason: end.Reason})
}

// Hear acts on a note.
func (r *Reader) Hear(n rules.Note) {
	for _, e := range n.Ended {
		r.End(e.ID, End{Reason: e.Reason})
	}
	r.Live.Void(n.Bucket)
}

// HearFeed acts on a note from the feed.
func (r *Reader) HearFeed(data []byte) {
	var n rules.Note
	if codec.Decode(data, n.Fields) != nil || slices.ContainsFunc(n.Ended, func(e rules.Ending) bool { return !rules.ValidID(e.ID) }) {
		n = rules.Note{} // it could have been about anyone
	}
	r.Hear(n)
}

// Touch queues a request's activity.
func (r *Reader) Touch(next rules.Touch, verified bool, s *rules.Settings) {
	next.ID = strings.Clone(next.ID)
	r.Touches.Edit(rules.BucketOf(next.ID), next.ID, func(t *rules.Touch) { t.Add(next, verified, s) })
}

// Fetch reads a session's record, or nil, with the activity that this process
// has yet to write. The read begins after the call does.
func (r *Reader) Fetch(ctx context.Context, id string, now time.Time) (*rules.Record, error) {
	bucket := rules.BucketOf(id)
	if r.guard.SkipsReads(bucket) {
		return nil, guard.ErrSkipped
	}
	// Taken before the read, or a touch written in between would be in neither.
	seen, touched := r.Touches.Get(bucket, id)
	f := &fetch{ctx: ctx, name: rules.NameOf(id), done: make(chan struct{})}
	r.lanes.Add(bucket, f)
	select {
	case <-f.done:
	case <-ctx.Done():
		return nil, &guard.Error{Call: "get", Err: ctx.Err()}
	}
	if f.data == nil {
		return nil, f.err
	}
	rec, err := rules.DecodeRecord(id, f.data, now)
	if r.report(err); touched {
		seen.Apply(rec, &r.book.Current().Settings)
	}
	return rec, nil
}

type fetch struct {
	ctx  context.Context
	name string
	data []byte
	err  error
	done chan struct{}
}

// read serves all who wait for one subject's sessions with one call.
func (r *Reader) read(bucket string, batch []*fetch) {
	guard.Go(context.WithoutCancel(batch[0].ctx), r.guard, bucket, func(c *guard.Conn) ([]guard.Record, error) {
		name := batch[0].name
		if !slices.ContainsFunc(batch, func(f *fetch) bool { return f.name != name }) {
			data, err := c.Get(bucket, name)
			return []guard.Record{{Name: name, Data: data}}, err
		}
		buckets, err := c.Read(bucket)
		if err != nil {
			return nil, err
		}
		return buckets[0].Records, nil
	}, func(records []guard.Record, err error) {
		served := batch
		if errors.Is(err, context.DeadlineExceeded) {
			served, records = slices.Concat(batch, r.lanes.Abort(bucket)), nil // they have waited long enough
		} else {
			r.lanes.Done(bucket, nil)
		}
		for _, f := range served {
			if i := slices.IndexFunc(records, func(rec guard.Record) bool { return rec.Name == f.name }); i >= 0 && err == nil {
				f.data = records[i].Data
			}
			f.err = err
			close(f.done)
		}
	})
}
