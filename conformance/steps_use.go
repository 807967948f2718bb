package conformance

import (
	"crypto/rand"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/sessions/sessions/core"
)

const (
	undated     cause = "Credential.IssuedAt is the present time, or that of a renewal, or is missing from a Login that is reported late."
	earlyExpiry cause = "Credential.ExpiresAt is too early, such as that of an access token that can be refreshed."
)

var methods = []string{"", http.MethodPost, http.MethodHead, http.MethodDelete, http.MethodPut, http.MethodPatch}

func byMethod(method string) string {
	if method == "" {
		return ""
	}
	return " with " + method
}

// visit makes a request from the device that holds the grant.
func (m *model) visit(g *grant, variant int) {
	if g.end == nil && m.stale(g) {
		if m.refresh(g); m.stale(g) {
			return
		} else if !m.down {
			m.compare()
		}
	}
	d := g.device()
	d.method = choose(&variant, methods...)
	m.say("%v makes a request%s", g, byMethod(d.method))
	at := m.clock.now()
	current, asked, err := m.request(d)
	g.used = m.clock.now()
	if g.end != nil {
		m.turnedAway(g, "the credential", current, asked, err)
	} else if m.judge(g, current, asked, err); err == nil && !m.down {
		g.active = &activity{at, d.ip(), true}
	}
	m.checkCart(g)
}

// judge holds a request with a credential that nobody has ended to the model.
func (m *model) judge(g *grant, current core.Current, asked string, err error) {
	switch {
	case m.doubtful(g) && errors.Is(err, core.ErrRefused):
		m.stray()
		return
	case m.down && m.opts.FailClosed:
		cause("With FailClosed, core.ErrUnavailable from Resume must be answered with 503. It is no refusal, and no success.").expect(
			errors.Is(err, core.ErrUnavailable), "in an outage, the request of %v ended with %v", g, err)
		return
	}
	m.whyRefused(g, asked).must(fmt.Sprintf("the request of %v was not accepted", g), err)
	if g.id == "" && g.named() && current.Subject.ID == fold(g.subject.ID) {
		g.subject.ID = current.Subject.ID
		m.subjects = append(m.subjects, g.subject)
	}
	if current.ID == "" && asked == "" {
		cause("Resume is skipped for this kind of request or credential.").expect(false, "the request of %v has no session", g)
	}
	cause("The result of Resume is not passed on with core.NewContext.").expect(current.ID != "", "the request of %v has no session", g)
	cause("Resume gets another subject or scope than the host's.").expect(current.Subject == g.subject, "the request of %v has the subject %+v, not %+v", g, current.Subject, g.subject)
	if other := m.grantOf(current.ID); g.id == "" && other != nil {
		cause("The key is the subject, the address or the browser, not something of this sign-in.").expect(other.uncertain && g.uncertain, "%v has the session of %v", g, other)
	} else if g.id == "" {
		g.id = current.ID
	}
	cause("The key or the adapter's name differs between hooks, or changes when the credential is renewed.").expect(
		current.ID == g.id || g.uncertain, "the request of %v has the session %s, not %s", g, current.ID, g.id)
	cause("The adapter makes up a core.Current, or keeps an earlier one.").expect(current.Verified == !m.down, "the request of %v has Verified: %t", g, current.Verified)
	if g.stored = g.stored || current.Verified; current.Verified && m.doubtful(g) {
		m.visible(g, current)
	}
	if len(g.copies) < 2 {
		g.keepCopy()
	}
}

func (m *model) whyRefused(g *grant, asked string) cause {
	switch {
	case m.down:
		return "An unverified result of Resume, or an error of the tracker's, is treated as a refusal."
	case asked == "":
		return "The tracker was not asked: an earlier step or task cleared the credential or ended the host's session, or Resume is given an invalid Credential."
	case asked != "refused":
		return "The tracker accepted the session, and the adapter did not."
	case !g.stored && (m.cutOff[""] || m.cutOff[g.user.Identity]):
		return "The adoptable credential has no IssuedAt, or has it in whole seconds; or it was marked as tracked too soon."
	case !g.stored:
		return "The credential is not Adoptable, or was marked as tracked after a Login or Resume that was not Verified."
	}
	return "Resume names another session than Login did, or an earlier step ended this one."
}

