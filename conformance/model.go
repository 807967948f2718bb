package conformance

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/sessions/sessions/core"
)

const (
	touchInterval = 10 * time.Second
	// shortestLife is the two minutes that Harness asks of a credential, less a margin.
	shortestLife = 110 * time.Second
)

// model is what the index and the host should hold after the steps so far.
// Where correct hosts differ, it holds every outcome that is right.
type model struct {
	*scene
	scripted bool // the story is short and quiet, so nothing races
	users    []User
	browsers []*browser
	grants   []*grant
	attempts []*attempt
	subjects []core.Subject
	cutOff   map[string]bool // by identity; "" is everyone
	swept    map[string]bool // scopes in which the adapter is known to run its tasks

	down     bool
	downFor  int  // steps
	flooded  bool // the tracker's queue is full
	dataLost bool
}

// presence is whether something is in the index.
type presence int

const (
	never presence = iota
	maybe
	always
)

// span is when something happened. With no end, a report of it is still to come.
type span struct{ from, to time.Time }

// holds allows for hosts that count in whole seconds.
func (s span) holds(at time.Time) bool {
	return at.After(s.from.Add(-time.Second)) && (s.to.IsZero() || at.Before(s.to.Add(time.Second)))
}

func (s span) miss(at time.Time) string {
	if at.IsZero() {
		return "missing"
	} else if at.Before(s.from) {
		return fmt.Sprint(s.from.Sub(at).Round(time.Second), " too early")
	}
	return fmt.Sprint(at.Sub(s.to).Round(time.Second), " too late")
}

// browser is one device, across scopes and sign-ins.
type browser struct {
	*Device
	name      string
	born      time.Time
	used      time.Time
	addresses []netip.Addr      // that the index may have for it
	holds     map[string]*grant // by scope
	cart      *cart
}

type cart struct{ scope, value string }

// grant is one sign-in, which should be one session.
type grant struct {
	*browser
	user    User
	subject core.Subject
	id      core.ID   // empty until it has been seen
	copies  []*Device // of its credential, the newest last

	adopted   bool // it is from before the adapter
	tracked   bool
	stored    bool // it must be listed until it ends
	uncertain bool // the host, or the loss of data, may have ended it
	changed   bool // a later authentication may have changed its method, or given it a login event
	erased    bool // by Forget
	login     presence
	from      []netip.Addr // of the sign-in

	began, authenticated span
	awaited              []*span // open until the next comparison succeeds
	fresh, sure          time.Time
	refreshed            bool

	end    *ending
	last   core.Session // as it was last listed
	active *activity    // that the next comparison must find
}

type ending struct {
	how     string        // for messages
	reasons []core.Reason // any, if empty
	actor   string
	when    span
	event   presence
	lost    bool // with the store's data, and by nobody
	unheard bool // the adapter's process was cut off at the time
	queued  bool // in an outage that still lasts
	inHost  bool // the host must follow
	unseen  bool // the index had no record of it, so only a sweep tells the host
	shown   bool // the adapter has been shown the credential since
}

type activity struct {
	at       time.Time
	ip       netip.Addr
	required bool
}

// attempt is a failure that the trail has between least and most times.
type attempt struct {
	scope, identity, agent string
	from                   []netip.Addr
	when                   span
	least, most, found     int
	stray                  bool // a bad credential, which a host may record as it likes
}

func fold(identity string) string { return strings.ToLower(strings.TrimSpace(identity)) }

func (g *grant) String() string {
	if g.subject.Scope != core.DefaultScope {
		return fmt.Sprintf("%s (%s, in the scope %s)", g.name, g.user.Identity, g.subject.Scope)
	}
	return fmt.Sprintf("%s (%s)", g.name, g.user.Identity)
}

func (g *grant) device() *Device { return g.in(g.subject.Scope) }

// held is false once its device has signed in again.
func (g *grant) held() bool { return g.holds[g.subject.Scope] == g }

// keepCopy keeps the first form of the credential, and the latest.
func (g *grant) keepCopy() {
	if len(g.copies) > 0 && g.copies[len(g.copies)-1].holdsSame(g.Device) {
		return
	}
	if g.copies = append(g.copies, g.device().copy()); len(g.copies) > 3 {
		g.copies = slices.Delete(g.copies, 1, 2)
	}
}

// alone reports whether no other scope of its device is signed in.
func (g *grant) alone() bool {
	for scope, other := range g.holds {
		if scope != g.subject.Scope && other.end == nil {
			return false
		}
	}
	return true
}

func (m *model) say(format string, args ...any) { m.story.add(fmt.Sprintf(format, args...)) }

// doubtful reports whether a session that nobody ended may be over all the same.
func (m *model) doubtful(g *grant) bool { return g.uncertain || m.clock.now().After(g.sure) }

// live reports whether the session must work, if only after a refresh.
func (m *model) live(g *grant) bool { return g.end == nil && !m.doubtful(g) }

// stale reports whether the device may need a refresh before its next request.
func (m *model) stale(g *grant) bool { return m.Refresh != nil && m.clock.now().After(g.fresh) }

// usable reports whether the device can act as a signed-in user whom the index knows.
func (m *model) usable(g *grant) bool { return m.live(g) && g.stored && g.id != "" && !m.stale(g) }

// pick returns one of the grants that fit, counting from the newest, or nil.
func (m *model) pick(n int, fits func(*grant) bool) *grant {
	found := m.where(fits)
	if len(found) == 0 {
		return nil
	}
	return found[len(found)-1-n%len(found)]
}

func (m *model) where(fits func(*grant) bool) []*grant {
	return slices.DeleteFunc(slices.Clone(m.grants), func(g *grant) bool { return !fits(g) })
}

// timed runs a call of the host's, and returns when the host may say that it happened.
func (m *model) timed(b *browser, call func()) span {
	when := span{from: m.clock.now()}
	if m.ownClock {
		when.from = time.Now()
	}
	call()
	if b.used = m.clock.now(); m.Within == 0 && (!m.down || !m.reports()) {
		when.to = b.used
	}
	return when
}

// origins is the addresses that a login or failure from this device may have.
// A host that reports them itself need not know the tracker's proxies.
func (m *model) origins(d *Device) []netip.Addr {
	if m.reports() {
		return slices.Compact([]netip.Addr{d.ip(), d.peer()})
	}
	return []netip.Addr{d.ip()}
}

// owed is whether the trail must get what is reported now.
func (m *model) owed() presence {
	if m.down && (m.flooded || m.reports()) {
		return maybe
	}
	return always
}

// stray lets the host record a credential that it no longer knows as a failure.
func (m *model) stray() { m.attempts = append(m.attempts, &attempt{stray: true, most: 2}) }

// finish ends a session. Of one that had ended, the first end stands if it is stored.
func (m *model) finish(g *grant, e ending) {
	switch {
	case g.end != nil && g.end.queued:
		g.end.reasons, g.end.event = nil, maybe // its login may be waiting too
		return
	case g.end != nil && !g.end.lost:
		return
	case g.end == nil && g.stored && !m.doubtful(g):
		e.event = always
	default:
		e.event, e.reasons, e.actor, e.when, e.unseen = maybe, nil, "", span{}, true
		e.inHost = e.inHost && m.live(g) && m.swept[g.subject.Scope]
	}
	if g.held() && (!e.unseen || !g.adopted) {
		g.keepCopy()
	}
	if g.end, g.active = &e, nil; e.event == always && e.when.to.IsZero() {
		g.awaited = append(g.awaited, &g.end.when)
	}
}
