package core

import (
	"fmt"
	"net/netip"
	"strings"
	"time"

	"github.com/sessions/sessions/core/internal/rules"
	"github.com/sessions/sessions/core/internal/text"
	"github.com/sessions/sessions/device"
)

// Session is the index's record of one signed-in device. A zero field means
// "not known". An ended session drops its identity, user agent, addresses and
// metadata; its events keep them for as long as the trail does.
type Session struct {
	ID       ID
	Subject  Subject
	Adapter  string
	Identity string // as typed at login, trimmed and case-folded
	Method   Method

	UserAgent string
	Device    device.Device
	FirstIP   netip.Addr
	IP        netip.Addr // as of LastSeenAt
	Place     Place      // of IP

	CreatedAt       time.Time
	AuthenticatedAt time.Time // when the subject last proved who they are
	LastSeenAt      time.Time // lags by up to Options.TouchInterval
	ExpiresAt       time.Time // when the host stops accepting the credential

	Metadata   Metadata
	Adopted    bool   // first seen in use, so the trail has no login for it
	UpstreamID string // see Credential.UpstreamID
	End        End

	// Carried says that nobody authenticated in this session: see [Carried].
	// AuthenticatedAt is then that of the session that it came from.
	Carried      bool
	Impersonator Subject // who acts as the subject, if anyone
}

// Live reports whether the session has not ended.
func (s Session) Live() bool { return s.End.At.IsZero() }

// End tells how a session ended.
type End struct {
	Reason Reason
	Actor  string
	At     time.Time
}

// Reason is why a session ended.
type Reason string

// The reasons for which a session ends.
const (
	ReasonLogout           Reason = "logout"
	ReasonUserRevoked      Reason = "user_revoked"
	ReasonAdminRevoked     Reason = "admin_revoked"
	ReasonLogoutEverywhere Reason = "logout_everywhere"
	ReasonPasswordChange   Reason = "password_change"
	ReasonExpired          Reason = "expired"
	ReasonPruned           Reason = "pruned"     // over Options.MaxSessions
	ReasonSuperseded       Reason = "superseded" // the same browser signed in again
	ReasonTokenReuse       Reason = "token_reuse"
	ReasonUpstream         Reason = "upstream" // ended in the host
)

// Method is how someone authenticated.
type Method struct {
	Kind         MethodKind
	Provider     string // such as "github"
	SecondFactor string // such as "totp"
}

// MethodKind is the first factor. Any value but the constants is stored as MethodUnknown.
type MethodKind string

// The kinds of first factor.
const (
	MethodUnknown   MethodKind = "unknown"
	MethodPassword  MethodKind = "password"
	MethodOAuth     MethodKind = "oauth"
	MethodPasskey   MethodKind = "passkey"
	MethodMagicLink MethodKind = "magic_link"
	MethodOTP       MethodKind = "otp"
	MethodSSO       MethodKind = "sso"
	MethodToken     MethodKind = "token"
)

func (m Method) normal() Method {
	kind := MethodKind(strings.ToLower(strings.TrimSpace(string(m.Kind))))
	switch kind {
	case MethodPassword, MethodOAuth, MethodPasskey, MethodMagicLink, MethodOTP, MethodSSO, MethodToken:
	default:
		kind = MethodUnknown
	}
	return Method{kind, text.Clean(m.Provider, maxLabel), text.Clean(m.SecondFactor, maxLabel)}
}

// Metadata is the application's own notes on a session: at most 16 keys and
// 1 KiB in all. It is stored and listed as given, so put no secret in it.
type Metadata map[string]string

func (m Metadata) check() error {
	if len(m) > maxMetaKeys {
		return invalid(fmt.Sprintf("Metadata has %d keys; the limit is %d", len(m), maxMetaKeys))
	}
	size := 0
	for key, value := range m {
		size += len(key) + len(value)
	}
	if size > maxMetadata {
		return tooLong("Metadata", size, maxMetadata)
	}
	return nil
}

// Current is the session behind an accepted credential.
type Current struct {
	ID      ID
	Subject Subject
	// Verified is false when the store could not be asked. Mark a credential as
	// tracked only when it is true.
	Verified bool

	record *rules.Record // shared with the cache, so never changed
}

// Session returns the session's details, if it is verified.
func (c Current) Session() (Session, bool) {
	if c.record == nil {
		return Session{}, false
	}
	return sessionOf(c.record), true
}
