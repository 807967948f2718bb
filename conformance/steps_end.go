package conformance

import (
	"errors"
	"slices"
	"time"

	"github.com/sessions/sessions/core"
)

const (
	actor     = "an administrator"
	signedOut = "was signed out"
)

// An adapter must not care why a session ended.
var reasons = []core.Reason{
	core.ReasonUserRevoked, core.ReasonAdminRevoked, core.ReasonPasswordChange, core.ReasonLogoutEverywhere,
	core.ReasonPruned, core.ReasonTokenReuse, core.ReasonExpired, core.ReasonSuperseded, core.ReasonUpstream,
}

// revoking runs a revocation by another process, and returns the end that it gives.
func (m *model) revoking(how string, reason core.Reason, call func(core.Cause)) ending {
	from := m.clock.now()
	call(core.Cause{Reason: reason, Actor: actor})
	return ending{
		how: how, reasons: []core.Reason{reason}, actor: actor, when: span{from, m.clock.now()},
		unheard: m.down, inHost: reason != core.ReasonUpstream && reason != core.ReasonExpired,
	}
}

func (m *model) finishAll(e ending, ends func(*grant) bool) {
	for _, g := range m.where(ends) {
		m.finish(g, e)
	}
}

func (m *model) revokeOne(g *grant, reason core.Reason) {
	m.say("the session of %v is revoked (%s)", g, reason)
	var err error
	e := m.revoking("was revoked", reason, func(why core.Cause) { err = m.peer.Revoke(m.ctx, g.subject, g.id, why) })
	if errors.Is(err, core.ErrNotFound) && (m.down || m.doubtful(g)) {
		return
	}
	noLogin.must("Revoke", err)
	m.finish(g, e)
}

func (m *model) revokeSubject(of *grant, reason core.Reason) {
	m.say("all sessions of %s%s are revoked", of.user.Identity, inScope(of.subject.Scope))
	m.cutOff[of.user.Identity] = true
	m.finishAll(m.revoking(`came before "revoke all"`, reason, func(why core.Cause) {
		_, err := m.peer.RevokeAll(m.ctx, of.subject, why)
		must("RevokeAll", err)
	}), func(g *grant) bool { return g.subject == of.subject })
}

func (m *model) revocable(g *grant) bool {
	return g.end == nil && g.id != "" && (g.stored || g.last.ID != "")
}

func (m *model) signOut(g *grant) {
	stale := m.stale(g)
	if stale && m.down {
		return
	}
	if stale {
		m.say("%v signs out, with no renewal first", g)
	} else {
		m.say("%v signs out", g)
	}
	g.keepCopy()
	var err error
	when := m.timed(g.browser, func() { err = m.noted(g.device(), m.SignOut(g.device())) })
	// A harness that verifies tokens itself has nothing to give the adapter. An HTTP route has.
	if _, route := errors.AsType[*httpError](err); stale && !route && errors.Is(err, core.ErrRefused) {
		m.stray()
		m.refresh(g)
		m.signOut(g)
		return
	}
	usual := cause("An error of Logout stops the sign-out, or the route is behind the check that refuses or answers 503.")
	usual.must("the sign-out failed", err)
	e := ending{how: signedOut, reasons: []core.Reason{core.ReasonLogout}, when: when, queued: m.down, shown: true}
	if !m.scripted && m.reports() || m.down && m.reports() {
		e.reasons = append(e.reasons, core.ReasonUpstream) // a reconciler may notice first
	}
	copies := slices.Clone(g.copies)
	m.finish(g, e)
	g.copies, g.cart = copies, nil
	m.say("%v makes a request", g)
	_, _, err = m.request(g.device())
	g.used = m.clock.now()
	m.stray()
	if !m.down && err == nil {
		usual = g.end.stillListed()
	}
	// Another scope may answer 503, even for an end, if the process had yet to hear of it.
	usual.expect(errors.Is(err, core.ErrRefused) || m.blocked(g.browser) && len(g.holds) > 1 && err != nil, "after its sign-out, the request of %v ended with %v", g, err)
}

