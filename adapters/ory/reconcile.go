package oryadapter

import (
	"cmp"
	"context"
	"errors"
	"maps"
	"slices"

	"github.com/sessions/sessions/core"
)

// Reconcile makes the index and Kratos agree about one subject. Call it before
// showing a device list. It adopts the sessions that only Kratos has, ends those
// that have ended there, and disables in Kratos those that the index refuses.
// A failed or partial read ends nothing. A subject that cannot be an identity
// of this Kratos is left alone.
func (a *Adapter) Reconcile(ctx context.Context, subject core.Subject) error {
	return a.reconcile(ctx, subject, core.ReasonUpstream)
}

func (a *Adapter) reconcile(ctx context.Context, subject core.Subject, reason core.Reason) error {
	if !a.owns(subject) {
		return nil
	}
	p := a.newPass(reason)
	if _, err := p.readSubject(ctx, subject); err != nil {
		return err
	}
	sessions, readErr := a.kratos.activeSessions(ctx, subject.ID)
	if err := errors.Join(readErr, p.admit(ctx, sessions)); err != nil {
		return err
	}
	return p.finish(ctx)
}

// Import is [Adapter.Reconcile] for a caller that must sign nobody out. It
// changes nothing in Kratos, and adopts sessions only while the subject has
// fewer than limit, which should be the index's cap. It returns how many it left out.
// A Kratos that does not know the identity may be the wrong one, so nothing ends,
// and the error matches [core.ErrNotFound].
func (a *Adapter) Import(ctx context.Context, subject core.Subject, limit int) (left int, err error) {
	if !a.owns(subject) {
		return 0, nil
	}
	p := a.newPass(core.ReasonUpstream)
	live, err := p.readSubject(ctx, subject)
	if err != nil {
		return 0, err
	}
	sessions, err := a.kratos.activeSessions(ctx, subject.ID)
	if err != nil {
		return 0, err
	}
	if len(sessions) == 0 && len(p.unmatched) > 0 {
		if found, err := a.kratos.identity(ctx, subject.ID); found == nil {
			return 0, cmp.Or(err, errUnknownIdentity)
		}
	}
	// What has ended goes first, as it makes room.
	known := maps.Clone(p.unmatched)
	for _, s := range sessions {
		delete(p.unmatched, s.ID)
	}
	if err := p.finish(ctx); err != nil {
		return 0, err
	}
	live -= p.ended
	for i := range sessions {
		s := &sessions[i]
		held, isKnown := known[s.ID]
		switch {
		case s.ended(), isKnown && held.matches(s, a.tracker.Now()):
		case !isKnown && live >= limit:
			if _, err := a.tracker.Session(ctx, core.NewID(subject, a.name, s.ID)); errors.Is(err, core.ErrNotFound) {
				left++ // as opposed to one whose revocation is on its way
			}
		default:
			err := stored(a.resume(ctx, s, s.client(sighting{}), true))
			if err == nil && !isKnown {
				live++
			}
			if err = ignore(err, core.ErrRefused); err != nil {
				return left, err
			}
		}
	}
	return left, nil
}

// ReconcileAll is [Adapter.Reconcile] for the whole installation, and so also
// imports an existing one. [Adapter.Run] calls it regularly.
func (a *Adapter) ReconcileAll(ctx context.Context) error {
	p := a.newPass(core.ReasonUpstream)
	if err := a.tracker.EachSession(ctx, func(s core.Session) error { p.note(s); return nil }); err != nil {
		return err
	}
	for page, err := range a.kratos.pages(ctx) {
		if err == nil {
			err = p.admit(ctx, page)
		}
		if err != nil {
			return err
		}
	}
	return p.finish(ctx)
}

func (a *Adapter) owns(subject core.Subject) bool {
	id, _ := parseUUID(subject.ID)
	return id != "" && id == subject.ID && cmp.Or(subject.Scope, core.DefaultScope) == a.opts.Scope
}

// pass is one reconciliation. It reads the index first, so that a session on
// which the two agree costs no further call.
type pass struct {
	*Adapter
	reason    core.Reason        // for a session that has ended in Kratos
	unmatched map[string]indexed // by Kratos's ID: live in the index, and not yet seen in Kratos's list
	ended     int
	skipped   error // the first that did not stop the pass
}

func (a *Adapter) newPass(reason core.Reason) *pass {
	return &pass{Adapter: a, reason: reason, unmatched: map[string]indexed{}}
}

func (p *pass) note(s core.Session) {
	if s.Adapter == p.name && s.Subject.Scope == p.opts.Scope {
		p.unmatched[s.UpstreamID] = indexedOf(s)
	}
}

// readSubject returns how many live sessions the subject has, of any adapter.
func (p *pass) readSubject(ctx context.Context, subject core.Subject) (int, error) {
	sessions, err := p.tracker.Sessions(ctx, subject)
	for _, s := range sessions {
		p.note(s)
	}
	return len(sessions), err
}

// stops reports whether an error about one session means an outage. Any other
// could come back on every pass, and must not hide the sessions after it.
func (p *pass) stops(err error) bool {
	if lasting(err) {
		p.skipped = cmp.Or(p.skipped, err)
		return false
	}
	return err != nil
}

// admit passes on to the index what is new in Kratos's list of active
// sessions, and disables what the index refuses.
func (p *pass) admit(ctx context.Context, sessions []session) error {
	now := p.tracker.Now()
	for i := range sessions {
		s := &sessions[i]
		err := ctx.Err()
		switch {
		case err != nil, s.ID == "", s.Identity.ID == "": // the identity was deleted as we read
		case s.Identity.State == "inactive":
			// Kratos only suspends these, and would bring them back with the identity.
			err = p.kratos.disable(ctx, s.ID)
		case !s.ended():
			held, known := p.unmatched[s.ID]
			if delete(p.unmatched, s.ID); known && held.matches(s, now) {
				continue
			}
			if err = stored(p.resume(ctx, s, s.client(sighting{}), true)); errors.Is(err, core.ErrRefused) {
				err = p.kratos.disable(ctx, s.ID)
			}
		}
		if p.stops(err) {
			return err
		}
	}
	return nil
}

// finish ends the sessions that have ended in Kratos. A list that changes while
// it is read may skip some, so Kratos is asked about each that it left out.
func (p *pass) finish(ctx context.Context) error {
	for _, id := range slices.Sorted(maps.Keys(p.unmatched)) {
		s, err := p.kratos.session(ctx, id)
		if held := p.unmatched[id]; err == nil && (s == nil || s.ended()) {
			err = p.endedThere(ctx, p.subject(held.identityID), held.id, s, p.reason)
			p.ended++
		}
		if p.stops(err) {
			return err
		}
	}
	return p.skipped
}

// endedThere ends a session in the index. s is nil if Kratos has deleted it.
func (a *Adapter) endedThere(ctx context.Context, subject core.Subject, id core.ID, s *session, reason core.Reason) error {
	if s != nil && !s.ExpiresAt.IsZero() && !s.ExpiresAt.After(a.tracker.Now()) {
		reason = core.ReasonExpired
	}
	return ignore(a.tracker.Revoke(ctx, subject, id, core.Cause{Reason: reason}), core.ErrNotFound)
}
