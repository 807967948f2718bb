package core

import (
	"cmp"
	"time"

	"github.com/sessions/sessions/core/internal/codec"
	"github.com/sessions/sessions/core/internal/rules"
	"github.com/sessions/sessions/core/internal/text"
)

// Credential describes what a client presents, once the host has verified it.
// It names its session by Key or by ID.
type Credential struct {
	Subject Subject
	// Adapter is a constant name, such as "jwt".
	Adapter string
	// Key is any value that stays the same for the life of this sign-in and
	// differs for the next. It may be a secret: only a digest is stored.
	Key string
	// ID stands in for Key when the credential carries the session's ID.
	ID ID

	// Adoptable says that the session may never have been stored: the credential
	// predates this library, comes from another issuer, or was issued while
	// Login was unverified. It is then stored on first sight. Otherwise the
	// credential is tracked, and refused if its record is gone.
	Adoptable bool
	// IssuedAt lets a credential that the index has not seen show that it is
	// younger than the subject's last "revoke all". Leave it zero if unknown,
	// and in a Login that is happening now.
	IssuedAt time.Time
	// ExpiresAt is when the host stops accepting the credential, and must be
	// reported again when it moves. Zero means after 400 idle days.
	ExpiresAt time.Time
	// Leeway is how far back the issuer may date a credential. One that is within
	// it of a cut-off is refused, but a later one with its key still has a chance.
	Leeway time.Duration
	// AuthTime is when the subject last authenticated, for an issuer that keeps
	// one key across sign-ins. To Resume and Logout, a time later than a live
	// session's is a re-authentication, and one later than a session's end names a
	// new session, with an ID of its own.
	AuthTime time.Time

	// Transient marks one of a stream of short-lived tokens. Such sessions have
	// a cap of their own, so they push out no real device, and expire without an event.
	Transient bool
	// UpstreamID is the host's own name for the session, and must be no secret.
	// If it is set, ending the session leaves a [Task] for the adapter.
	UpstreamID string
	// Link is the sign-in at an identity provider that the credential rests on, if
	// any. A Login without one takes that of [LabelLink] from its context.
	Link Link
}

// lastExpiry stands for any later one, as JSON has no year 10000.
var lastExpiry = time.Date(9999, 1, 1, 0, 0, 0, 0, time.UTC)

// resolve checks the credential and fills in its ID.
func (c *Credential) resolve() error {
	c.Subject = c.Subject.normal()
	if err := c.Subject.check(); err != nil {
		return err
	}
	if err := checkAdapter(c.Adapter); err != nil {
		return err
	}
	switch {
	case len(c.UpstreamID) > maxName:
		return tooLong("Credential.UpstreamID", len(c.UpstreamID), maxName)
	case c.ID == "" && c.Key == "":
		return invalid("Credential has neither Key nor ID")
	case c.ID == "":
		c.ID = NewID(c.Subject, c.Adapter, c.Key)
	}
	if c.ExpiresAt.After(lastExpiry) {
		c.ExpiresAt = lastExpiry
	}
	if !c.AuthTime.IsZero() {
		c.AuthTime = codec.Stamp(c.AuthTime)
	}
	c.Key = "" // so that nothing queued holds a secret
	return nil
}

func checkAdapter(name string) error {
	switch {
	case name == "":
		return invalid("Adapter is empty")
	case len(name) > maxName:
		return tooLong("Adapter", len(name), maxName)
	}
	return nil
}

// record starts the session of a credential that the index has not seen.
func (c *Credential) record(from origin, now time.Time) rules.Record {
	return rules.Record{
		ID: string(c.ID), Subject: rules.Subject(c.Subject), Adapter: c.Adapter, UpstreamID: c.UpstreamID,
		Method: rules.Method{Kind: rules.UnknownMethod}, Origin: from.Origin, FirstIP: from.IP, FirstCountry: from.Place.Country,
		CreatedAt: notAfter(cmp.Or(c.IssuedAt, now), now), LastSeenAt: now, ExpiresAt: codec.Stamp(c.ExpiresAt), AuthTime: c.AuthTime,
		Undated: c.IssuedAt.IsZero(), Transient: c.Transient, Browser: secretDigest(c.ID, from.browser),
	}
}

// notAfter keeps a reported time out of the future, where it would pass every cut-off to come.
func notAfter(at, now time.Time) time.Time {
	if at.After(now) {
		return now
	}
	return codec.Stamp(at)
}

// secretDigest differs by subject, so that a shared browser links no accounts.
func secretDigest(id ID, secret string) string {
	if secret == "" {
		return ""
	}
	sum := text.Digest("secret", id.bucket(), secret)
	return string(sum[:12])
}
