package conformance

import (
	"slices"
	"time"

	"github.com/sessions/sessions/core"
)

var raceRules = []rule[*host]{{
	name: "G5/Devices",
	says: "Two devices that look alike have a session each.",
	check: staged(core.Options{}, "The key is the subject, the address or the user agent, not something of this sign-in.", func(s *scene) {
		a, twin := s.signIn(s.ada), s.device()
		twin.addr = a.addr
		b := s.signInOn(twin, s.ada)
		expect(a.id != b.id, "both devices have the session %s", a.id)
		s.listed(a.subject, 2, "after sign-ins on two devices")
	}),
}, {
	name: "G6/Parallel",
	says: "Sign-ins, requests and sign-outs at the same moment each have their own session, client and event.",
	check: staged(core.Options{DisableCache: true}, "The key comes from the clock, or requests share a variable of the adapter's.", func(s *scene) {
		users, all := []User{s.ada, s.grace}, make([]signedIn, 14)
		for i, u := range users { // so that the accounts exist
			all[i] = s.signIn(u)
		}
		s.store.slow.Store(true)
		parallel(len(all)-len(users), func(i int) {
			d := s.device()
			all[i+len(users)] = signedIn{Device: d, subject: s.enter(s.SignIn, d, users[i%2])}
		})
		s.trail("after parallel sign-ins", slices.Repeat([]core.EventKind{core.EventLogin}, len(all))...)
		parallel(2*len(all), func(i int) {
			in := all[i/2]
			for d, n := in.copy(), 0; n < 2; n++ {
				session, _ := s.peer.Session(s.ctx, s.accepted(d, "one of several parallel requests").ID)
				expect(session.Subject == in.subject && session.FirstIP == in.ip(), "a request of %s from %v has the session of %s from %v", in.subject.ID, in.ip(), session.Subject.ID, session.FirstIP)
			}
		})
		s.listed(all[0].subject, len(all)/2, "after parallel sign-ins and requests")
		parallel(len(all), func(i int) { must("a sign-out failed", s.SignOut(all[i].Device)) })
		s.listed(all[0].subject, 0, "after parallel sign-outs")
		s.listed(all[1].subject, 0, "after parallel sign-outs")
	}),
}, {
	name: "G2/InFlight",
	says: "A request that began before a revocation does not let a later one in.",
	check: staged(core.Options{DisableCache: true}, "Parallel requests share one call of Resume, or its late result is kept.", func(s *scene) {
		in := s.signIn(s.ada)
		slow, next := in.copy(), in.copy()
		held, release := make(chan struct{}), make(chan struct{})
		s.store.afterGet.Store(new(func() { close(held); <-release }))
		first := spawn(func() { _, _ = s.Request(slow) }) // either answer is right
		select {
		case <-held:
		case v := <-first:
			raise(v)
			expect(s.store.afterGet.Swap(nil) == nil, "a request did not ask the store, though the cache is off")
			first = spawn(func() {}) // background work is held in its place
		}
		s.revoke(in)
		// If the next request waits for the slow one, that is let go.
		timer := time.AfterFunc(100*time.Millisecond, func() { close(release) })
		v := <-spawn(func() { s.refused(next, "a request that began after the revocation") })
		if timer.Stop() {
			close(release)
		}
		raise(<-first)
		raise(v)
		s.refused(slow, "the request after the one that was in flight")
	}),
}, {
	name: "G3/ReportInFlight",
	says: `A sign-in just before "revoke all" is ended by it, however late its report comes.`,
	check: staged(core.Options{}, undated, func(s *scene) {
		d := s.device()
		s.store.slow.Store(true)
		subject := s.enter(s.SignIn, d, s.ada)
		s.revokeAll(subject)
		s.signIn(s.grace) // a later report, by which the first has had its time
		s.listed(subject, 0, `after a sign-in and "revoke all"`)
		s.refused(d, `a device, after "revoke all",`)
	}),
}, {
	name: "Adoption/Parallel", needs: []string{"Adopt"},
	says: "An older credential gives one session, also in parallel and for a client that drops cookies.",
	check: staged(core.Options{}, "The key of an older credential is random or comes from the client; derive it from the credential.", func(s *scene) {
		d := s.device()
		subject := s.enter(s.Adopt, d, s.ada)
		s.store.slow.Store(true)
		parallel(8, func(int) { s.accepted(d.copy(), "an older credential") })
		d.header.Set("User-Agent", "MyApp/2.4.1")
		d.addr = "198.51.100.7:4711"
		s.accepted(d.copy(), "an older credential, from another address and app,")
		s.listed(subject, 1, "after several requests with one older credential")
	}),
}, {
	name: "Refresh/Race", needs: []string{"Refresh", "ReuseGrace"},
	says: "Tabs that refresh at once all get working tokens, and any of them refreshes later.",
	check: staged(core.Options{}, "Rotation.Grace is zero, or the new token does not carry the generation that Rotate returned.", func(s *scene) {
		in, tabs := s.signIn(s.ada), make([]*Device, 10)
		parallel(len(tabs), func(i int) {
			tabs[i] = in.copy()
			must("one of ten parallel refreshes", s.Refresh(tabs[i]))
			s.accepted(tabs[i], "the token of one of ten parallel refreshes")
		})
		s.clock.advance(s.ReuseGrace + time.Second)
		must("a later refresh by one of the tabs", s.Refresh(tabs[3]))
		s.trail("after parallel refreshes", core.EventLogin)
		s.clock.advance(s.ReuseGrace + time.Second)
		expect(s.Refresh(tabs[5]) != nil, "a token that another tab replaced %v ago was renewed", s.ReuseGrace+time.Second)
	}),
}, {
	name: "Reauthentication/Ended", needs: []string{"Reauthenticate"},
	says: "Re-authentication does not bring a revoked session back.",
	check: staged(core.Options{}, "Re-authentication drops the mark or changes the key, without a Login.", func(s *scene) {
		in := s.signIn(s.ada)
		s.revoke(in)
		// A host may take it for a new sign-in, and a harness need not expect it.
		try(func() { _ = s.noted(in.Device, s.Reauthenticate(in.Device, s.ada)) })
		if current, _, err := s.request(in.Device); err == nil {
			s.eventually(func() {
				session, _ := s.peer.Session(s.ctx, current.ID)
				expect(session.ID != "" && session.Live() && !session.Adopted, "a revoked device is accepted after a re-authentication, with no new login")
			})
		}
	}),
}}
