package rules

import (
	"cmp"
	"net/netip"
	"strings"
	"time"
)

// Record is one session.
type Record struct {
	ID                            string
	Subject                       Subject
	Adapter, Identity, UpstreamID string
	Method                        Method
	Origin
	FirstIP  netip.Addr
	Metadata map[string]string
	End      End

	CreatedAt, AuthenticatedAt, LastSeenAt, ExpiresAt time.Time
	// AuthTime is the latest authentication that its issuer claimed, by the issuer's clock.
	AuthTime time.Time

	Adopted   bool
	Undated   bool // the credential did not say when it was issued
	Transient bool
	Tracked   bool // its credential was never adoptable
	Carried   bool // nobody authenticated to begin it

	Impersonator Subject
	ActorSession string // the impersonator's own

	Browser      string // digest of the device cookie
	Remember     string // digest of the application's remember-me token
	FirstCountry string
	Generation   uint64 // of the refresh token

	rotations []time.Time // when the latest generations were replaced, newest first
	successor string      // while a superseded session has its grace
	traits    traits      // of one that has been stripped

	stored  []byte // nil if it is new
	wasLive bool
	wasEra  int
	changed bool
}

// Copy returns the record without the bytes that it was read from, to be kept for long.
func (r *Record) Copy() Record {
	c := *r
	c.ID, c.stored = strings.Clone(r.ID), nil // the ID may be a slice of a large cookie header
	return c
}

// Live reports whether the session has not ended.
func (r *Record) Live() bool { return r.End.At.IsZero() }

// Accepted reports whether a request may go on: the session is live, or has just been superseded.
func (r *Record) Accepted(now time.Time) bool {
	return r.Live() || r.successor != "" && now.Before(r.End.At.Add(supersededGrace))
}

// Deadline is when a live session expires unless it is used first.
func (r *Record) Deadline(s *Settings) time.Time { return r.timeout(s, r.credentialEnd()) }

// Overdue reports whether the session has expired, and nobody has stored that yet.
func (r *Record) Overdue(s *Settings, now time.Time) bool {
	return r.Live() && !now.Before(r.Deadline(s))
}

// Covers returns the latest authentication that belongs to this session. For a
// live one a later one is a re-authentication, and for an ended one a new sign-in.
func (r *Record) Covers() time.Time { return later(later(r.AuthTime, r.AuthenticatedAt), r.End.At) }

// timeout is when the timeouts end the session, or limit if that is sooner.
func (r *Record) timeout(s *Settings, limit time.Time) time.Time {
	if s.Idle > 0 {
		limit = earlier(limit, r.LastSeenAt.Add(s.Idle))
	}
	if s.Absolute > 0 {
		limit = earlier(limit, cmp.Or(r.AuthenticatedAt, r.CreatedAt).Add(s.Absolute))
	}
	return limit
}

func (r *Record) credentialEnd() time.Time {
	if r.ExpiresAt.IsZero() {
		return r.LastSeenAt.Add(LongestCookie)
	}
	return r.ExpiresAt
}

// lapsed reports whether the session expired in its host, not by our timeouts alone.
func (r *Record) lapsed(now time.Time) bool {
	return r.End.Reason == Expired && !r.credentialEnd().After(now)
}

// revoked reports whether the session was ended against its browser's will.
func (r *Record) revoked() bool {
	return !r.Live() && r.End.Reason != Logout && r.End.Reason != Expired && r.End.Reason != Superseded
}

// keepUntil is when the record may go. An ended one outlives its credential,
// and any remember-me cookie that its browser may hold.
func (r *Record) keepUntil(s *Settings) time.Time {
	until := r.credentialEnd().Add(expirySlack)
	switch {
	case r.Transient:
		return until
	case r.Live():
		return later(until, r.Deadline(s).Add(min(s.Retention, LongestCookie))) // for its expired event
	}
	return later(until, r.End.At.Add(LongestCookie))
}

// before reports whether the session cannot show that it is younger than a cut-off.
func (r *Record) before(cutoff time.Time) bool {
	began := r.CreatedAt
	if r.Carried {
		began = r.AuthenticatedAt
	}
	return !cutoff.IsZero() && (r.Undated || !began.After(cutoff))
}

func (r *Record) authenticated(method Method, at time.Time) {
	if at.After(r.AuthenticatedAt) {
		r.Method, r.AuthenticatedAt, r.changed = method.over(r.Method), at, true
		r.LastSeenAt = later(r.LastSeenAt, at)
	} else if merged := r.Method.over(method); merged != r.Method {
		r.Method, r.changed = merged, true
	}
}

// extend moves the expiry forward. A session without one keeps none.
func (r *Record) extend(expires time.Time) {
	if !r.ExpiresAt.IsZero() && expires.After(r.ExpiresAt) {
		r.ExpiresAt, r.changed = expires, true
	}
}

func (r *Record) event(kind string, at time.Time) Event {
	return Event{
		Kind: kind, At: at, Subject: r.Subject, Impersonator: r.Impersonator, Session: r.ID, Adapter: r.Adapter,
		Identity: r.Identity, Method: r.Method, Origin: r.Origin,
	}
}

// Close ends the record, and drops what only a live session needs.
func (r *Record) Close(end End) {
	r.End, r.changed = end, true
	r.Identity, r.Metadata, r.rotations, r.FirstIP = "", nil, nil, netip.Addr{}
	r.Origin = Origin{Device: r.Device, Place: Place{Country: r.Place.Country}}
}

// strip leaves digests and times. A record may lie unread for 400 days, so
// whatever must go with the retention is kept in the trail alone.
func (r *Record) strip() {
	r.traits, r.changed = r.allTraits(), true
	r.Subject, r.Method, r.Origin, r.FirstCountry, r.End.Actor = Subject{}, Method{}, Origin{}, "", ""
	r.Impersonator, r.ActorSession, r.successor = Subject{}, "", ""
}

// anonymise leaves just enough of an ended record to keep refusing it.
func (r *Record) anonymise() {
	*r = Record{
		ID: r.ID, CreatedAt: r.End.At, ExpiresAt: r.credentialEnd(), AuthTime: r.AuthTime, End: End{Reason: r.End.Reason, At: r.End.At},
		Adopted: r.Adopted, Tracked: r.Tracked, stored: r.stored, wasLive: r.wasLive, changed: true,
	}
}
