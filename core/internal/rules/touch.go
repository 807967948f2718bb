package rules

import (
	"net/netip"
	"time"
)

// Touch is activity on a session that is yet to be written.
type Touch struct {
	ID          string
	First, Last time.Time // of a run of requests; zero if there was none
	IP          netip.Addr
	Expires     time.Time
	Place       Place
	PlaceOf     netip.Addr
}

// Apply never revives: not an ended session, nor one that had timed out when the run began.
func (t Touch) Apply(r *Record, s *Settings) {
	if began := t.First.Add(1); !r.Live() || r.timeout(s, began).Before(began) {
		return
	}
	r.extend(t.Expires)
	if t.Last.Sub(r.LastSeenAt) >= s.TouchInterval {
		r.LastSeenAt, r.changed = t.Last, true
		if t.IP.IsValid() && t.IP != r.IP {
			r.IP, r.Place = t.IP, Place{}
		}
	}
	if t.PlaceOf.IsValid() && t.PlaceOf == r.IP && t.Place != r.Place {
		r.Place, r.changed = t.Place, true
	}
}

// Add takes in one more request. After a pause as long as the idle timeout, only
// a request that was verified begins a new run.
func (t *Touch) Add(next Touch, verified bool, s *Settings) {
	t.ID, t.Expires = next.ID, later(t.Expires, next.Expires)
	paused := s.Idle > 0 && next.Last.Sub(t.Last) >= s.Idle
	switch {
	case next.First.IsZero():
	case t.First.IsZero() || paused && verified:
		t.First, t.Last, t.IP = next.First, next.Last, next.IP
	case !paused:
		t.Last, t.IP = later(t.Last, next.Last), next.IP
	}
}

// Outdated reports whether a credential's expiry has moved past the record's. It
// ignores the jitter of one that is worked out afresh for each request.
func Outdated(stored, expires time.Time) bool {
	return !stored.IsZero() && expires.After(stored.Add(time.Second))
}
