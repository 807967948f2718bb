package oryadapter

import (
	"net/http"
	"strings"
	"time"
	"unicode"

	"github.com/google/uuid"

	"github.com/sessions/sessions/core"
)

// session is what we read of a Kratos session.
type session struct {
	ID              string    `json:"id"`
	Active          *bool     `json:"active"`
	IssuedAt        time.Time `json:"issued_at"`
	AuthenticatedAt time.Time `json:"authenticated_at"`
	ExpiresAt       time.Time `json:"expires_at"`
	Factors         []factor  `json:"authentication_methods"`
	Identity        identity  `json:"identity"`
	Devices         []device  `json:"devices"`
}

type factor struct {
	Method      string    `json:"method"`
	AAL         string    `json:"aal"`
	Provider    string    `json:"provider"`
	CompletedAt time.Time `json:"completed_at"`
}

type device struct {
	IP        string `json:"ip_address"`
	UserAgent string `json:"user_agent"`
	Location  string `json:"location"`
}

// ended needs Kratos to say so: an answer without the field ends nothing.
func (s *session) ended() bool { return s.Active != nil && !*s.Active }

func (s *session) firstFactor() factor { return first(s.Factors) }

// began prefers the first factor's time, which no refresh moves and no database rounds.
func (s *session) began() time.Time {
	if at := s.firstFactor().CompletedAt; !at.IsZero() {
		return at
	}
	return s.IssuedAt
}

func (a *Adapter) credential(s *session) core.Credential {
	return core.Credential{
		Subject: a.subject(s.Identity.ID), Adapter: a.name, Key: s.ID, UpstreamID: s.ID,
		Adoptable: true, IssuedAt: s.began(), ExpiresAt: s.ExpiresAt,
	}
}

func (s *session) method() core.Method {
	var m core.Method
	for _, f := range s.Factors {
		if next := f.method(); next.SecondFactor != "" {
			m.SecondFactor = next.SecondFactor
		} else {
			m.Kind, m.Provider = next.Kind, next.Provider
		}
	}
	return m
}

var methodKinds = map[string]core.MethodKind{
	"password": core.MethodPassword, "oidc": core.MethodOAuth, "saml": core.MethodSSO,
	"passkey": core.MethodPasskey, "webauthn": core.MethodPasskey,
	"code": core.MethodOTP, "code_recovery": core.MethodOTP, "link_recovery": core.MethodMagicLink,
}

func (f factor) method() core.Method {
	if f.Method == "totp" || f.Method == "lookup_secret" || f.AAL == "aal2" && (f.Method == "webauthn" || f.Method == "code") {
		return core.Method{SecondFactor: f.Method}
	}
	return core.Method{Kind: methodKinds[f.Method], Provider: f.Provider}
}

// client is the device that began the session. Kratos stores no client hints,
// so they come from a webhook's sighting, if that was of the same browser.
func (s *session) client(seen sighting) core.Client {
	d := seen.Device
	if len(s.Devices) > 0 {
		d = s.Devices[0]
	}
	header := http.Header{}
	if d.UserAgent != "" {
		header.Set("User-Agent", d.UserAgent)
	}
	if clip(d.UserAgent, maxUserAgent) == seen.Device.UserAgent {
		for name, values := range seen.Hints {
			header[name] = values
		}
	}
	return core.Client{Addr: d.IP, Header: header, Place: parsePlace(d.Location)}
}

// parsePlace reads "Lisbon, PT", where either part may be missing.
func parsePlace(location string) core.Place {
	comma := strings.LastIndex(location, ",")
	country := strings.TrimSpace(location[comma+1:])
	if len(country) != 2 || country != strings.ToUpper(country) {
		return core.Place{City: strings.TrimSpace(location)}
	}
	return core.Place{City: strings.TrimSpace(location[:max(comma, 0)]), Country: country}
}

// parseUUID returns an ID as Kratos writes it, or "" for the all-zero one.
func parseUUID(text string) (id string, ok bool) {
	parsed, err := uuid.Parse(strings.TrimSpace(text))
	if err != nil || parsed == uuid.Nil {
		return "", err == nil
	}
	return parsed.String(), true
}

// clip bounds a client's text and drops its control characters.
func clip(text string, limit int) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsControl(r) {
			return -1
		}
		return r
	}, strings.ToValidUTF8(text[:min(len(text), limit)], ""))
}

func first[T any](list []T) (item T) {
	if len(list) > 0 {
		item = list[0]
	}
	return item
}
