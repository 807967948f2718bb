package conformance

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/sessions/sessions/core"
)

const maxGrants = 8 // a host may have a cap of its own

var agents = []string{
	userAgent,
	"Mozilla/5.0 (iPhone; CPU iPhone OS 18_6 like Mac OS X) AppleWebKit/605.1.15 (KHTML, like Gecko) Version/18.6 Mobile/15E148 Safari/604.1",
	`Notes/2.4.1 (build 77; "beta", a|b=c&d+e%20)`,
}

// The ways in which a device is connected.
const (
	overIPv4 = iota
	overIPv6
	throughProxy
	withForgedHeaders
	routes
)

// connect gives the browser a new address, and describes it.
func (m *model) connect(b *browser, route int) (how string) {
	n := m.devices.Add(1)%250 + 1
	b.addr = fmt.Sprintf("198.51.100.%d:4711", n)
	b.header.Del("X-Forwarded-For")
	b.header.Del("X-Real-Ip")
	switch route {
	case overIPv6:
		b.addr, how = fmt.Sprintf("[2001:db8::%x]:4711", n), " over IPv6"
	case throughProxy:
		b.addr, how = "10.1.2.3:4711", " through a trusted proxy"
		b.header.Set("X-Forwarded-For", fmt.Sprintf("203.0.113.%d", n))
	case withForgedHeaders:
		how = " with forged forwarding headers"
		b.header.Set("X-Forwarded-For", "203.0.113.254")
		b.header.Set("X-Real-Ip", "203.0.113.254")
	}
	b.addresses = append(b.addresses, m.origins(b.Device)...)
	return how
}

// newBrowser takes its route, scope and user agent from the variant, in that order.
func (m *model) newBrowser(variant *int) (b *browser, scope, how string) {
	b = &browser{Device: m.device(), name: fmt.Sprint("device ", len(m.browsers)+1), born: m.clock.now(), holds: map[string]*grant{}}
	how = m.connect(b, choose(variant, overIPv4, overIPv6, throughProxy, withForgedHeaders))
	if scope = choose(variant, "", m.OtherScope, ""); scope == "" {
		scope = core.DefaultScope
	}
	b.header.Set("User-Agent", choose(variant, agents...))
	m.browsers = append(m.browsers, b)
	return b, scope, how
}

// Variants of a step that makes a new browser.
const (
	inOtherScope = routes
	atOnce       = routes * 3 * 3 // the first request does not wait for the login's report
)

func inScope(scope string) string {
	if scope == core.DefaultScope {
		return ""
	}
	return " in the scope " + scope
}

// mayEnter is false where a host's own clock would date a new credential before a cut-off.
func (m *model) mayEnter(u User) bool {
	behindCutOff := m.ownClock && m.clock.ahead() > 0 && (m.cutOff[""] || m.cutOff[u.Identity])
	return len(m.grants) < maxGrants && !behindCutOff
}

// blocked reports whether the browser may meet a 503 on its way to the login route.
func (m *model) blocked(b *browser) bool { return m.down && m.opts.FailClosed && len(b.holds) > 0 }

// issue has the host sign the user in, and returns the grant that the model has yet to take in.
func (m *model) issue(how func(*Device, User) (string, error), b *browser, scope string, u User) *grant {
	g := &grant{browser: b, user: u, from: m.origins(b.Device), login: m.owed()}
	g.began = m.timed(b, func() {
		if v := <-spawn(func() { g.subject = m.enter(how, b.in(scope), u) }); v != nil {
			if m.down {
				v.cause = "An unverified Login, or an error of the tracker's, fails the sign-in."
			} else if m.cutOff[""] || m.cutOff[u.Identity] || b.holds[scope] != nil {
				v.cause = "Login is refused: its key is that of an ended session, or its IssuedAt is in whole seconds."
			}
			raise(v)
		}
	})
	g.authenticated, g.stored = g.began, g.login == always
	g.fresh, g.sure = m.clock.now().Add(shortestLife), b.born.Add(shortestLife)
	// Without its login, the index may know only the expiry of a short-lived token.
	if m.Lifetime > 0 && (g.stored || m.Refresh == nil) {
		g.sure = b.born.Add(m.Lifetime / 10 * 9)
	}
	g.tracked = m.Tracked && !m.down && (m.Within == 0 || m.scripted)
	if g.stored && m.Within > 0 {
		g.awaited = []*span{&g.began, &g.authenticated}
	}
	return g
}

