package conformance

import (
	"strings"
	"testing"
	"time"
)

// traits is what a host may legally differ in, and no field of Harness says.
type traits struct {
	claims map[string]bool
	// ownClock says that the host dates things by the real clock, which the suite cannot move.
	ownClock bool
	// identities are those that the host lets have an account.
	identities []string
}

var (
	plainIdentities = []string{"ada@example.com", "grace@example.com"}
	// Many hosts put the identity in the subject's ID, so these vary that too.
	oddIdentities = []string{
		"ada@example.com.au", "Mary.Somerville@Example.org", "o'neil+tag@mail.example.co.uk", "zoë@example.com",
		"idp|a:b/c=d%20@" + strings.Repeat("long.", 20) + "example.com",
	}
)

// probe judges nothing: whatever goes wrong here, a rule will report.
func (h *host) probe(t *testing.T) {
	h.traits = &traits{identities: plainIdentities}
	s := newScene(t, h, storyOptions(setup{}))
	defer s.store.restore()
	h.traits.claims = s.Harness.claims()
	found := *h.traits
	s.Within = min(s.Within, 5*time.Second)
	if watch(h.Timeout, func() {
		for _, identity := range oddIdentities {
			if try(func() { s.mayHaveAccount(identity) }) {
				found.identities = append(found.identities[:len(found.identities):len(found.identities)], identity)
			}
		}
		try(func() { s.watchClock(&found.ownClock) })
	}) == nil {
		h.traits = &found
	}
}

// mayHaveAccount fails if the host turns the identity away without asking the tracker.
func (s *scene) mayHaveAccount(identity string) {
	d := s.device()
	s.enter(s.SignIn, d, s.user(identity))
	_, asked, err := s.request(d)
	expect(err == nil || asked != "", "the host has no use for %q", identity)
}

// watchClock moves the tracker's clock, and sees whether any new session stays behind.
func (s *scene) watchClock(own *bool) {
	const ahead = 80 * time.Second
	s.clock.advance(ahead)
	look := func(d *Device) {
		session, _ := s.peer.Session(s.ctx, s.accepted(d, "a request").ID)
		for _, at := range []time.Time{session.CreatedAt, session.AuthenticatedAt, session.ExpiresAt.Add(-s.Lifetime)} {
			*own = *own || time.Since(at).Abs() < ahead/4
		}
	}
	look(s.signIn(s.ada).Device)
	lost := s.device()
	s.outage(func() {
		s.fillQueue()
		s.enter(s.SignIn, lost, s.grace)
	})
	look(lost)
}
