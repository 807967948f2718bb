package conformance

import (
	"time"

	"github.com/sessions/sessions/core"
)

// mayPass keeps the clock within what the host is known to follow.
func (m *model) mayPass(d time.Duration) bool {
	if m.ownClock || m.Lifetime == 0 {
		return m.clock.ahead()+d < shortestLife-20*time.Second
	}
	return m.clock.ahead()+d < 300*24*time.Hour // an ended session is remembered for 400 days
}

func (m *model) pass(d time.Duration) bool {
	if !m.mayPass(d) {
		return false
	}
	m.say("%v pass", d)
	m.clock.advance(d)
	return true
}

func (m *model) mend() {
	m.say("the store is back")
	m.mendStore()
	m.down, m.downFor, m.flooded = false, 0, false
	for _, g := range m.grants {
		if g.end == nil {
			continue
		}
		if g.end.queued && m.doubtful(g) {
			g.end.reasons, g.end.event = nil, maybe // another process may have seen it expire first
		}
		g.end.queued = false
	}
}

// Variants of wait.
const (
	pastTouch = iota
	pastGrace
	halfLife
)

// losingLogins is a variant of breakStore.
const losingLogins = 1

var (
	wait = &act{weight: 4, do: func(m *model, _, variant int) {
		if d := choose(&variant, touchInterval+time.Second, 33*time.Second, m.Lifetime/20*9, m.Lifetime/20*17); d > 0 && len(m.grants) > 0 {
			m.pass(min(d, 100*24*time.Hour))
		}
	}}
	breakStore = &act{weight: 4, do: func(m *model, _, variant int) {
		if m.down {
			return
		}
		m.breakStore()
		if m.down, m.flooded = true, choose(&variant, false, true); m.flooded {
			m.say("the adapter's process loses the store, and its queue of writes is full")
			m.fillQueue()
		} else {
			m.say("the adapter's process loses the store")
		}
	}}
	mendStore = &act{weight: 3, do: func(m *model, _, _ int) {
		if m.down {
			m.mend()
		}
	}}

	loseData = &act{weight: 2, do: func(m *model, _, _ int) {
		// A cache may outlive the data that it came from.
		if m.down || !m.opts.DisableCache || len(m.grants) == 0 {
			return
		}
		m.say("the store loses all its data")
		m.loseData()
		m.dataLost = true
		clear(m.swept)
		for _, g := range m.grants {
			if g.end == nil && g.held() {
				g.keepCopy()
			}
			g.end, g.stored, g.erased, g.login, g.last, g.cart = nil, false, false, maybe, core.Session{}, nil
			if g.uncertain = true; g.tracked {
				g.end = &ending{how: "was lost with the store's data", lost: true, event: maybe}
			} else {
				g.id = ""
			}
		}
		for _, a := range m.attempts {
			a.least = 0
		}
	}}

	redeliver = &act{weight: 4, needs: []string{"Redeliver"}, do: func(m *model, _, _ int) {
		if len(m.browsers) == 0 {
			return
		}
		m.say("the host repeats every report")
		// A receiver may turn down a report that it cannot store, or that is too old.
		if err := m.Redeliver(); !m.down && !m.dataLost && m.clock.ahead() < shortestLife {
			cause("A report that changes nothing, or whose Login is refused, is answered with an error.").must("Redeliver", err)
		}
		for _, g := range m.grants {
			if g.tracked = g.tracked && !m.dataLost; g.end != nil && g.end.lost {
				g.end, g.id = nil, "" // nothing is left to say that it had ended
			}
		}
		for _, a := range m.attempts {
			if a.found == 0 || !m.FailuresOnce {
				a.when.to = time.Time{}
			}
			if a.most = max(a.most, 1); !m.FailuresOnce {
				a.most += 2
			}
		}
	}}
	// settle gives reports that should change nothing the time to arrive: those that follow them have.
	settle = &act{do: func(m *model, _, _ int) {
		if u := m.last; m.Within > 0 && m.mayEnter(u) {
			b, scope, _ := m.newBrowser(new(0))
			m.say("%s signs in on %s", u.Identity, b.name)
			m.admit(m.issue(m.SignIn, b, scope, u))
		}
	}}
)
