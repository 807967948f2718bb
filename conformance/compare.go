package conformance

import (
	"cmp"
	"maps"
	"net/netip"
	"slices"
	"time"

	"github.com/sessions/sessions/core"
)

const (
	noLogin       cause = "Login is not called, or gets another subject or scope than the host's, or the key of an earlier sign-in."
	extraSession  cause = "The key changes between hooks or deliveries, or a hook gets another subject."
	endedByOther  cause = "The adapter ends more than the one session, acts on a credential that the host has not verified, or takes a live one for ended."
	wrongClient   cause = "Client is empty or describes the host's own request, or the adapter reads the address or the forwarding headers itself."
	wrongIdentity cause = "Identity is not what the user typed. Without it in Login, the subject's history has no failures."
	wrongMethod   cause = "The method is a constant in the adapter, or Harness.Method is not set."
	wrongTime     cause = "IssuedAt or AuthenticatedAt is in the wrong unit or zone, or is the time of another event."
)

// compare holds the whole index to the model, and then remembers what it saw.
func (m *model) compare() {
	var listed map[core.ID]core.Session
	m.eventually(func() {
		events := m.events(core.Query{})
		slices.Reverse(events)
		listed = map[core.ID]core.Session{}
		for _, subject := range m.subjects {
			m.compareList(subject, listed, events)
		}
		m.compareTrail(events)
		m.compareFailures(events)
	})
	now := m.clock.now()
	for _, g := range m.grants {
		for _, open := range g.awaited {
			open.to = now
		}
		g.last, g.awaited, g.active = listed[g.id], nil, nil
	}
	for _, id := range slices.Collect(maps.Keys(listed)) {
		m.public.add(string(id))
	}
}

func (m *model) grantOf(id core.ID) *grant {
	return m.pick(0, func(g *grant) bool { return g.id == id })
}

func (m *model) compareList(subject core.Subject, listed map[core.ID]core.Session, events []core.Event) {
	unseen := m.where(func(g *grant) bool { return g.subject == subject && g.id == "" && g.end == nil })
	var strangers []core.Session
	for _, s := range m.sessions(subject) {
		if listed[s.ID] = s; m.grantOf(s.ID) == nil {
			strangers = append(strangers, s)
		}
	}
	if len(strangers) > len(unseen) {
		if g := m.pick(0, func(g *grant) bool { return g.subject == subject && g.id == "" && g.end != nil }); g != nil {
			g.end.stillListed().expect(false, "%s has a live session, most likely that of %v, which %s", subject.ID, g, g.end.how)
		}
		extraSession.expect(false, "%s has the session %s, which no sign-in accounts for", subject.ID, strangers[len(strangers)-1].ID)
	}
	if len(unseen) == 1 && len(strangers) == 1 {
		unseen[0].id = strangers[0].ID
	}
	for _, g := range m.where(func(g *grant) bool { return g.subject == subject }) {
		s, ok := listed[g.id]
		switch {
		case ok && g.end != nil:
			g.end.stillListed().expect(false, "the session of %v is listed, though it %s", g, g.end.how)
		case ok:
			m.compareSession(g, s)
		case m.live(g) && g.stored:
			m.missing(g, events)
		}
	}
}

func (e *ending) stillListed() cause {
	switch {
	case e.how == signedOut && e.unseen:
		return "Logout is skipped for a credential that the index has not seen, or gets it without Adoptable."
	case e.how == signedOut:
		return "Logout is not called, or names another session than Login did: its key, subject, scope or adapter differs."
	case slices.Contains(e.reasons, core.ReasonUpstream):
		return "Nothing compares the index with the host, or the comparison misses this subject or scope."
	case e.lost:
		return "Credential.Adoptable is set although the session is known to have been stored."
	}
	return undated
}

// missing explains a session that should be listed.
func (m *model) missing(g *grant, events []core.Event) {
	for _, e := range events {
		if e.Session == g.id && e.Reason != "" {
			endedByOther.expect(false, "the session of %v was ended with the reason %s", g, e.Reason)
		}
	}
	if s, err := m.peer.Session(m.ctx, g.id); err == nil && s.End.Reason == core.ReasonExpired {
		earlyExpiry.expect(false, "the session of %v has expired, %v too early", g, g.sure.Sub(s.End.At).Round(time.Second))
	}
	for _, e := range events {
		if e.Kind == core.EventLogin && e.Subject == g.subject && m.grantOf(e.Session) == nil {
			cause("ExpiresAt has passed, or IssuedAt falls before a cut-off: it is in whole seconds or the wrong unit.").expect(false, "the session of %v ended as it began", g)
		}
	}
	noLogin.expect(false, "%v has no session in the list of %+v", g, g.subject)
}

