package simulation

import (
	"errors"
	"slices"
	"time"

	"github.com/sessions/sessions/core"
)

// fate is what the model knows of a session. It only ever moves down this list.
type fate int

const (
	alive  fate = iota // nobody has tried to end it: it must never be refused
	unsure             // an end failed, or the clocks leave it open
	dead               // no process that reaches the store may accept it
)

// session is the model's view of one credential.
type session struct {
	core.Credential
	fate
	name       string
	stored     bool // a process has verified it
	loggedIn   bool // by a login, whose event must be in the trail
	barred     bool // it was ended while stored, so newer tokens with its key are refused too
	generation uint64
}

func (s *session) becomes(f fate) {
	s.fate, s.barred = max(s.fate, f), s.barred || f == dead && s.stored
}

// cutoff is a revocation of all, by the clock of whoever made it.
type cutoff struct {
	subject core.Subject // zero for everyone
	at      time.Time
	stored  bool
}

func (c cutoff) covers(s *session) bool { return c.subject == core.Subject{} || c.subject == s.Subject }

// cutOff ends what is stored whatever the clocks say, and the rest by its date.
func (w *world) cutOff(c cutoff, keep *session) {
	w.cutoffs = append(w.cutoffs, c)
	for _, s := range w.sessions {
		if !c.covers(s) || s == keep && s.stored {
			continue
		}
		if c.stored && s != keep && (s.stored || !s.IssuedAt.After(c.at)) {
			s.becomes(dead)
		}
		s.becomes(unsure)
	}
}

// date judges a new adoptable credential by the cut-offs so far.
func (w *world) date(s *session) {
	for _, c := range w.cutoffs {
		if c.covers(s) && !s.IssuedAt.After(c.at.Add(2*maxSkew+patience)) {
			s.becomes(unsure)
		}
	}
}

// judge holds one answer to G2, G3, G4 and G7.
func (w *world) judge(p *process, s *session, current core.Current, err error) {
	refused := errors.Is(err, core.ErrRefused)
	switch {
	case refused && s.fate == alive:
		w.fail("G4, G7: %s refused %s, which nobody ended: %v", p, s.name, err)
	case !refused && s.fate == dead && (current.Verified || p.healthy):
		w.fail("G2, G3: %s did not refuse %s: %+v, %v", p, s.name, current, err)
	case !refused && p.healthy && !current.Verified:
		w.fail("G4: %s reaches the store, yet did not verify %s: %v", p, s.name, err)
	case !refused && err != nil && !errors.Is(err, core.ErrUnavailable):
		w.fail("%s answered %v for %s", p, err, s.name)
	}
	s.stored = s.stored || current.Verified
}

// check asks every process about some stored or dead sessions, and compares the lists.
func (w *world) check() {
	for _, s := range w.sample(4) {
		for _, p := range w.processes {
			if p.healthy && (s.stored || s.fate == dead) {
				w.request(p, s)
			}
		}
	}
	for _, subject := range subjects {
		listed, err := w.auditor.Sessions(ctx, subject)
		w.must(err)
		for _, s := range w.sessions {
			is := slices.ContainsFunc(listed, func(l core.Session) bool { return l.ID == s.ID })
			if s.Subject == subject && (is && s.fate == dead || !is && s.fate == alive && s.stored) {
				w.fail("G5: %s is listed: %t", s.name, is)
			}
		}
	}
	for _, p := range w.processes {
		if queued := p.Stats().Queued; queued > queueSize {
			w.fail("G10: %s has %d writes queued", p, queued)
		}
	}
}

// audit holds the whole trail to G6 and G9, and the buckets to G10.
func (w *world) audit() {
	logins, ends := map[core.ID]int{}, map[core.ID]int{}
	failures := 0
	for q := (core.Query{Limit: 500}); ; {
		page, err := w.auditor.Events(ctx, q)
		w.must(err)
		for _, e := range page.Events {
			switch {
			case e.Kind == core.EventLogin:
				logins[e.Session]++
			case e.Kind != core.EventFailure:
				ends[e.Session]++
			case e.Subject.ID != "" || e.Session != "":
				w.fail("G9: a failure names %+v", e.Subject)
			default:
				failures++
			}
		}
		if q.Cursor = page.Next; q.Cursor == "" {
			break
		}
	}
	if failures > w.failures {
		w.fail("G6: %d attempts left %d failures", w.failures, failures)
	}
	for _, s := range w.sessions {
		if logins[s.ID] > 1 || ends[s.ID] > 1 || s.loggedIn && logins[s.ID] == 0 {
			w.fail("G6: %s has %d logins and %d ends in the trail", s.name, logins[s.ID], ends[s.ID])
		}
	}
	for _, subject := range subjects {
		buckets, err := w.store.Read(ctx, string(core.NewID(subject, "a", "k")[:20]))
		if w.must(err); len(buckets[0].Records) > 150 {
			w.fail("G10: %v has %d records", subject, len(buckets[0].Records))
		}
	}
}
