package rules

import (
	"cmp"
	"slices"
	"time"
)

// Every change reads the subject's bucket, so few ended records stay in it. Past
// one of these limits, the oldest of that sort move to the archive.
const (
	maxRecent = 16
	// maxGuarded is for those that were revoked, whose devices will ask why, and
	// those whose issuer may mint newer tokens, which a process of format 1 can
	// refuse only by a record in the bucket.
	maxGuarded = 100
)

// tidy drops what ended records no longer need.
func (s *state) tidy() {
	for _, r := range slices.Clone(s.records) {
		switch {
		case r.Accepted(s.Now):
		case !s.Now.Before(r.keepUntil(s.Settings)):
			s.remove(r)
		case !s.Now.Before(r.End.At.Add(s.Settings.Retention)):
			r.strip()
			r.ExpiresAt, r.AuthTime = r.credentialEnd(), r.Covers()
			r.AuthenticatedAt, r.LastSeenAt, r.UpstreamID, r.traits = time.Time{}, time.Time{}, "", ""
		case r.successor != "":
			r.strip()
		}
	}
	s.out.Crowded = s.out.Crowded || len(s.surplus()) > 0
}

// surplus returns the ended records that should move to the archive: several at
// a time, so that it is seldom written.
func (s *state) surplus() (records []*Record) {
	if len(s.records) <= maxRecent {
		return nil
	}
	var recent, guarded []*Record
	for _, r := range s.records {
		switch {
		case r.Accepted(s.Now):
		case r.weight(s.Now) == renewable, r.revoked() && !r.Transient:
			guarded = append(guarded, r)
		default:
			recent = append(recent, r)
		}
	}
	oldest := func(sort []*Record, limit int) []*Record {
		if len(sort) <= limit {
			return nil
		}
		slices.SortFunc(sort, func(x, y *Record) int { return cmp.Or(x.End.At.Compare(y.End.At), cmp.Compare(x.ID, y.ID)) })
		return sort[:len(sort)-limit+maxRecent/2]
	}
	return append(oldest(recent, maxRecent), oldest(guarded, maxGuarded)...)
}

// MayHaveArchived reports whether a bucket has as many records as stay when its surplus goes.
func MayHaveArchived(records []Stored) bool { return len(records) >= maxRecent/2 }

// weight is what is at stake if an ended record is lost.
type weight int

const (
	harmless  weight = iota // its credential is tracked, or its host refuses it
	datable                 // a cut-off at its end refuses its credential
	renewable               // its issuer may mint tokens that pass any such cut-off
)

func (r *Record) weight(now time.Time) weight {
	switch {
	case r.Tracked && r.revoked():
		return datable // its browser may hold a remember-me token
	case r.Tracked, r.lapsed(now):
		return harmless
	case r.Transient, !r.Adopted && !r.revoked():
		return datable
	}
	return renewable
}

// Evict removes ended records that the archive has taken.
type Evict struct{ IDs []string }

// Needs implements [Op].
func (Evict) Needs() Needs { return Needs{} }

func (op Evict) apply(s *state) Result {
	for _, id := range op.IDs {
		r := s.held(id)
		if r == nil || r.Accepted(s.Now) {
			continue
		}
		s.header.traits = s.header.traits.with(r.allTraits())
		if (r.revoked() || !r.Tracked && !r.lapsed(s.Now)) && !r.Transient {
			s.header.raiseFence(End{Reason: Pruned, At: r.End.At})
		} else if !r.lapsed(s.Now) {
			s.header.raiseFence(End{Reason: Pruned, At: r.CreatedAt})
		}
		s.remove(r)
	}
	return Result{}
}