func (m *model) compareSession(g *grant, s core.Session) {
	if s.Adopted || g.adopted || g.uncertain {
		m.compareAdopted(g, s)
	} else {
		m.compareOrigin(g, "session", s.Identity, s.UserAgent, s.FirstIP, s.Method)
		wrongTime.expect(g.began.holds(s.CreatedAt) || g.login == maybe, "the session of %v has a CreatedAt that is %s", g, g.began.miss(s.CreatedAt))
	}
	if at := s.AuthenticatedAt; !g.uncertain && !g.authenticated.holds(at) && (!at.IsZero() || !s.Adopted || len(g.awaited) > 0) {
		usual := wrongTime
		if g.last.ID != "" && at.Equal(g.last.AuthenticatedAt) {
			usual = "A re-authentication is not reported, or names another session."
		} else if g.last.ID != "" || s.Adopted {
			usual = "Something that proves nothing counts as an authentication: a request, a renewal, a wrong password or a repeated report."
		}
		usual.expect(false, "the session of %v has an AuthenticatedAt that is %s", g, g.authenticated.miss(at))
	}
	sure := g.sure
	if m.ownClock {
		sure = sure.Add(-m.clock.ahead())
	}
	earlyExpiry.expect(s.ExpiresAt.IsZero() || !s.ExpiresAt.Before(sure) || g.uncertain,
		"the session of %v expires %v before its credential can", g, sure.Sub(s.ExpiresAt).Round(time.Second))
	wrongClient.expect(slices.Contains(g.addresses, s.IP) || !s.IP.IsValid() && m.reports(), "the session of %v is at %v, but the device has only been at %v", g, s.IP, g.addresses)
	if g.last.ID != "" {
		m.compareChange(g, g.last, s)
	}
}

// compareOrigin checks what a session or a login event says about the sign-in.
func (m *model) compareOrigin(g *grant, what, identity, agent string, ip netip.Addr, method core.Method) {
	// A history falls back on the subject's ID.
	optional := m.NoIdentity || fold(g.subject.ID) == fold(g.user.Identity) || g.changed && g.login == maybe
	wrongIdentity.expect(identity == fold(g.user.Identity) || identity == "" && optional || m.NoIdentity,
		"the %s of %v has the identity %q", what, g, identity)
	from := g.from
	if g.login == maybe { // a later authentication may stand in for the login that was lost
		if from = g.addresses; m.reports() && agent == "" {
			return
		}
	}
	wrongClient.expect(agent == g.header.Get("User-Agent") && slices.Contains(from, ip),
		"the %s of %v has %q from %v, not %q from %v", what, g, agent, ip, g.header.Get("User-Agent"), from[0])
	wrongMethod.expect(g.changed || m.trueMethod(method), "the %s of %v has the method %s", what, g, method.Kind)
}

func (m *model) trueMethod(method core.Method) bool {
	return method.Kind == core.MethodUnknown || method.Kind == cmp.Or(m.Method, core.MethodPassword)
}

// compareAdopted checks a session that may have been made without its login, so that details may be unknown.
func (m *model) compareAdopted(g *grant, s core.Session) {
	noLogin.expect(g.login != always || !s.Adopted, "the session of %v was adopted, though its sign-in should have been recorded", g)
	wrongIdentity.expect(s.Identity == "" || s.Identity == fold(g.user.Identity) || m.NoIdentity, "the session of %v has the identity %q", g, s.Identity)
	known := s.UserAgent == g.header.Get("User-Agent") && slices.Contains(g.addresses, s.FirstIP)
	cause("The Resume or Rotate that adopts a credential has no Client, or not the device's.").expect(known || m.reports() && (s.UserAgent == "" || !s.FirstIP.IsValid()),
		"the adopted session of %v has %q from %v", g, s.UserAgent, s.FirstIP)
	wrongMethod.expect(g.changed || m.trueMethod(s.Method) || s.Method.Kind == core.MethodToken, "the adopted session of %v has the method %s", g, s.Method.Kind)
}

// compareChange checks what one step did to a session.
func (m *model) compareChange(g *grant, was, s core.Session) {
	moved := !s.LastSeenAt.Equal(was.LastSeenAt)
	latest := slices.MaxFunc([]time.Time{g.used.Add(min(m.Within, touchInterval/2)), s.AuthenticatedAt}, time.Time.Compare)
	cause("Background work calls Resume without Passive.").expect(!moved || !s.LastSeenAt.After(latest),
		"the last-seen time of %v has moved, though the device did nothing", g)
	if a := g.active; a != nil {
		due := a.required && a.at.Sub(was.LastSeenAt) > touchInterval
		cause("Resume is passive, or is not called on every request.").expect(!due || a.at.Sub(s.LastSeenAt) <= touchInterval,
			"after a request, the last-seen time of %v is %v behind", g, a.at.Sub(s.LastSeenAt).Round(time.Second))
		renewed := !s.AuthenticatedAt.Equal(was.AuthenticatedAt) // by a late report, which made the request's own write needless
		wrongClient.expect(s.IP == a.ip || renewed && m.reports() || !due && (!moved || m.reports()), "%v was just used from %v, but its session is at %v", g, a.ip, s.IP)
	}
	same := s.Method == was.Method && maps.Equal(s.Metadata, was.Metadata) && s.CreatedAt.Equal(was.CreatedAt)
	cause("Login or Reauthenticate is called where nobody authenticated.").expect(same || g.changed || g.uncertain || was.Adopted,
		"the session of %v has changed from %+v to %+v", g, was, s)
}