// visible checks that what was accepted is listed, or has just been superseded.
func (m *model) visible(g *grant, current core.Current) {
	m.eventually(func() {
		s, err := m.peer.Session(m.ctx, current.ID)
		grace := s.End.Reason == core.ReasonSuperseded && m.clock.now().Sub(s.End.At) < 32*time.Second
		cause("A refusal with this reason is let through.").expect(err == nil && (s.Live() || grace),
			"%v was accepted, but its session is not listed (%s)", g, s.End.Reason)
	})
}

// turnedAway holds a request with the credential of an ended session to the model.
func (m *model) turnedAway(g *grant, who string, current core.Current, asked string, err error) {
	end := g.end
	if end.shown || !end.inHost || end.how == signedOut || !m.scripted && m.reports() {
		m.stray()
	}
	end.shown = true
	if err != nil {
		cause("A refusal is answered as a fault or an outage.").expect(errors.Is(err, core.ErrRefused) || m.down && errors.Is(err, core.ErrUnavailable),
			"%s of %v got an error in place of a refusal: %v", who, g, err)
		return
	}
	if m.down && (end.unheard || !end.queued) && !m.opts.FailClosed && !current.Verified && current.ID != "" && end.how != signedOut {
		return // a process that is cut off cannot know
	}
	var usual cause
	switch {
	case asked == "":
		usual = "Resume is not called for this request: its result is cached, or this kind of request or credential is skipped."
	case asked == "refused":
		usual = "Resume refused the session, and the adapter let the request through."
	case end.lost:
		usual = "Credential.Adoptable is set although the session is known to have been stored, or a renewal drops the mark."
	case g.id != "" && current.ID != g.id:
		usual = "The credential is adopted under a new key: the key changes on renewal, or the mark is dropped on a refusal."
	default:
		usual = end.stillListed()
	}
	usual.expect(false, "%s of %v was accepted, though its session %s", who, g, end.how)
}

func (m *model) anonymous(b *browser, scope string) {
	m.say("%s makes a request%s, where it is not signed in", b.name, inScope(scope))
	_, _, err := m.request(b.in(scope))
	cause("A request with no credential gets past the host's own check, or is answered as a fault.").expect(errors.Is(err, core.ErrRefused), "a request that is not signed in ended with %v", err)
}

func (m *model) checkCart(g *grant) {
	c := g.cart
	if c == nil || c.scope != g.subject.Scope || m.down || g.end == nil && m.doubtful(g) || m.clock.now().After(g.fresh) {
		return
	}
	got, err := m.Data(g.device())
	if g.used = m.clock.now(); g.end != nil {
		g.cart = nil
	}
	cause("The adapter destroys the host's session, where it should only sign the user out.").expect(err == nil && got == c.value,
		"the host's session of %v has %q (%v), not %q", g, got, err, c.value)
}

func (m *model) refresh(g *grant) {
	m.say("%v renews its credential", g)
	g.keepCopy()
	var err error
	at := m.timed(g.browser, func() { err = m.noted(g.device(), m.Refresh(g.device())) }).from
	switch {
	case err != nil && (m.doubtful(g) || g.adopted && !g.refreshed):
		// An older credential need not be renewable, and its client may drop it.
		m.stray()
		g.uncertain = g.uncertain || !errors.Is(err, core.ErrUnavailable) && !g.copies[len(g.copies)-1].holdsSame(g.Device)
		return
	case m.down && (err != nil || m.ReuseGrace > 0):
		cause("In an outage Rotate gives core.ErrUnavailable, which must be answered with 503.").expect(errors.Is(err, core.ErrUnavailable), "a renewal in an outage ended with %v", err)
		return
	}
	cause("Renewal names another session than Login did, or loses the generation or Adoptable.").must(fmt.Sprintf("%v could not be renewed", g), err)
	g.fresh, g.refreshed = m.clock.now().Add(shortestLife), true
	if g.keepCopy(); g.adopted {
		g.login = max(g.login, maybe)
	}
	if !m.down {
		g.active = &activity{at: at, ip: g.ip()}
	}
}

