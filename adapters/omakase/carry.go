package omakase

import (
	"errors"

	"github.com/sessions/sessions/core"
)

// This file is about subjects who arrive without authenticating.

// wayBack returns the mark for going back to the subject's own earlier session.
func (x *exchange) wayBack(m mark, after State) mark {
	before := parseMark(x.known.Mark)
	if x.known.Subject == "" {
		// No live session vouches for this one, so it must be live itself.
		m.kind, m.value = tracked, string(before.find(x.subject(after.Subject)))
	} else {
		m.kind, m.earlier = carried, before.parked()
	}
	return m
}

// cross checks the session that the handler has moved to, and signs out if it is refused.
func (x *exchange) cross(m mark, after State) {
	wasEmpty, brought := x.known.Subject == "", parseMark(after.Mark).session() == m.session()
	x.stepAside(m)
	x.known = after
	var err error
	if m.kind != untracked {
		m, err = x.verify(m, after)
	}
	if err == nil || errors.Is(err, core.ErrUnavailable) {
		x.setMark(m) // in an outage, the next request checks it
		return
	}
	// If the application's own data brings a revoked subject back to an empty
	// session, that data goes. What arrives after it can only be a login.
	_ = x.refuse(m, err, x.adapter.opts.Destroy || wasEmpty && !brought) // it has reported the error
}

// stepAside ends an impersonation that next replaces. Someone's own session
// stays live and listed, as the browser can go back to it.
func (x *exchange) stepAside(next mark) {
	if now := parseMark(x.known.Mark); now.actor != "" && now.session() != next.session() {
		x.logout()
	}
}

// carryNow is for a handler that asks first. An error leaves everything as it was.
func (x *exchange) carryNow(m mark, state State) (mark, error) {
	m.kind, m.earlier = carried, parseMark(x.known.Mark).parked()
	m, err := x.carry(m, state)
	if err != nil {
		return m, err
	}
	current, err := x.check(m, state, false)
	if err == nil {
		x.stepAside(m)
		x.current = current
	}
	return m, err
}

// carry finds or stores the session for a mark of the kind carried. It rests on
// the actor's session, or else on the subject's own earlier one, or else on the
// one that the browser has just left.
func (x *exchange) carry(m mark, state State) (mark, error) {
	tracker, subject := x.adapter.tracker, x.subject(state.Subject)
	source, own := m.actor, m.find(subject)
	if source == "" {
		source = own
	}
	if ids := m.sessions(); source == "" && len(ids) > 0 {
		source = ids[0]
	}
	var from core.Session
	var err error
	if source != "" { // an untracked sign-in has none
		from, err = tracker.Session(x.Context, source)
	}
	next := mark{kind: tracked, value: m.value, actor: m.actor, earlier: m.parkedBut(subject)}
	switch reason := from.End.Reason; {
	case errors.Is(err, core.ErrNotFound):
		return m, &core.Refusal{}
	case err != nil:
		return m, err
	case source == own && own != "" && from.Live():
		next.value, next.actor = string(own), ""
		return next, nil
	case !from.Live() && (m.actor != "" || revoked(reason)):
		return m, &core.Refusal{Reason: reason}
	}
	l := core.Login{
		Credential: x.credential(next, state), Client: core.ClientOf(&x.request), Metadata: x.told().details.Metadata,
		Carried: &core.Carried{AuthenticatedAt: from.AuthenticatedAt},
	}
	if m.actor != "" {
		l.Carried.Actor, l.Carried.ActorSession = from.Subject, m.actor
	} else if source == own {
		l.Method = from.Method
	}
	if _, err := tracker.Login(x.Context, l); err != nil {
		return m, err
	}
	return next, nil
}

// revoked is false of a session that merely made way for the next, or waited too long.
func revoked(reason core.Reason) bool {
	return reason != core.ReasonLogout && reason != core.ReasonExpired
}

// postpone lets a carried mark through an outage, as far as the tracker lets any.
func (x *exchange) postpone(m mark, state State) (err error) {
	if own := m.find(x.subject(state.Subject)); own != "" {
		_, err = x.check(mark{kind: tracked, value: string(own)}, state, true)
		if refusal, ok := errors.AsType[*core.Refusal](err); ok && revoked(refusal.Reason) {
			return err
		}
	}
	if x.current, err = x.check(m, state, false); err != nil {
		return core.ErrUnavailable // also if the store can be read, and so has no such session yet
	}
	return nil
}
