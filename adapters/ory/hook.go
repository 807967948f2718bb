package oryadapter

import (
	"cmp"
	"context"
	"errors"
	"net/http"
	"strings"
	"time"

	"github.com/sessions/sessions/core"
)

// hookEvent is the last part of a webhook's URL, as no body names the event.
type hookEvent string

const (
	eventLogin        hookEvent = "login"
	eventRegistration hookEvent = "registration"
	eventRecovery     hookEvent = "recovery"
	eventPassword     hookEvent = "password"
)

// hook is all that is kept of a webhook. As JSON it waits in the store, so its
// names are part of the stored format.
type hook struct {
	Event      hookEvent `json:"event"`
	At         time.Time `json:"at"` // when it arrived
	IdentityID string    `json:"identity"`
	Seen       sighting  `json:"seen"`

	SessionID       string    `json:"session,omitempty"` // empty until Kratos has stored it
	FirstFactorAt   time.Time `json:"first_factor_at,omitzero"`
	AuthenticatedAt time.Time `json:"authenticated_at,omitzero"`
	ExpiresAt       time.Time `json:"expires_at,omitzero"`
	Factor          factor    `json:"factor,omitzero"`
	ChangedAt       time.Time `json:"changed_at,omitzero"` // of a password
}

// sighting is the client that set off a webhook.
type sighting struct {
	Device device      `json:"device"`
	Hints  http.Header `json:"hints,omitempty"`
}

// errNotYet means that Kratos does not have what a webhook announced. A
// blocking hook is answered first, and a later one may yet refuse the login.
var errNotYet = errors.New("oryadapter: the session has not appeared in Kratos")

// apply is harmless to repeat, and in any order: a login takes its facts from
// Kratos as they are now, and a password change has its own time.
func (a *Adapter) apply(ctx context.Context, h hook) error {
	switch {
	case h.Event == eventPassword:
		return a.changePassword(ctx, h)
	case h.SessionID != "":
		s, err := a.kratos.session(ctx, h.SessionID)
		if err != nil {
			return err
		}
		return a.complete(ctx, h, s)
	}
	sessions, err := a.kratos.recentSessions(ctx, h.IdentityID)
	if err != nil {
		return err
	}
	if h.Event == eventRecovery {
		return a.completeRecovery(ctx, h, sessions)
	}
	var match *session
	for i := range sessions {
		s := &sessions[i]
		switch h.Event {
		case eventLogin:
			if s.firstFactor().CompletedAt.Equal(h.FirstFactorAt) {
				match = s
			}
		case eventRegistration:
			if match == nil || s.began().Before(match.began()) {
				match = s
			}
		}
	}
	return a.complete(ctx, h, match)
}

// complete records the login of a webhook's session, which is nil if there is none yet.
func (a *Adapter) complete(ctx context.Context, h hook, s *session) error {
	if s == nil {
		return errNotYet
	}
	if s.Identity.ID = cmp.Or(s.Identity.ID, h.IdentityID); s.Identity.ID != h.IdentityID {
		a.tracker.Report(errors.New("oryadapter: a webhook named a session of another identity, and was dropped"))
		return nil
	}
	if err := a.addIdentifiers(ctx, s); err != nil {
		return err
	}
	current, err := a.login(ctx, s, h.Seen)
	if err := stored(current, err); err != nil {
		return ignore(err, core.ErrRefused)
	}
	if s.ended() {
		return a.endedThere(ctx, current.Subject, current.ID, s, core.ReasonUpstream)
	}
	precision := time.Microsecond
	if s.AuthenticatedAt.Nanosecond() == 0 {
		precision = time.Second // some databases keep no more
	}
	if s.AuthenticatedAt.Before(h.AuthenticatedAt.Truncate(precision)) {
		return errNotYet // a refresh or step-up that is still to be stored
	}
	return nil
}

// completeRecovery has no session to go by. It records each recovery that the
// trail lacks, and is done when one of them is recent enough to be this one.
func (a *Adapter) completeRecovery(ctx context.Context, h hook, sessions []session) error {
	outcome := errNotYet
	for i := range sessions {
		s := &sessions[i]
		recent := s.began().After(h.At.Add(-deliveryDelay))
		if !strings.HasSuffix(s.firstFactor().Method, "_recovery") || s.ended() && !recent {
			continue
		}
		known, err := a.tracker.Session(ctx, core.NewID(a.subject(h.IdentityID), a.name, s.ID))
		if err == nil && !known.Adopted {
			continue
		}
		if err := ignore(err, core.ErrNotFound); err != nil {
			return err
		}
		if err := a.complete(ctx, h, s); err != nil {
			return err
		}
		if recent {
			outcome = nil
		}
	}
	return outcome
}

// changePassword needs no call to Kratos, so it works while the admin API is down.
func (a *Adapter) changePassword(ctx context.Context, h hook) error {
	h.Factor.CompletedAt = h.FirstFactorAt
	own := &session{
		ID: h.SessionID, Identity: identity{ID: h.IdentityID}, Factors: []factor{h.Factor},
		IssuedAt: h.AuthenticatedAt, AuthenticatedAt: h.AuthenticatedAt, ExpiresAt: h.ExpiresAt,
	}
	// The index must know the session that stays, or the cut-off would refuse it too.
	if err := ignore(stored(a.check(ctx, own, own.client(h.Seen), true)), core.ErrRefused); err != nil {
		return err
	}
	subject := a.subject(h.IdentityID)
	cause := core.Cause{Reason: core.ReasonPasswordChange, At: cmp.Or(h.ChangedAt, h.At)}
	_, err := a.tracker.RevokeOthers(ctx, subject, core.NewID(subject, a.name, own.ID), cause)
	return err
}
