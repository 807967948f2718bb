package conformance

import (
	"slices"

	"github.com/sessions/sessions/core"
)

func (m *model) compareTrail(events []core.Event) {
	bySession, strangers := map[core.ID][]core.Event{}, map[core.Subject]int{}
	for _, e := range events {
		if e.Kind == core.EventFailure || e.Subject == filler {
			continue
		}
		if bySession[e.Session] == nil && m.grantOf(e.Session) == nil {
			strangers[e.Subject]++
			unseen := m.where(func(g *grant) bool { return g.subject == e.Subject && g.id == "" && !g.erased })
			extraSession.expect(strangers[e.Subject] <= len(unseen), "the trail has a %s event of %+v that no sign-in accounts for", e.Kind, e.Subject)
		}
		bySession[e.Session] = append(bySession[e.Session], e)
	}
	for _, g := range m.grants {
		var login, end *core.Event
		for _, e := range bySession[g.id] {
			undated.expect(!g.erased, "after Forget the trail has a %s event of %v", e.Kind, g)
			if e.Kind == core.EventLogin {
				extraSession.expect(login == nil, "%v has two login events", g)
				login = &e
			} else {
				end = &e
			}
		}
		// The events of a session that was over before it was first listed cannot be told from others.
		if !g.erased && (g.id != "" || m.live(g)) {
			m.compareLogin(g, login)
			m.compareEnd(g, end)
		}
	}
}

func (m *model) compareLogin(g *grant, e *core.Event) {
	if e == nil {
		noLogin.expect(g.login != always, "the sign-in of %v has no login event", g)
		return
	}
	cause("An older credential is passed to Login; Resume adopts it without an event.").expect(g.login != never, "%v has a login event, though nobody signed in", g)
	if !g.adopted && !g.uncertain {
		m.compareOrigin(g, "login event", e.Identity, e.UserAgent, e.IP, e.Method)
		wrongTime.expect(g.began.holds(e.At) || g.login == maybe, "the login event of %v is %s", g, g.began.miss(e.At))
	}
}

func (m *model) compareEnd(g *grant, e *core.Event) {
	switch end := g.end; {
	case end == nil:
		if e != nil && !m.doubtful(g) {
			endedByOther.expect(false, "the session of %v was ended with the reason %s", g, e.Reason)
		}
	case e == nil:
		end.stillListed().expect(end.event != always, "the session of %v %s, but the trail has no event for that", g, end.how)
	case len(end.reasons) > 0:
		const wrongEnd cause = "A sign-out is Logout, and an end in the host is Revoke with core.ReasonUpstream. A refusal needs neither."
		wrongEnd.expect(slices.Contains(end.reasons, e.Reason), "the session of %v %s, but its event has the reason %s, not %s", g, end.how, e.Reason, end.reasons[0])
		wrongEnd.expect(end.actor == "" || e.Actor == end.actor, "the end of %v has the actor %q, not %q", g, e.Actor, end.actor)
		cause("The end is reported at another time than it happened.").expect(end.when.holds(e.At), "the end of %v is %s", g, end.when.miss(e.At))
	}
}

// The reasons that cannot be true of a wrong password.
var otherFailures = []core.FailureReason{
	core.FailureOther, core.FailureRateLimited, core.FailureStateMismatch, core.FailureMissingHandshake,
	core.FailureUnknownProvider, core.FailureExchange, core.FailureFlowExpired, core.FailureCSRF,
}

func (m *model) compareFailures(events []core.Event) {
	for _, a := range m.attempts {
		a.found = 0
	}
	var strays []core.Event
	for _, e := range events {
		if e.Kind == core.EventFailure && !m.account(e, func(a *attempt) bool { return a.found < a.least }) {
			strays = append(strays, e)
		}
	}
	unclaimed := slices.Clone(strays)
	strays = slices.DeleteFunc(strays, func(e core.Event) bool {
		return m.account(e, func(a *attempt) bool { return a.found < a.most && !a.stray }) || m.account(e, func(a *attempt) bool { return a.found < a.most })
	})
	for _, a := range m.attempts {
		if a.found < a.least {
			if n := len(unclaimed); n > 0 && (len(strays) > 0 || unclaimed[n-1].At.After(a.when.from)) {
				raise(m.mismatch(a, unclaimed[n-1]))
			}
			cause("Failure is not called on this path, or two attempts have one Failure.Key.").expect(false, "the failed attempt as %q has no event", a.identity)
		}
	}
	for _, e := range strays {
		if slices.ContainsFunc(m.attempts, func(a *attempt) bool { return !a.stray && a.identity == e.Identity }) {
			cause("Failure is called twice for one attempt. For a report that can be repeated, set Failure.Key.").expect(false, "the trail has one failure too many for %q", e.Identity)
		}
		cause("Failure is called for a request that was turned away, or for an attempt that succeeded.").expect(false,
			"the trail has a failure (%s, as %q), though no attempt failed", e.Failure, e.Identity)
	}
}

// account gives the event to the first attempt that has room and fits.
func (m *model) account(e core.Event, room func(*attempt) bool) bool {
	i := slices.IndexFunc(m.attempts, func(a *attempt) bool { return room(a) && (a.stray || m.mismatch(a, e) == nil) })
	if i >= 0 {
		m.attempts[i].found++
	}
	return i >= 0
}

func (m *model) mismatch(a *attempt, e core.Event) *violation {
	return <-spawn(func() {
		cause("Failure.Scope is not that of the attempt.").expect(e.Subject.Scope == a.scope, "a failure in the scope %q was recorded in %q", a.scope, e.Subject.Scope)
		cause("Failure.Identity is not what was typed.").expect(e.Identity == a.identity || m.NoIdentity && e.Identity == "", "the failure has the identity %q, not %q", e.Identity, a.identity)
		wrongClient.expect(e.UserAgent == a.agent && slices.Contains(a.from, e.IP), "the failure has %q from %v, not %q from %v", e.UserAgent, e.IP, a.agent, a.from[0])
		wrongMethod.expect(m.trueMethod(e.Method), "the failure has the method %s", e.Method.Kind)
		cause("Failure is called later than the attempt.").expect(a.when.holds(e.At), "the failure is %s", a.when.miss(e.At))
		password := (m.Method == "" || m.Method == core.MethodPassword) && !m.NoIdentity
		cause("Failure.Reason is an error's text, or the wrong constant.").expect(!password || !slices.Contains(otherFailures, e.Failure), "a wrong password has the reason %s", e.Failure)
	})
}
