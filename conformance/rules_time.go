package conformance

import (
	"slices"
	"time"

	"github.com/sessions/sessions/core"
)

const lateExpiry cause = "Credential.ExpiresAt is missing from a hook, is in the wrong unit, or is not the host's."

var timeRules = []rule[*host]{{
	name: "G5/Replaced",
	says: "When the host replaces a browser's credential at a new sign-in, the old session leaves the list.",
	check: staged(core.Options{}, "Login gets neither the Client of Tracker.Recognize nor Replaces.", func(s *scene) {
		in := s.signIn(s.ada)
		old := in.copy()
		s.signInOn(in.Device, s.ada)
		s.clock.advance(33 * time.Second)
		// A host that reports may leave that to its next comparison.
		if _, _, err := s.request(old); err != nil && !s.reports() {
			s.listed(in.subject, 1, "33 seconds after a browser signed in again, and with its old credential refused,")
		}
	}),
}, {
	name: "G11/Timeouts",
	says: "Under timeouts, a session in use goes on until the absolute one, and an idle one is refused.",
	check: staged(core.Options{Timeouts: core.Timeouts{Idle: 30 * time.Second, Absolute: 55 * time.Second}},
		"A refusal with the reason expired is let through, or a request or a renewal counts as an authentication.", func(s *scene) {
			used, idle := s.signIn(s.ada), s.signIn(s.ada)
			for range 3 {
				s.clock.advance(12 * time.Second)
				s.accepted(used.Device, "a request every 12 seconds, under an idle timeout of 30,")
			}
			s.refused(idle.Device, "a device that was idle for 36 seconds, under a timeout of 30,")
			if s.Refresh != nil {
				must("Refresh", s.Refresh(used.Device))
			}
			s.clock.advance(20 * time.Second)
			s.refused(used.Device, "a device that signed in 56 seconds ago, under an absolute timeout of 55,")
		}),
}, {
	name: "G11/Lifetime", needs: []string{"Lifetime"},
	says: "A session lasts as long as the host's credential.",
	check: staged(core.Options{}, earlyExpiry, func(s *scene) {
		in := s.signIn(s.ada)
		s.clock.advance(s.Lifetime / 10 * 9)
		s.listed(in.subject, 1, "after nine tenths of Harness.Lifetime")
		if s.Refresh != nil {
			must("Refresh", s.Refresh(in.Device))
		}
		expect(s.accepted(in.Device, "a request after nine tenths of Harness.Lifetime").ID == in.id, "the session has changed")
	}),
}, {
	name: "G11/Expiry",
	says: "A session does not stay listed long after the host has stopped accepting its credential.",
	check: staged(storyOptions(setup{}), lateExpiry, func(s *scene) {
		s.expiresWithHost(s.signIn(s.ada), "a sign-in")
	}),
}, {
	name: "G11/AdoptedExpiry", needs: []string{"Lifetime"},
	says: "Nor does one whose login was lost.",
	check: staged(storyOptions(setup{}), lateExpiry, func(s *scene) {
		d := s.device()
		var subject core.Subject
		s.outage(func() {
			s.fillQueue()
			subject = s.enter(s.SignIn, d, s.ada)
		})
		s.expiresWithHost(signedIn{d, subject, s.accepted(d, "a request after the outage").ID}, "a sign-in whose login was lost")
	}),
}, {
	name: "G11/UsedExpiry", needs: []string{"Lifetime"},
	says: "Nor does one that was used and renewed.",
	check: staged(storyOptions(setup{}), lateExpiry, func(s *scene) {
		in := s.signIn(s.ada)
		s.clock.advance(s.Lifetime / 10 * 8)
		expect(s.works(in.Device), "a credential stopped working within Harness.Lifetime")
		s.expiresWithHost(in, "a request and a renewal")
	}),
}, {
	name: "G11/Sliding", needs: []string{"Lifetime"},
	says: "If a request extends the host's credential, its session stays listed.",
	check: staged(storyOptions(setup{}), "Resume reports the expiry from before the request moved it, or none.", func(s *scene) {
		s.outlivesFirstExpiry(func(d *Device) { _, _, _ = s.request(d) }) // an access token may have expired
	}),
}, {
	name: "Refresh/Lifetime", needs: []string{"Refresh", "Lifetime"},
	says: "A session stays listed for as long as its renewed credential works.",
	check: staged(storyOptions(setup{}), "Renewal reports the old credential's ExpiresAt, not the new one's.", func(s *scene) {
		s.outlivesFirstExpiry(func(d *Device) { must("Refresh", s.Refresh(d)) })
	}),
}, {
	name: "Reauthentication/Lifetime", needs: []string{"Reauthenticate", "Lifetime"},
	says: "If a re-authentication extends the host's credential, its session stays listed.",
	check: staged(storyOptions(setup{}), "The new expiry is not reported: Tracker.Reauthenticate takes none, so follow it with Resume.", func(s *scene) {
		s.outlivesFirstExpiry(func(d *Device) {
			expect(s.works(d), "a credential stopped working within Harness.Lifetime")
			must("Reauthenticate", s.Reauthenticate(d, s.ada))
		})
	}),
}}