func (m *model) admit(g *grant) {
	if !slices.Contains(m.subjects, g.subject) {
		m.subjects = append(m.subjects, g.subject)
	}
	m.grants, g.holds[g.subject.Scope], g.cart = append(m.grants, g), g, nil
	g.keepCopy()
}

// named reports whether the subject is the identity with capitals in it. The
// host may have folded those, and only a request shows whether it has.
func (g *grant) named() bool {
	return g.subject.ID == g.user.Identity && g.subject.ID != fold(g.subject.ID)
}

func (m *model) signInNew(pick, variant int, loseReply bool) {
	u := m.users[pick%len(m.users)]
	// A session is told from others that are unseen by its first request.
	crowded := m.pick(0, func(g *grant) bool { return g.user == u && g.id == "" && g.end == nil }) != nil
	if !m.mayEnter(u) || m.down && (loseReply || m.opts.FailClosed && (crowded || u.Identity != fold(u.Identity))) {
		return
	}
	b, scope, how := m.newBrowser(&variant)
	if loseReply {
		how += ", and the store's reply is lost"
	}
	m.say("%s signs in on %s%s%s", u.Identity, b.name, inScope(scope), how)
	m.store.loseReply.Store(loseReply)
	g := m.issue(m.SignIn, b, scope, u)
	g.tracked = g.tracked && !loseReply
	m.admit(g)
	if choose(&variant, false, true, false) || crowded || g.named() {
		m.visit(g, 0)
	}
	if loseReply {
		m.compare()
		m.store.loseReply.Store(false)
	}
}

// signInOver signs in on a browser that has been signed in before. Whether its
// session in that scope goes on, ends or stays beside the new one is up to the host.
func (m *model) signInOver(b *browser, scope string, u User) {
	old := b.holds[scope]
	if !m.mayEnter(u) || m.blocked(b) || m.clock.now().Sub(b.born) > shortestLife/2 && m.Lifetime == 0 {
		return
	}
	// Until it has been refused, the host may take the browser for signed in.
	if old != nil && old.end != nil && m.down {
		return
	} else if old != nil && old.end != nil && m.reports() {
		m.visit(old, 0)
	}
	m.say("%s signs in on %s again%s", u.Identity, b.name, inScope(scope))
	if old != nil && old.end == nil {
		old.keepCopy()
	}
	g := m.issue(m.SignIn, b, scope, u)
	m.say("%s makes a request", b.name)
	current, asked, err := m.request(b.in(scope))
	b.used = m.clock.now()
	if err == nil && old != nil && old.end == nil && old.user == u && (current.ID == old.id || old.id == "") {
		if current.ID == old.id {
			old.changed, old.login, old.authenticated.to = true, max(old.login, maybe), time.Time{}
			old.cart = nil
			return
		}
		// An unseen session may have been given this login.
		g.login, g.tracked, g.began.from, g.authenticated.from = maybe, false, old.began.from, old.began.from
		g.stored = g.stored && (old.stored || !m.down) // or there was no login, and only a request stores it
	}
	if old != nil && old.end == nil {
		old.uncertain = true
	}
	if old != nil && old.adopted {
		g.adopted, g.changed = g.login == maybe, true
	}
	m.admit(g)
	m.judge(g, current, asked, err)
}

