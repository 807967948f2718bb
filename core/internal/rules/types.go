package rules

import (
	"net/netip"
	"time"

	"github.com/sessions/sessions/core/internal/text"
	"github.com/sessions/sessions/device"
)

// The fixed limits. docs/limits.md lists them for users.
const (
	// LongestCookie is how long Chrome keeps one.
	LongestCookie = 400 * 24 * time.Hour
	// A verifier's leeway and a skewed clock both keep a credential alive past its expiry.
	expirySlack     = 24 * time.Hour
	supersededGrace = 30 * time.Second

	maxUncapped  = 100 // live transient sessions of one subject, and live impersonations
	maxRotations = 8   // refresh generations that can be within their grace at once
)

// The reasons that the rules tell apart. Package core has them all.
const (
	Logout     = "logout"
	Expired    = "expired"
	Pruned     = "pruned"
	Superseded = "superseded"
	TokenReuse = "token_reuse"
	Upstream   = "upstream"
)

// The kinds of event and task that the rules make.
const (
	KindLogin   = "login"
	KindFailure = "failure"
	KindRevoked = "revoked"

	TaskEndSession   = "end_session"
	TaskSweepSubject = "sweep_subject"
	TaskSweepAll     = "sweep_all"
)

// UnknownMethod is the kind of a method that nobody named.
const UnknownMethod = "unknown"

// Settings is what an application decides about sessions. A zero timeout is none.
type Settings struct {
	MaxSessions                              int
	Idle, Absolute, TouchInterval, Retention time.Duration
}

// Subject is who is signed in.
type Subject struct{ ID, Scope string }

// Method is how they authenticated.
type Method struct{ Kind, Provider, SecondFactor string }

// over fills in from older what m does not say: a step-up names only its second factor.
func (m Method) over(older Method) Method {
	if m.Kind == UnknownMethod {
		m.Kind, m.Provider = older.Kind, older.Provider
	}
	if m.SecondFactor == "" {
		m.SecondFactor = older.SecondFactor
	}
	return m
}

// Place is roughly where an address is.
type Place struct{ City, Region, Country string }

// Origin is a client, bounded and ready to store.
type Origin struct {
	UserAgent string
	Device    device.Device
	IP        netip.Addr
	Place     Place
}

// End tells how a session ended, or is a cut-off.
type End struct {
	Reason, Actor string
	At            time.Time
}

// Event is one entry of the trail.
type Event struct {
	ID                         string // given when it is stored
	Kind                       string
	At                         time.Time
	Subject, Impersonator      Subject
	Session, Adapter, Identity string
	Aliases                    []string // of a login
	Method                     Method
	Origin
	Failure, Reason, Actor string
	NewDevice, NewCountry  bool
	Format1                bool // so its identity is folded by NFKC
}

// Task is work for a host that keeps sessions of its own.
type Task struct {
	Adapter, Kind, Key, Data string
	Subject                  Subject
	CreatedAt                time.Time
	Attempts                 uint64
}

// Note tells every process that a subject's sessions have changed. With no
// bucket, everyone's have.
type Note struct {
	Bucket string
	Ended  []Ending
}

// Ending is a session that is refused from now on.
type Ending struct{ ID, Reason string }

// BucketOf returns the first half of a session's ID, which names its subject's bucket.
func BucketOf(id string) string { return id[:text.ShortLength] }

// NameOf returns the second half, which names its record there.
func NameOf(id string) string { return id[text.ShortLength:] }

// NextSignIn returns the ID of the session that follows this one under the same
// key. It is on the same page of the archive.
func NextSignIn(id string) string { return id[:text.ShortLength+1] + text.Short("again", id)[1:] }

func later(a, b time.Time) time.Time {
	if a.After(b) {
		return a
	}
	return b
}

func earlier(a, b time.Time) time.Time {
	if a.Before(b) {
		return a
	}
	return b
}
