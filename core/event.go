package core

import (
	"net/netip"
	"time"

	"github.com/sessions/sessions/device"
)

// Event is one entry of the append-only trail. The client's details are those
// of the attempt, or for an end, those of the session that ended.
type Event struct {
	ID   string // sorts by time
	Kind EventKind
	At   time.Time

	Subject  Subject // a failure has only a scope: the trail never says whether an account exists
	Session  ID      // empty for a failure
	Adapter  string
	Identity string // as typed, trimmed and case-folded
	Method   Method
	// Impersonator is who acted as the subject in this session, if anyone.
	Impersonator Subject

	UserAgent string
	Device    device.Device
	IP        netip.Addr
	Place     Place

	Failure FailureReason // of a failure
	Reason  Reason        // of an end
	Actor   string        // of an end

	NewDevice  bool // of a login: see Alerts.OnNewDevice
	NewCountry bool // of a login: see Alerts.OnNewCountry
}

// EventKind is what an event records.
type EventKind string

// The kinds of event.
const (
	EventLogin   EventKind = "login"
	EventFailure EventKind = "failure"
	EventLogout  EventKind = "logout"
	EventRevoked EventKind = "revoked" // any end but a logout or an expiry
	EventExpired EventKind = "expired"
)

// FailureReason is why an attempt failed. An application may use its own, of at
// most 64 lower-case letters, digits and underscores. Other text could be a raw
// error with a secret in it, so it is stored as FailureOther.
type FailureReason string

// The reasons that the built-in adapters record.
const (
	FailureCredentials      FailureReason = "invalid_credentials"
	FailureSecondFactor     FailureReason = "invalid_second_factor"
	FailureRateLimited      FailureReason = "rate_limited"
	FailureRejected         FailureReason = "rejected" // the application would not have this user
	FailureAccessDenied     FailureReason = "access_denied"
	FailureStateMismatch    FailureReason = "state_mismatch"
	FailureMissingHandshake FailureReason = "missing_handshake"
	FailureUnknownProvider  FailureReason = "unknown_provider"
	FailureExchange         FailureReason = "exchange_failed"
	FailureInvalidToken     FailureReason = "invalid_token"
	FailureFlowExpired      FailureReason = "flow_expired"
	FailureCSRF             FailureReason = "csrf_violation"
	FailureOther            FailureReason = "other"
)
