package rules

import (
	"slices"
	"time"
)

// Admit finds a credential's session, or adopts it, and decides whether it has expired.
type Admit struct {
	Fresh     Record // what the credential says
	Adoptable bool
	InUse     bool
	Leeway    time.Duration // how far back the credential may be dated
}

// Needs implements [Op].
func (op Admit) Needs() Needs {
	return Needs{Global: op.Adoptable, Pages: []string{PageOf(op.Fresh.ID)}}
}

func (op Admit) beforeExpiry(s *state) {
	f := &op.Fresh
	r := s.held(f.ID)
	if r == nil || !r.Live() {
		return
	}
	r.extend(f.ExpiresAt)
	if at := earlier(f.AuthTime, s.Now); f.AuthTime.After(r.Covers()) && at.Before(r.Deadline(s.Settings)) {
		r.AuthTime, r.changed = f.AuthTime, true
		r.authenticated(f.Method, at)
		s.stale()
	}
}

func (op Admit) apply(s *state) Result {
	if r := s.find(op.Fresh.ID); r != nil || !op.Adoptable {
		return s.answer(r)
	}
	latest := op.Fresh
	latest.CreatedAt = latest.CreatedAt.Add(op.Leeway)
	if cutoff, barred := s.barrier(&latest); barred {
		return s.answer(s.bar(op.Fresh, cutoff))
	}
	if cutoff, barred := s.barrier(&op.Fresh); barred {
		return s.refuse(cutoff.Reason) // its session may be younger, and show that with its next token
	}
	if op.Fresh.Overdue(s.Settings, s.Now) {
		return s.answer(s.bar(op.Fresh, End{Reason: Expired, At: op.Fresh.Deadline(s.Settings)}))
	}
	r := s.add(op.Fresh)
	s.added(r, true)
	s.enforceCap(r, op.InUse)
	return s.answer(r)
}

// barrier returns the cut-off that an unknown credential falls under, if any.
func (s *state) barrier(r *Record) (End, bool) {
	return s.under(r, s.header.cutoff, s.global.header.cutoff, s.floor(PageOf(r.ID)))
}

// under also dates the end, which is no earlier than the session and not in the future.
func (s *state) under(r *Record, cutoffs ...End) (End, bool) {
	for _, cutoff := range cutoffs {
		if r.before(cutoff.At) {
			cutoff.At = earlier(later(cutoff.At, r.CreatedAt), s.Now)
			return cutoff, true
		}
	}
	return End{}, false
}

func (s *state) forgot(r *Record) bool { return r.before(s.header.forgottenAt) }

// bar stores an unknown credential as ended, leaving no event. That holds even
// if its issuer goes on to mint tokens that are younger than the cut-off.
func (s *state) bar(fresh Record, end End) *Record {
	r := s.add(fresh)
	if s.close(r, end); s.forgot(&fresh) {
		r.anonymise()
	}
	return r
}

func (s *state) added(r *Record, vetted bool) {
	if s.out.Added = append(s.out.Added, r.ID); vetted {
		s.out.Vetted = append(s.out.Vetted, r.ID)
	}
}

// Recheck holds sessions to the rules that may have changed while they were on
// their way to the store.
type Recheck struct {
	Vetted []string // the cut-off for everyone is in another bucket
	Added  []string // the cap, for a write that did not wait its turn
	Fence  bool     // see Needs.Write
}

// Needs implements [Op].
func (op Recheck) Needs() Needs { return Needs{Global: len(op.Vetted) > 0, Write: op.Fence} }

func (op Recheck) apply(s *state) Result {
	for _, r := range s.live() {
		if slices.Contains(op.Vetted, r.ID) {
			s.recheck(r)
		}
		if slices.Contains(op.Added, r.ID) {
			s.enforceCap(r, false)
		}
	}
	return Result{}
}

func (s *state) recheck(r *Record) {
	if cutoff, barred := s.under(r, s.global.header.cutoff); barred && r.Live() {
		s.end(r, cutoff)
	}
}
