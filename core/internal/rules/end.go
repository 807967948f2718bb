package rules

import (
	"cmp"
	"slices"
	"time"
)

// EndOne ends a session.
type EndOne struct {
	ID      string
	Subject Subject
	End     End
	// Unknown is stored as ended if there is no record, so that no copy of an
	// adoptable credential is adopted later.
	Unknown *Record
	// AuthTime, if it is set, chooses among the sign-ins that share the ID's key.
	AuthTime time.Time
}

// Needs implements [Op].
func (op EndOne) Needs() Needs {
	return Needs{Global: op.Unknown != nil, Pages: []string{PageOf(op.ID)}}
}

// beforeExpiry keeps an end that has waited from being recorded as the expiry that came after it.
func (op EndOne) beforeExpiry(s *state) {
	if r := s.held(op.ID); r != nil && r.Live() && r.Overdue(s.Settings, s.Now) && op.End.At.Before(r.Deadline(s.Settings)) && !op.AuthTime.After(r.Covers()) {
		s.end(r, op.End)
	}
}

func (op EndOne) apply(s *state) Result {
	r := s.find(op.ID)
	for r != nil && !r.Live() && op.AuthTime.After(r.Covers()) {
		op.ID = NextSignIn(op.ID)
		r = s.find(op.ID)
	}
	if r == nil && op.Unknown != nil {
		unknown := *op.Unknown
		unknown.ID = op.ID
		if cutoff, barred := s.barrier(&unknown); barred {
			r = s.bar(unknown, cutoff)
		} else {
			r = s.add(unknown)
		}
	}
	switch {
	case r == nil:
	case r.Accepted(s.Now):
		r.AuthTime = later(r.AuthTime, op.AuthTime)
		s.end(r, op.End)
	default:
		s.spread(r, op.Subject) // an earlier call may have stopped short of that
		s.endGrace(r)
	}
	result := s.answer(r)
	result.Insist = op
	return result
}

// EndAll ends a subject's sessions.
type EndAll struct {
	Subject Subject
	Keep    string
	End     End
	Until   time.Time // if it is set, the sessions begun after it stay
	// CutOff also refuses the credentials until then, or until now, that the index has not seen.
	CutOff bool
	Forget bool

	cutAt time.Time // fixed when it is first applied, so that insisting comes to an end
}

// Needs implements [Op].
func (op EndAll) Needs() Needs { return Needs{Global: op.CutOff} }

func (op EndAll) apply(s *state) Result {
	if op.CutOff && op.cutAt.IsZero() {
		op.cutAt = earlier(cmp.Or(op.Until, s.Now), s.Now)
	}
	result := Result{Insist: op}
	kept := []string{op.Keep}
	if r := s.held(op.Keep); r != nil && r.Accepted(s.Now) {
		kept = append(kept, r.successor) // the request was in flight when its browser signed in again
	}
	for _, r := range s.records {
		if slices.Contains(kept, r.ID) || !op.Until.IsZero() && !r.before(op.Until) || s.Only != nil && !s.Only[NameOf(r.ID)] {
			continue
		}
		if r.Live() {
			result.Ended = append(result.Ended, r.ID)
		}
		if r.Accepted(s.Now) {
			s.end(r, op.End)
		}
		if op.Forget {
			r.anonymise()
		}
	}
	if op.CutOff {
		s.stale()
		s.header.raise(End{op.End.Reason, op.End.Actor, op.cutAt})
		s.out.Tasks = append(s.out.Tasks, s.global.sweeps(op.Subject)...)
	}
	if op.Forget {
		h := &s.header
		h.cutoff.Actor, h.fence.Actor, h.traits, h.forgottenAt = "", "", "", later(h.forgottenAt, op.cutAt)
		s.out.Events, s.out.EraseTrail = nil, true
	}
	return result
}

// end ends a live session with its event, and the grace of any that it superseded.
func (s *state) end(r *Record, end End) {
	if r.Live() {
		s.out.Events = append(s.out.Events, r.endEvent(end))
	} else {
		end = r.End
	}
	r.successor = ""
	s.close(r, end)
	s.endGrace(r)
}

func (s *state) endGrace(successor *Record) {
	for _, old := range s.records {
		if old.successor == successor.ID {
			s.end(old, old.End)
		}
	}
}

func (r *Record) endEvent(end End) Event {
	e := r.event(KindRevoked, end.At)
	if e.Reason, e.Actor = end.Reason, end.Actor; end.Reason == Logout || end.Reason == Expired {
		e.Kind = end.Reason
	}
	return e
}

func (s *state) close(r *Record, end End) {
	r.Close(end)
	if s.spread(r, Subject{}); !r.Accepted(s.Now) {
		r.strip()
	}
}

// spread notes who must hear that a session has ended: caches, and its host.
func (s *state) spread(r *Record, subject Subject) {
	if s.stale(); !r.Accepted(s.Now) {
		s.out.Note.Ended = append(s.out.Note.Ended, Ending{r.ID, r.End.Reason})
	}
	if r.UpstreamID != "" && r.End.Reason != Upstream && !r.lapsed(s.Now) {
		s.out.Tasks = append(s.out.Tasks, Task{Kind: TaskEndSession, Adapter: r.Adapter, Key: r.UpstreamID, Subject: cmp.Or(r.Subject, subject)})
	}
}

// supersede ends old in favour of next, but accepts it for requests in flight.
func (s *state) supersede(old, next *Record) {
	for _, r := range s.records {
		if r.successor == old.ID {
			r.successor, r.changed = next.ID, true
		}
	}
	end := End{Reason: Superseded, At: s.Now}
	s.out.Events = append(s.out.Events, old.endEvent(end))
	old.successor = next.ID
	s.close(old, end)
}

// expire ends the sessions whose time has passed.
func (s *state) expire() {
	for _, r := range s.live() {
		if r.Transient && !s.Now.Before(r.credentialEnd()) {
			s.remove(r) // one of a stream of tokens, not worth an event
		} else if r.Overdue(s.Settings, s.Now) {
			s.end(r, End{Reason: Expired, At: r.Deadline(s.Settings)})
		}
	}
}

// enforceCap ends the least recently active sessions of newest's class, except
// newest itself if it is in use. Devices, transient tokens and impersonations
// are counted apart.
func (s *state) enforceCap(newest *Record, inUse bool) {
	room := s.Settings.MaxSessions
	if newest.Transient || newest.ActorSession != "" {
		room = maxUncapped
	}
	if len(s.records) <= room {
		return
	}
	rivals := slices.DeleteFunc(s.live(), func(r *Record) bool {
		return r.Transient != newest.Transient || (r.ActorSession == "") != (newest.ActorSession == "") || inUse && r == newest
	})
	if slices.SortFunc(rivals, byActivity); inUse {
		room--
	}
	for _, r := range rivals[min(room, len(rivals)):] {
		s.end(r, End{Reason: Pruned, At: s.Now})
	}
}
