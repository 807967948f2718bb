package rules

import (
	"cmp"
	"time"
)

// Login stores a session and its event.
type Login struct {
	Fresh    Record
	Aliases  []string
	Replaces string
	Late     bool // it happened earlier, so a cut-off may have come since
	Queued   bool // its hook has returned, so it may be stored already
	Reauth   bool // for a session that exists, it is a new authentication

	Remembered bool // a remember-me token made it
	TokenAt    time.Time
}

func (l Login) vetted() bool { return l.Late || l.Queued || l.Fresh.Carried }

// Needs implements [Op].
func (l Login) Needs() Needs {
	if l.Remembered {
		return Needs{Global: true, Pages: allPages(BucketOf(l.Fresh.ID))}
	}
	return Needs{Global: l.vetted(), Pages: []string{PageOf(l.Fresh.ID)}}
}

func (l Login) beforeExpiry(s *state) {
	if r := s.held(l.Fresh.ID); r != nil && r.Live() && l.Reauth {
		r.extend(l.Fresh.ExpiresAt)
	}
}

func (l Login) apply(s *state) Result {
	r := s.find(l.Fresh.ID)
	if r == nil && l.Remembered {
		var refusal End
		if r, refusal = l.recall(s); !refusal.At.IsZero() {
			return s.refuse(refusal.Reason)
		}
	}
	switch {
	case r == nil:
		r = l.create(s)
	case l.Remembered:
		l.rejoin(r)
	case l.Fresh.Carried:
	case r.Adopted:
		l.complete(s, r)
	case r.Live() && l.Reauth:
		if r.authenticated(l.Fresh.Method, l.Fresh.AuthenticatedAt); r.changed {
			s.stale()
		}
	}
	if l.Queued {
		r.Tracked, r.changed = false, true // its hook was unverified, so its credential is adoptable
		s.recheck(r)
	}
	return s.answer(r)
}

func (l Login) create(s *state) *Record {
	cutoff, barred := s.barrier(&l.Fresh)
	if barred = barred && l.vetted(); barred && (l.Fresh.Carried || s.forgot(&l.Fresh)) {
		return s.bar(l.Fresh, cutoff)
	}
	if !l.Fresh.Adopted {
		l.record(s)
	}
	r := s.add(l.Fresh)
	if barred {
		s.end(r, cutoff)
	} else if s.expire(); r.Live() {
		s.added(r, l.vetted() || l.Remembered)
		l.supersede(s, r)
		s.enforceCap(r, !l.Late && !l.Queued)
	}
	return r
}

// record leaves the login's event.
func (l Login) record(s *state) {
	e := l.Fresh.event(KindLogin, l.Fresh.CreatedAt)
	if e.Aliases = l.Aliases; l.Fresh.ActorSession == "" {
		e.NewDevice, e.NewCountry = s.novelty(&l.Fresh)
	}
	s.out.Events = append(s.out.Events, e)
}

// complete gives its login to a session that was adopted before the login arrived.
func (l Login) complete(s *state, r *Record) {
	f := &l.Fresh
	if s.forgot(f) {
		return
	}
	l.record(s)
	if r.Adopted, r.changed = false, true; !r.Live() {
		return
	}
	r.authenticated(f.Method, f.AuthenticatedAt)
	r.extend(f.ExpiresAt)
	r.Identity, r.Metadata, r.Remember, r.Browser = f.Identity, f.Metadata, f.Remember, cmp.Or(f.Browser, r.Browser)
	r.FirstIP, r.FirstCountry = cmp.Or(f.FirstIP, r.FirstIP), cmp.Or(f.FirstCountry, r.FirstCountry)
	if f.UserAgent != "" {
		r.UserAgent, r.Device = f.UserAgent, f.Device
	}
	s.stale()
	l.supersede(s, r)
}

func (l Login) supersede(s *state, r *Record) {
	for _, old := range s.live() {
		sameBrowser := r.Browser != "" && old.Browser == r.Browser && old.Adapter == r.Adapter
		// A login that arrives late does not displace one that came after it.
		inOrder := !l.Late && !l.Queued || old.CreatedAt.Before(r.CreatedAt)
		if old != r && r.ActorSession == "" && (old.ID == l.Replaces || sameBrowser && inOrder) {
			s.supersede(old, r)
		}
	}
}

// Reauthenticate notes a new proof of identity in a live session.
type Reauthenticate struct {
	ID     string
	Method Method
	At     time.Time
}

// Needs implements [Op].
func (op Reauthenticate) Needs() Needs { return Needs{Pages: []string{PageOf(op.ID)}} }

func (op Reauthenticate) apply(s *state) Result {
	r := s.find(op.ID)
	if r != nil && r.Live() {
		r.Method, r.Carried, r.changed = op.Method.over(r.Method), r.ActorSession != "", true
		r.authenticated(op.Method, op.At)
		s.stale()
	}
	return s.answer(r)
}
