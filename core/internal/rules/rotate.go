package rules

import (
	"slices"
	"time"
)

// Rotate exchanges a refresh token, and ends the session if the token was used before.
type Rotate struct {
	Credential Admit // its expiry is of a token that does not exist yet, so it revives nothing
	Generation uint64
	Grace      time.Duration
	At         time.Time
}

// Needs implements [Op].
func (op Rotate) Needs() Needs { return op.Credential.Needs() }

func (op Rotate) apply(s *state) Result {
	f := &op.Credential.Fresh
	admitted := op.Credential.apply(s)
	r := s.held(f.ID)
	if r == nil || !r.Live() {
		return admitted
	}
	if !r.rotate(op.Generation, op.Grace, op.At) {
		return EndOne{ID: f.ID, Subject: f.Subject, End: End{Reason: TokenReuse, At: op.At}}.apply(s)
	}
	r.extend(f.ExpiresAt)
	Touch{First: op.At, Last: op.At, IP: f.IP}.Apply(r, s.Settings)
	return s.answer(r)
}

// rotate reports whether a token of this generation may be exchanged.
func (r *Record) rotate(presented uint64, grace time.Duration, now time.Time) bool {
	if presented < r.Generation {
		age := r.Generation - presented - 1
		return age < uint64(len(r.rotations)) && now.Sub(r.rotations[age]) <= grace
	}
	if presented > r.Generation {
		r.rotations = nil // the store lost a rotation; the token's signature vouches for it
	}
	r.rotations = slices.Concat([]time.Time{now}, r.rotations[:min(len(r.rotations), maxRotations-1)])
	r.Generation, r.changed = presented+1, true
	return true
}

// Unrotate takes back a rotation that may have been stored although the client
// got no new token. Its next try would otherwise look like reuse.
type Unrotate struct {
	ID string
	At time.Time
}

// Needs implements [Op].
func (Unrotate) Needs() Needs { return Needs{Write: true} }

func (op Unrotate) apply(s *state) Result {
	if r := s.held(op.ID); r != nil && len(r.rotations) > 0 && r.rotations[0].Equal(op.At) {
		r.Generation, r.rotations, r.changed = r.Generation-1, r.rotations[1:], true
	}
	return Result{}
}
