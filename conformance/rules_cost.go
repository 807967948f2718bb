package conformance

import (
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"github.com/sessions/sessions/core"
)

const deviceCookie = "sessions_device"

var costRules = []rule[*host]{{
	name: "G1/StoreHangs",
	says: "Signing in and out works while the store does not answer.",
	check: staged(core.Options{StoreTimeout: 25 * time.Millisecond}, "The adapter retries, or waits for Flush, until the store answers.", func(s *scene) {
		d := s.device()
		s.store.breakDown(true)
		s.enter(s.SignIn, d, s.ada)
		s.accepted(d, "a request after a sign-in while the store hung")
		s.fail(s.device(), s.ada.Identity)
		must("the sign-out failed", s.SignOut(d))
		s.store.restore()
	}),
}, {
	name: "G1/AbsurdInput",
	says: "Every hook works with absurd headers and a callback that panics.",
	check: staged(core.Options{OnEvent: func(core.Event) { panic("a callback of the application's") }, TrustedProxies: []string{"0.0.0.0/0"}},
		"The adapter parses headers itself, and fails on what it cannot read.", func(s *scene) {
			for i, text := range []string{"", strings.Repeat("Mozilla/5.0 (", 500), "\xff\xfe not UTF-8", `<script>alert("x")</script>`} {
				d := s.device()
				d.header.Set("User-Agent", text)
				d.header.Set("X-Forwarded-For", "unknown, [::1, "+text)
				s.fail(d.copy(), s.ada.Identity)
				in := s.signInOn(d, s.ada)
				must("the sign-out failed", s.SignOut(d))
				s.listed(in.subject, 0, "after a sign-out")
				s.eventually(func() {
					got := len(s.events(core.Query{Kinds: []core.EventKind{core.EventFailure}}))
					expect(got > i, "%d failed attempts have %d events", i+1, got)
				})
			}
		}),
}, {
	name: "G10/Anonymous",
	says: "An anonymous request costs no store call, leaves no event and gets no device cookie.",
	check: staged(core.Options{DisableCache: true}, "Resume, Failure or Recognize is called before there is a credential.", func(s *scene) {
		d := s.device()
		calls := s.cost(&s.store.calls, func() { s.refused(d, "an anonymous request") })
		expect(calls == 0, "each anonymous request makes %d store calls", calls)
		expect(d.cookies[deviceCookie] == "", "an anonymous visitor was given the device cookie")
		s.trail("after anonymous requests")
	}),
}, {
	name: "G10/RequestCost",
	says: "An accepted request costs one store call at most, and within a touch interval writes nothing.",
	check: staged(core.Options{}, "The adapter lists sessions or events, or calls Login or Reauthenticate, on each request.", func(s *scene) {
		in := s.signIn(s.ada)
		request := func() { s.accepted(in.Device, "one of many requests") }
		writes := s.cost(&s.store.writes, request)
		expect(writes == 0, "each request makes %d writes", writes)
		calls := s.cost(&s.store.calls, request)
		expect(calls <= 1, "each request makes %d store calls", calls)
		if s.tracker.Stats().Caching && !s.reports() {
			expect(s.cost(&s.store.calls, request) == 0, "each request asks the store, though its session is cached")
		}
	}),
}, {
	name: "G10/Cap",
	says: "Past MaxSessions the least recently active session is refused.",
	check: staged(core.Options{MaxSessions: 2}, "Credential.Transient is set for a real device, or a refusal with the reason pruned is let through.", func(s *scene) {
		first := s.signIn(s.ada)
		s.signIn(s.ada)
		s.signIn(s.ada)
		// A stream of short-lived tokens has a cap of its own.
		if session, _ := s.peer.Session(s.ctx, first.id); s.Refresh != nil || session.ExpiresAt.IsZero() || session.ExpiresAt.Sub(session.CreatedAt) > 2*time.Hour {
			s.listed(first.subject, 2, "after three sign-ins under a cap of two")
			s.eventually(func() { s.refused(first.copy(), "the oldest of three devices, under a cap of two,") })
		}
	}),
}}

// cost returns how much every call adds to the counter. Background work adds to
// it too, so the cheapest call counts, less what an equally long pause sees.
func (s *scene) cost(counter *atomic.Int64, call func()) int64 {
	const tries = 10
	var during, idle []int64
	for range tries {
		before, began := counter.Load(), time.Now()
		call()
		must("Flush", s.tracker.Flush(s.ctx))
		after := counter.Load()
		if during = append(during, after-before); after == before {
			return 0
		}
		time.Sleep(time.Since(began))
		idle = append(idle, counter.Load()-after)
	}
	slices.Sort(idle)
	return max(slices.Min(during)-idle[tries-2], 0)
}
