package writer

import (
	"slices"
	"time"

	"github.com/sessions/sessions/core/internal/codec"
	"github.com/sessions/sessions/core/internal/guard"
	"github.com/sessions/sessions/core/internal/leased"
	"github.com/sessions/sessions/core/internal/rules"
	"github.com/sessions/sessions/core/internal/settings"
	"github.com/sessions/sessions/core/internal/text"
	"github.com/sessions/sessions/core/internal/trail"
)

// snapshot is a bucket as it was read.
type snapshot struct {
	rules.Input
	version string
	keep    guard.Retention
	ticket  leased.Ticket
	began   time.Time
}

// begin takes what must be taken before the read: a touch written in between
// would be in neither, and an end in between must void the ticket.
func (w *Writer) begin(current *settings.Current, bucket string) *snapshot {
	in := rules.Input{Settings: &current.Settings, Bucket: bucket, Touches: w.Reader.Touches.Of(bucket)}
	return &snapshot{Input: in, ticket: w.Reader.Live.Ticket(bucket), began: time.Now()}
}

func (s *snapshot) fill(b guard.Bucket, current *settings.Current, now time.Time) {
	s.Now, s.Records, s.version, s.keep = now, b.Records, b.Version, trail.Keep(current, now)
}

// load reads the bucket before its archive, as records move the other way round.
func (w *Writer) load(c *guard.Conn, current *settings.Current, bucket string, needs rules.Needs) (*snapshot, error) {
	s := w.begin(current, bucket)
	read, err := c.Read(withGlobal(needs, append([]string{bucket}, needs.Pages...)...)...)
	if err != nil {
		return s, err
	}
	s.fill(read[0], current, w.Now())
	if needs.Global {
		s.Global = read[len(read)-1].Records
	}
	pages, inOrder := read[1:], w.Guard.ReadsInOrder != nil && w.Guard.ReadsInOrder()
	if !inOrder && len(needs.Pages) > 0 && rules.MayHaveArchived(s.Records) {
		if pages, err = c.Read(needs.Pages...); err != nil {
			return s, err
		}
	}
	s.Pages = make(map[string][]rules.Stored, len(needs.Pages))
	for i, page := range needs.Pages {
		s.Pages[page] = pages[i].Records
	}
	return s, nil
}

// attempt is a change with what follows from it.
type attempt struct {
	change  guard.Change
	events  []rules.Event
	out     *rules.Outcome
	applied bool
}

func (w *Writer) attempt(s *snapshot, out *rules.Outcome, events []rules.Event) *attempt {
	c := guard.Change{Bucket: s.Bucket, Version: s.version, Next: text.Random(), TTL: out.TTL, Keep: s.keep}
	for i := range events {
		c.Append = append(c.Append, w.Trail.Entry(&events[i]))
	}
	if out.Note.Bucket != "" && w.Announce != nil {
		c.Note = codec.Encode((&rules.Note{Bucket: s.Bucket}).Fields)
	}
	return &attempt{change: c, events: events, out: out}
}

func (a *attempt) put(w rules.Write) {
	if w.Data != nil {
		a.change.Put = append(a.change.Put, w.Stored)
	}
}

func (a *attempt) expect(w rules.Write) {
	a.change.Expect = append(a.change.Expect, guard.Record{Name: w.Name, Data: w.Expect})
}

// whole is the outcome as one change. If it is pushing, it holds whatever has
// happened to the subject's other sessions, as long as the cut-off is the same.
func (w *Writer) whole(s *snapshot, out *rules.Outcome, pushing bool) *attempt {
	a := w.attempt(s, out, out.Events)
	a.change.EraseTrail = out.EraseTrail
	for _, write := range out.Delete {
		a.change.Delete = append(a.change.Delete, write.Name)
	}
	for _, write := range slices.Concat(out.Put, out.Delete, []rules.Write{out.Header}) {
		if a.put(write); pushing {
			a.expect(write)
		}
	}
	return a
}

// commit makes the attempts, and reports whether all of them were stored.
func (r *round) commit(c *guard.Conn, attempts ...*attempt) (all bool, err error) {
	changes := make([]guard.Change, len(attempts))
	for i, a := range attempts {
		changes[i] = a.change
	}
	r.unsure.Store(&attempts)
	applied, err := c.Write(changes...)
	for i := 0; i < len(applied) && err == nil; i++ {
		if !applied[i] {
			// The client may have lost a reply, and sent the change again after another write.
			applied[i], err = trail.Has(c, changes[i])
		}
	}
	if err != nil {
		return false, err
	}
	r.unsure.Store(nil)
	for i, a := range attempts {
		if a.applied = applied[i]; a.applied {
			r.emit(a)
		}
	}
	return !slices.Contains(applied, false), nil
}

func (w *Writer) emit(a *attempt) {
	for _, e := range a.events {
		w.Emit(e)
	}
}

// absorb brings this process's memory up to a stored outcome, and returns the news for the others, if any.
func (w *Writer) absorb(s *snapshot, out *rules.Outcome) *News {
	for _, seen := range s.Touches {
		w.Reader.Touches.Done(s.Bucket, seen.ID, seen)
		if i := slices.IndexFunc(out.Live, func(r *rules.Record) bool { return r.ID == seen.ID }); i >= 0 {
			w.Reader.Keep(out.Live[i], s.ticket, s.Settings) // with what other processes have seen of it
		} else {
			w.Reader.Live.Void(s.Bucket) // the store may have lost it
		}
	}
	if out.Prolonged && w.Prolonged != nil {
		w.Prolonged(s.Bucket)
	}
	if out.Crowded {
		w.archiveLater(s.Bucket, out.Damaged)
	}
	if out.Note.Bucket == "" {
		return nil
	}
	return w.Hear(out.Note, out.Tasks)
}