// disguise changes how a copy presents itself, in a way that may slip past an adapter.
func (m *model) disguise(d *Device, variant int) (how string) {
	d.method = choose(&variant, methods...)
	switch names := slices.Sorted(maps.Keys(d.cookies)); choose(&variant, "", "moved", "headers", "cookie") {
	case "moved":
		d.addr, how = "[2001:db8::bad]:4711", ", from another address and app"
		d.header.Set("User-Agent", "curl/8.9.1")
	case "headers":
		d.scheme, how = "bearer", `, as a prefetch or upgrade, with "bearer" in lower case`
		maps.Copy(d.header, http.Header{
			"Accept": {"text/event-stream"}, "Connection": {"Upgrade"}, "Upgrade": {"websocket"},
			"Sec-Purpose": {"prefetch"}, "X-Requested-With": {"XMLHttpRequest"},
		})
	case "cookie":
		if len(names) > 1 && !m.dataLost {
			name := choose(&variant, names...)
			delete(d.cookies, name)
			how = ", without the cookie " + name
		}
	}
	return byMethod(d.method) + how
}

// replay presents the copies of a credential that has ended or been replaced.
func (m *model) replay(g *grant, variant int) {
	if !g.alone() {
		return // a refusal may renew the cookie that another scope needs
	}
	g.cart = nil
	if successor := g.holds[g.subject.Scope]; g.end == nil || successor.end == nil {
		m.replayReplaced(g, successor)
		return
	}
	for i, kept := range slices.Backward(g.copies) {
		d, who := kept.copy(), fmt.Sprintf("copy %d of the credential", i+1)
		// The adapter sees a refusal only once if it then signs the host's session out, so the order varies.
		renew := m.Refresh != nil && !m.down && (variant+i)%2 == 1
		if renew {
			m.renewEnded(g, d, who)
		}
		how := m.disguise(d, variant/2)
		m.say("%s of %v makes a request%s", who, g, how)
		current, asked, err := m.request(d)
		if err != nil && strings.Contains(how, ",") {
			err = core.ErrRefused // the host may answer such a request as it likes
			m.stray()
		}
		if m.down && !g.held() && current.ID != g.id {
			continue // it may stand for a later session
		}
		if m.turnedAway(g, who, current, asked, err); m.Refresh != nil && !m.down && !renew {
			m.renewEnded(g, kept.copy(), who)
		}
	}
}

func (m *model) renewEnded(g *grant, d *Device, who string) {
	m.say("%s of %v asks for a renewal", who, g)
	err := m.noted(d, m.Refresh(d))
	m.stray()
	g.end.shown = true
	usual := cause("Renewal does not call Resume or Rotate, or ignores the refusal.")
	if g.end.lost || g.end.unseen || g.adopted {
		usual = "Renewal does not ask about the credential that was presented: it changes the key, IssuedAt or Adoptable first, or ignores the refusal."
	}
	usual.expect(err != nil, "%s of %v was renewed, though its session %s", who, g, g.end.how)
	cause("A refusal is answered as a fault or an outage.").expect(g.adopted || errors.Is(err, core.ErrRefused), "renewing an ended session gave an error in place of a refusal: %v", err)
}

// replayReplaced allows for a host that keeps one cookie across sign-ins, so that an old copy is the new session.
func (m *model) replayReplaced(g, successor *grant) {
	d := g.copies[len(g.copies)-1].copy()
	d.addr, d.header = g.addr, g.header
	if m.down || m.stale(g) {
		return
	}
	m.say("a copy of the earlier credential of %v makes a request", g)
	current, asked, err := m.request(d)
	g.used = m.clock.now()
	m.stray()
	if later := m.grantOf(current.ID); err == nil && (g.end == nil || later == successor || later != g && later != nil && later.browser == g.browser || successor.id == "") {
		m.visible(g, current)
	} else if g.end != nil {
		m.turnedAway(g, "a copy of the earlier credential", current, asked, err)
	}
}