// works reports whether the device is accepted, after a renewal if it can have one.
func (s *scene) works(d *Device) bool {
	if s.Refresh != nil {
		_ = s.noted(d, s.Refresh(d)) // the request decides
	}
	_, _, err := s.request(d)
	return err == nil
}

func (s *scene) isListed(in signedIn) bool {
	return slices.ContainsFunc(s.sessions(in.subject), func(listed core.Session) bool { return listed.ID == in.id })
}

// expiresWithHost goes to well before the expiry that the index has, where the host must still accept the device.
func (s *scene) expiresWithHost(in signedIn, after string) {
	must("Flush", s.tracker.Flush(s.ctx))
	session, err := s.peer.Session(s.ctx, in.id)
	must("Session", err)
	left := session.ExpiresAt.Sub(s.clock.now())
	if session.ExpiresAt.IsZero() {
		if s.Lifetime > 0 && s.Lifetime < 100*24*time.Hour {
			s.clock.advance(3 * s.Lifetime)
			if listed := s.isListed(in); s.ownClock || !s.works(in.Device) {
				expect(!listed || s.Within > 0 && !s.ownClock, "after %s the session has no expiry, though its credential has", after)
				s.listed(in.subject, 0, "long after the host's credential expired")
			}
		}
		return
	}
	// A host that does not follow the clock accepts at any time, so then Lifetime is all there is to go by.
	most := s.Lifetime * 100
	if s.ownClock {
		most = 3*s.Lifetime + time.Hour
	}
	expect(s.Lifetime == 0 || s.Lifetime > 2*365*24*time.Hour || left < most, "after %s the session expires in %v, but Harness.Lifetime is %v", after, left.Round(time.Second), s.Lifetime)
	// Without Lifetime, the harness may have left out a renewal that the host has.
	if s.Lifetime == 0 && left < 5*365*24*time.Hour {
		return
	}
	if jump := min(left/10*8-6*time.Minute, 10*365*24*time.Hour); jump > 0 {
		s.clock.advance(jump)
		expect(s.works(in.Device), "after %s the session expires in %v, but the host refuses it after %v", after, left.Round(time.Second), jump.Round(time.Second))
	}
}

// outlivesFirstExpiry does something that may extend a credential, and goes past
// its first expiry. A device that did nothing shows whether the host follows the clock.
func (s *scene) outlivesFirstExpiry(extend func(*Device)) {
	in, control := s.signIn(s.ada), s.signIn(s.grace)
	s.clock.advance(s.Lifetime / 10 * 8)
	extend(in.Device)
	if s.Within > 0 {
		s.signIn(s.last) // a later report, by which any other has had its time
	}
	must("Flush", s.tracker.Flush(s.ctx))
	s.clock.advance(s.Lifetime / 10 * 8)
	if !s.isListed(in) && !s.ownClock {
		expect(!s.hostVouches(in) || s.hostVouches(control), "the host accepts a credential that it has extended, but its session had left the list")
	}
}

// hostVouches tells a host that accepts a credential from one that has ended it
// at a fixed time. Only the first asks the index, which then stores the expiry.
func (s *scene) hostVouches(in signedIn) bool {
	if s.HostAccepts != nil {
		ok, err := s.HostAccepts(in.Device)
		return ok && err == nil
	}
	expired := func() bool {
		return len(s.events(core.Query{Subject: in.subject, Kinds: []core.EventKind{core.EventExpired}})) > 0
	}
	before := expired()
	return s.works(in.Device) || !before && expired() && !s.reports()
}
