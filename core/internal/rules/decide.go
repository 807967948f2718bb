package rules

import (
	"bytes"
	"cmp"
	"slices"
	"time"

	"github.com/sessions/sessions/core/internal/codec"
)

// Stored is a named value in a bucket.
type Stored = struct {
	Name string
	Data []byte
}

// Input is all that the rules know.
type Input struct {
	Now      time.Time
	Settings *Settings
	Bucket   string
	Records  []Stored
	Touches  []Touch             // activity that this process has yet to write
	Pages    map[string][]Stored // of the archive: those that the operations need
	Global   []Stored            // if an operation needs it

	// Bare applies the operations and nothing else, for an end that must hold on its own.
	Bare bool
	// Only, if it is set, has the names of the records that ending all may end.
	Only map[string]bool
}

// Op is one thing to do to a subject's sessions. Each is harmless to repeat.
type Op interface {
	Needs() Needs
	apply(*state) Result
}

// Needs is what an operation asks of whoever applies it.
type Needs struct {
	Global bool
	Pages  []string
	Write  bool // store something, so that no earlier write can still land
}

// Result is an operation's answer.
type Result struct {
	// Record is a copy of the session, or nil if there is none. One without an ID
	// is a refusal that holds for this request alone.
	Record   *Record
	Accepted bool
	Ended    []string // the live sessions that the operation was asked to end
	// Insist is set for an end. It does the same and no more.
	Insist Op
}

// Write is one record to put or delete.
type Write struct {
	Stored
	// Expect is how the stored record must begin for this write to be still
	// right. It is empty if there must be none.
	Expect []byte
}

// Outcome is what the operations changed.
type Outcome struct {
	Put, Delete []Write
	Header      Write // has Data if it changed
	TTL         time.Duration
	EraseTrail  bool
	Events      []Event
	Tasks       []Task

	Note    Note     // for every process's cache; it has a bucket only if there is news
	Added   []string // the IDs of new live sessions
	Vetted  []string // those that were checked against the cut-off for everyone
	Live    []*Record
	Crowded bool     // some ended records should move to the archive
	Damaged []string // pages of the archive that should be written again
	Corrupt []error

	Prolonged bool // a session's expiry has moved into another [Era]
}

// Empty reports whether there is nothing to store.
func (o *Outcome) Empty() bool {
	return len(o.Put)+len(o.Delete)+len(o.Events)+len(o.Header.Data) == 0 && !o.EraseTrail
}

// Decide applies the operations in order. With none, it only applies the touches.
func Decide(in Input, ops ...Op) ([]Result, Outcome) {
	s := open(in)
	if !in.Bare {
		// What shows that a session is in use, or has ended, comes before anything is judged to have expired.
		for _, seen := range in.Touches {
			if r := s.held(seen.ID); r != nil {
				seen.Apply(r, in.Settings)
			}
		}
		for _, op := range ops {
			if op, ok := op.(interface{ beforeExpiry(*state) }); ok {
				op.beforeExpiry(s)
			}
		}
		if len(ops) > 0 {
			s.expire()
		}
	}
	results := make([]Result, len(ops))
	for i, op := range ops {
		results[i] = op.apply(s)
	}
	if !in.Bare {
		s.tidy()
	}
	return results, s.outcome()
}

// List returns the live sessions, most recently active first.
func List(in Input) ([]*Record, []error) {
	_, out := Decide(in, Recheck{})
	slices.SortFunc(out.Live, byActivity)
	return out.Live, out.Corrupt
}

func byActivity(x, y *Record) int {
	return cmp.Or(y.LastSeenAt.Compare(x.LastSeenAt), y.CreatedAt.Compare(x.CreatedAt), cmp.Compare(x.ID, y.ID))
}

func (s *state) outcome() Outcome {
	out, until := s.out, s.header.fence.At.Add(LongestCookie)
	for _, r := range s.records {
		if until = later(until, r.keepUntil(s.Settings)); r.Live() {
			out.Live = append(out.Live, r)
		}
		if !r.changed {
			continue
		}
		out.Prolonged = out.Prolonged || r.wasLive && r.Live() && r.era() > r.wasEra
		w := Write{Stored{NameOf(r.ID), codec.Encode(r.fields)}, r.stored}
		if r.wasLive && !r.Live() {
			w.Expect = r.stored[:liveMark] // an end is right whatever else has happened to a live session
		}
		if !bytes.Equal(w.Data, r.stored) {
			out.Put = append(out.Put, w)
		}
	}
	out.Delete = slices.DeleteFunc(out.Delete, func(w Write) bool { return s.held(s.Bucket+w.Name) != nil })
	out.Header = Write{Stored{Name: headerName}, s.storedHeader}
	if s.header != s.headerWas {
		out.Header.Data = codec.Encode(s.header.fields)
	}
	out.TTL = max(until.Sub(s.Now), time.Minute)
	return out
}