var (
	signIn        = &act{weight: 5, do: func(m *model, pick, variant int) { m.signInNew(pick, variant, false) }}
	signInUnheard = &act{weight: 1, do: func(m *model, pick, variant int) { m.signInNew(pick, variant, true) }}
	signInAgain   = &act{weight: 3, do: func(m *model, pick, _ int) {
		if g := m.pick(pick, (*grant).held); g != nil {
			m.signInOver(g.browser, g.subject.Scope, g.user)
		}
	}}
	switchUser = &act{weight: 2, do: func(m *model, pick, _ int) {
		if g := m.pick(pick, func(g *grant) bool { return g.held() && g.alone() }); g != nil {
			m.signInOver(g.browser, g.subject.Scope, m.users[(slices.Index(m.users, g.user)+1)%len(m.users)])
		}
	}}
	addScope = &act{weight: 3, needs: []string{"OtherScope"}, do: func(m *model, pick, _ int) {
		if g := m.pick(pick, func(g *grant) bool { return g.held() && len(g.holds) == 1 && m.usable(g) }); g != nil {
			scope := core.DefaultScope
			if g.subject.Scope == scope {
				scope = m.OtherScope
			}
			if !m.down {
				m.timed(g.browser, func() { m.anonymous(g.browser, scope) })
			}
			m.signInOver(g.browser, scope, g.user)
		}
	}}

	adopt = &act{weight: 4, needs: []string{"Adopt"}, do: func(m *model, pick, variant int) {
		u := m.users[pick%len(m.users)]
		// An older credential may not be able to show that it is younger than a cut-off.
		if !m.mayEnter(u) || m.cutOff[""] || m.cutOff[u.Identity] || u.Identity != fold(u.Identity) {
			return
		}
		// Two stateless credentials of one user and second may be the same.
		if !m.ownClock {
			m.clock.advance(time.Second)
		}
		b, scope, how := m.newBrowser(&variant)
		g := m.issue(m.Adopt, b, scope, u)
		if m.pick(0, func(other *grant) bool { return other.copies[0].holdsSame(b.Device) }) != nil {
			return
		}
		m.say("%s has a credential of %s from before the adapter%s%s", b.name, u.Identity, inScope(scope), how)
		g.adopted, g.stored, g.tracked, g.login, g.awaited, g.sure = true, false, false, never, nil, b.born.Add(shortestLife)
		g.began.from, g.authenticated = time.Time{}, span{to: m.clock.now()}
		if m.reports() {
			g.login = maybe // an import may know all about it
		}
		m.admit(g)
	}}

	fail = &act{weight: 2, do: func(m *model, pick, variant int) {
		b, scope, how := m.newBrowser(&variant)
		identity := m.users[pick%len(m.users)].Identity
		identity = choose(&variant, identity, " "+strings.ToUpper(identity[:1])+identity[1:]+" ", "nobody@example.com")
		if m.failOn(b, scope, identity, how) {
			m.anonymous(b, scope)
		}
	}}
	failSignedIn = &act{weight: 2, do: func(m *model, pick, variant int) {
		if g := m.pick(pick, m.usable); g != nil && !m.blocked(g.browser) {
			m.clock.advance(2 * time.Second)
			m.failOn(g.browser, g.subject.Scope, choose(&variant, g.user.Identity, "nobody@example.com"), ", which is signed in")
		}
	}}

	reauthenticate = &act{weight: 3, needs: []string{"Reauthenticate"}, do: func(m *model, pick, _ int) {
		if g := m.pick(pick, m.usable); g != nil {
			m.reauthenticate(g, g.user, "right")
		}
	}}
	mistype = &act{weight: 2, needs: []string{"Reauthenticate"}, do: func(m *model, pick, _ int) {
		if g := m.pick(pick, m.usable); g != nil && m.mayFail() {
			m.reauthenticate(g, m.user(g.user.Identity), "wrong")
		}
	}}
)

// mayFail stays below any lockout of the host's.
func (m *model) mayFail() bool {
	return len(slices.DeleteFunc(slices.Clone(m.attempts), func(a *attempt) bool { return a.stray })) < 4
}

func (m *model) failOn(b *browser, scope, identity, how string) bool {
	if !m.mayFail() {
		return false
	}
	m.say("an attempt as %q fails on %s%s%s", identity, b.name, inScope(scope), how)
	a := &attempt{scope: scope, identity: fold(identity), agent: b.header.Get("User-Agent"), from: m.origins(b.Device), most: 1}
	var refused bool
	a.when = m.timed(b, func() { refused = m.fail(b.in(scope), identity) })
	// A host may send a browser that is signed in away from its login form.
	if m.owed() == always && (refused || m.reports() || len(b.holds) == 0) {
		a.least = 1
	}
	m.attempts = append(m.attempts, a)
	return true
}

func (m *model) reauthenticate(g *grant, u User, password string) {
	m.clock.advance(3 * time.Second)
	m.say("%v authenticates again, 3s later, with the %s password", g, password)
	var err error
	when := m.timed(g.browser, func() { err = m.noted(g.device(), m.Reauthenticate(g.device(), u)) })
	if u != g.user {
		m.attempts = append(m.attempts, &attempt{stray: true, most: 1}, &attempt{identity: fold(u.Identity)})
		if err != nil && !errors.Is(err, core.ErrUnavailable) {
			return
		}
	}
	if err != nil && g.adopted && !m.down { // an older credential need not allow it
		m.stray()
		return
	}
	cause("An error of Tracker.Reauthenticate is answered as a refusal, or it names another session.").expect(
		err == nil || m.down && !errors.Is(err, core.ErrRefused), "the re-authentication failed: %v", err)
	g.changed, g.login = true, max(g.login, maybe)
	// A harness need not pass the password on, so a wrong one that gave no error may have counted.
	if g.authenticated.to = when.to; u == g.user && !m.down {
		g.authenticated.from, g.awaited = when.from, append(g.awaited, &g.authenticated)
	}
	g.keepCopy()
}