var (
	signOut = &act{weight: 5, do: func(m *model, pick, _ int) {
		if g := m.pick(pick, m.live); g != nil {
			m.signOut(g)
		}
	}}
	// Whatever the host answers, nothing in the index may change.
	signOutAgain = &act{weight: 2, do: func(m *model, pick, _ int) {
		if g := m.pick(pick, func(g *grant) bool { return g.end != nil && !g.end.lost && g.held() && g.alone() }); g != nil {
			m.say("a copy of the ended credential of %v signs out", g)
			d := g.copies[len(g.copies)-1].copy()
			_ = m.noted(d, m.SignOut(d))
			if g.cart, g.end.shown = nil, true; m.down && g.end.unheard {
				g.end.reasons, g.end.event = nil, maybe // its login may be waiting, and a logout goes first
			}
			m.stray()
		}
	}}
	revoke = &act{weight: 5, do: func(m *model, pick, variant int) {
		if g := m.pick(pick, m.revocable); g != nil {
			m.revokeOne(g, choose(&variant, reasons...))
		}
	}}
	revokeEach = &act{do: func(m *model, _, variant int) {
		for i, g := range m.where(m.revocable) {
			m.revokeOne(g, reasons[(variant+i)%len(reasons)])
		}
	}}
	revokeAll = &act{weight: 3, do: func(m *model, pick, variant int) {
		if g := m.pick(pick, func(*grant) bool { return true }); g != nil {
			m.revokeSubject(g, choose(&variant, core.ReasonLogoutEverywhere, core.ReasonAdminRevoked, core.ReasonPasswordChange))
		}
	}}
	revokeOthers = &act{weight: 2, do: func(m *model, pick, _ int) {
		kept := m.pick(pick, m.usable)
		if kept == nil || m.down {
			return
		}
		m.say("%v changes the password, which revokes the other sessions", kept)
		m.cutOff[kept.user.Identity] = true
		m.finishAll(m.revoking(`came before "revoke others"`, core.ReasonPasswordChange, func(why core.Cause) {
			_, err := m.peer.RevokeOthers(m.ctx, kept.subject, kept.id, why)
			must("RevokeOthers", err)
		}), func(g *grant) bool { return g.subject == kept.subject && g != kept })
	}}
	revokeEveryone = &act{weight: 1, do: func(m *model, _, _ int) {
		if len(m.grants) > 0 && !m.cutOff[""] { // once, as it pauses
			m.say("everyone's sessions are revoked")
			m.cutOff[""] = true
			m.finishAll(m.revoking("came before RevokeEveryone", core.ReasonAdminRevoked, m.revokeEveryone), func(*grant) bool { return true })
		}
	}}
	forget = &act{weight: 1, do: func(m *model, pick, _ int) {
		of := m.pick(pick, func(*grant) bool { return true })
		if of == nil || m.down {
			return
		}
		m.say("%s%s is forgotten", of.user.Identity, inScope(of.subject.Scope))
		m.cutOff[of.user.Identity] = true
		e := m.revoking("came before Forget", core.ReasonAdminRevoked, func(core.Cause) { must("Forget", m.peer.Forget(m.ctx, of.subject, of.user.Identity)) })
		for _, g := range m.where(func(g *grant) bool { return g.subject == of.subject }) {
			m.finish(g, e)
			g.erased = true
		}
		for _, a := range m.attempts {
			if a.scope == of.subject.Scope && a.identity == fold(of.user.Identity) {
				if a.least = 0; !m.NoIdentity {
					a.most -= a.found
				}
			}
		}
	}}

	reuse = &act{weight: 2, needs: []string{"Refresh", "ReuseGrace"}, do: func(m *model, pick, variant int) {
		late := choose(&variant, true, false) || m.ReuseGrace < 5*time.Second
		wait := m.ReuseGrace + time.Second
		if !late {
			wait = m.ReuseGrace * 6 / 10
		}
		g := m.pick(pick, func(g *grant) bool {
			return m.live(g) && g.stored && g.id != "" && (!g.adopted || g.refreshed) && g.alone() && g.sure.Sub(m.clock.now()) > wait+5*time.Second
		})
		if g == nil || m.down || !m.mayPass(wait) {
			return
		}
		tab := g.device().copy()
		m.refresh(g)
		m.compare()
		m.pass(wait)
		m.say("the refresh token that %v replaced is used again", g)
		var err error
		when := m.timed(g.browser, func() { err = m.noted(tab, m.Refresh(tab)) })
		if !late {
			cause("Rotation.Grace is shorter than Harness.ReuseGrace.").must("within the grace, a replaced token was not renewed", err)
			return
		}
		cause("Renewal calls Resume, not Rotate; or the token does not carry its generation; or Rotation.Grace is too long.").expect(
			errors.Is(err, core.ErrRefused), "after the grace, reusing a refresh token ended with %v, not with a refusal", err)
		m.stray()
		m.finish(g, ending{how: "had its refresh token reused", reasons: []core.Reason{core.ReasonTokenReuse}, when: when, shown: true})
		g.cart = nil
	}}

	endInHost = &act{weight: 3, needs: []string{"EndInHost"}, do: func(m *model, pick, _ int) {
		if g := m.pick(pick, func(g *grant) bool { return m.usable(g) && g.alone() }); g != nil && !m.down {
			m.say("the host ends the session of %v", g)
			used := g.used
			when := m.timed(g.browser, func() { must("EndInHost", m.EndInHost(g.device().copy())) })
			m.finish(g, ending{how: "was ended in the host", reasons: []core.Reason{core.ReasonUpstream}, when: when, shown: true})
			g.used, g.cart = used, nil
		}
	}}
	askHost = &act{weight: 3, needs: []string{"HostAccepts"}, do: func(m *model, _, _ int) {
		if len(m.grants) > 0 && !m.down {
			m.say("the host is asked which sessions it accepts")
			m.askHost()
		}
	}}
)

func (m *model) askHost() {
	for _, g := range m.where(func(g *grant) bool { return g.end != nil && g.end.inHost && g.held() && g.alone() }) {
		usual := cause("Credential.UpstreamID is not set in every hook, or nothing calls RunTasks, or core.TaskEndSession is not carried out.")
		if g.end.unseen {
			usual = "core.TaskSweepSubject or core.TaskSweepAll is ignored, or RunTasks is not called for this scope."
		}
		m.inHost(usual, g.copies[len(g.copies)-1].copy(), false, g.String()+", whose session "+g.end.how)
		if g.end.inHost = false; !g.end.shown && !m.dataLost {
			m.swept[g.subject.Scope] = true
		}
	}
	for _, g := range m.where(func(g *grant) bool { return m.live(g) && !m.stale(g) }) {
		m.inHost("A task ends more than it should: a sweep must end only what a passive Resume refuses.", g.device(), true, g.String())
	}
}

func (s *scene) inHost(usual cause, d *Device, want bool, what string) {
	s.eventually(func() {
		got, err := s.HostAccepts(d)
		must("HostAccepts", err)
		usual.expect(got == want, "asked whether it accepts %s, the host says %t", what, got)
	})
}