// garble spoils a credential all along its length, and keeps its shape.
func garble(text string) string {
	b := []byte(text)
	for i := 0; i < len(b); i += 3 {
		switch c := b[i]; {
		case c >= '0' && c <= '9':
			b[i] = '0' + (c-'0'+5)%10
		case c|0x20 >= 'a' && c|0x20 <= 'z':
			b[i] = c&0xe0 | (c&0x1f%6 + 1)
		}
	}
	return string(b) + "0"
}

func replayable(g *grant) bool { return g.end != nil || !g.held() }

var (
	visit = &act{weight: 8, do: func(m *model, pick, variant int) {
		if g := m.pick(pick, (*grant).held); g != nil {
			m.visit(g, variant)
		}
	}}
	visitAll = &act{weight: 1, do: func(m *model, _, variant int) {
		for _, g := range m.where(func(g *grant) bool { return g.held() && g.end == nil }) {
			m.visit(g, variant)
		}
	}}
	roam = &act{weight: 3, do: func(m *model, pick, variant int) {
		if g := m.pick(pick, m.live); g != nil && m.pass(touchInterval+time.Second) {
			m.say("%s goes to another address%s", g.name, m.connect(g.browser, variant%routes))
		}
	}}
	refresh = &act{weight: 6, needs: []string{"Refresh"}, do: func(m *model, pick, _ int) {
		// An end that the process has not heard of is no bar to a renewal, but must outlast it.
		g := m.pick(pick, func(g *grant) bool { return g.held() && (g.end == nil || g.end.unheard && m.down) })
		if g != nil && g.end == nil {
			m.refresh(g)
		} else if g != nil {
			m.say("%v asks for a renewal", g)
			_ = m.noted(g.device(), m.Refresh(g.device()))
			m.stray()
			g.used, g.end.shown = m.clock.now(), true
			g.keepCopy()
		}
	}}
	replay = &act{weight: 4, do: func(m *model, pick, variant int) {
		if g := m.pick(pick, replayable); g != nil {
			m.replay(g, variant)
		}
	}}
	replayAll = &act{do: func(m *model, _, variant int) {
		for i, g := range m.where(replayable) {
			m.replay(g, variant+i*variant/7)
		}
	}}
	forge = &act{weight: 1, do: func(m *model, pick, _ int) {
		g := m.pick(pick, func(g *grant) bool { return m.live(g) && (g.device().Bearer() != "" || len(g.cookies) > 0) })
		if g == nil {
			return
		}
		m.say("a garbled copy of the credential of %v makes a request", g)
		d := g.device().copy()
		bearer := d.Bearer()
		if clear(d.tokens); bearer != "" {
			d.SetBearer(garble(bearer))
		}
		for name, value := range d.cookies {
			d.cookies[name] = garble(value)
			m.secrets.add(d.cookies[name])
		}
		_, _, err := m.request(d)
		m.stray()
		cause("The adapter trusts a credential that the host has not verified.").expect(err != nil, "a garbled credential was accepted")

		// A signed token whose claims are intact.
		if cut := len(bearer) - 8; cut > 0 && strings.Contains(bearer[:cut], ".") && len(g.cookies) == 0 {
			m.say("a copy with a wrong signature makes a request, and signs out")
			d.SetBearer(bearer[:cut] + garble(bearer[cut:])[:8])
			if _, _, err := m.request(d.copy()); err != nil {
				_ = m.noted(d, m.SignOut(d))
			}
			g.used = m.clock.now()
			m.stray()
			m.stray()
		}
	}}
	putData = &act{weight: 3, needs: []string{"PutData", "Data"}, do: func(m *model, pick, _ int) {
		if g := m.pick(pick, m.usable); g != nil && !m.down {
			m.say("%v puts something in its cart", g)
			g.cart = &cart{g.subject.Scope, "pears " + rand.Text()[:4]}
			m.timed(g.browser, func() { must("PutData", m.PutData(g.device(), g.cart.value)) })
		}
	}}
)
