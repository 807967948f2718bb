package conformance

import (
	"fmt"
	"slices"
	"time"

	"github.com/sessions/sessions/core"
)

var upstreamRules = []rule[*host]{{
	name: "Upstream/Revocation", needs: []string{"HostAccepts"},
	says:  "A session that is revoked in the index is ended in the host, and no other is.",
	check: told(signIn, signIn.with(grace, inOtherScope), signIn, revoke, revoke, adopt, visit, revoke, askHost),
}, {
	name: "Upstream/Unseen", needs: []string{"HostAccepts", "Adopt"},
	says: "A cut-off ends the host's sessions that the index never saw, but not the one that is kept, nor any made afterwards.",
	check: told(signIn.with(grace, 0), signIn.with(grace, inOtherScope), revokeEach, askHost,
		signIn, adopt, adopt.with(grace, inOtherScope), adopt.with(grace, 0), wait, revokeOthers, revokeAll.with(earlier, 0), signIn, askHost, revokeEveryone, signIn, askHost),
}, {
	name: "Upstream/Ended", needs: []string{"EndInHost"},
	says:  "A session that ends in the host leaves the list, with the reason upstream, and no other does.",
	check: told(signIn, signIn.with(grace, inOtherScope), signIn, adopt, visit, wait, endInHost, endInHost, endInHost),
}, {
	name: "Upstream/Outage", needs: []string{"HostAccepts"},
	says: "A sweep that cannot reach the index ends nothing that is live.",
	check: staged(core.Options{FailClosed: true, DisableCache: true}, "A sweep takes every error of Resume for a refusal.", func(s *scene) {
		first, kept := s.signIn(s.grace), s.signIn(s.ada)
		s.revoke(first)
		s.inHost("", first.Device, false, "a revoked session")
		s.store.onlyJobs.Store(true)
		s.resumed.Store(new(""))
		_, err := s.peer.RevokeOthers(s.ctx, kept.subject, kept.id, core.Cause{})
		must("RevokeOthers", err)
		for deadline := time.Now().Add(min(s.Within, time.Second)); ; time.Sleep(2 * time.Millisecond) {
			if _, _ = s.HostAccepts(kept.Device); *s.resumed.Load() != "" || time.Now().After(deadline) {
				break
			}
		}
		s.mendStore()
		later := s.signIn(s.grace) // by whose end the sweep has had its time
		s.revoke(later)
		s.inHost("", later.Device, false, "a revoked session")
		s.inHost("", kept.Device, true, `the session that "revoke others" kept`)
	}),
}, {
	name: "Upstream/ManySwept", needs: []string{"HostAccepts", "Adopt"},
	says: "A sweep reaches more sessions than one of the host's pages holds.",
	check: staged(core.Options{MaxSessions: 1000}, "A sweep reads only the first page, or pages by offset while it deletes.", func(s *scene) {
		first := s.signIn(s.grace)
		s.revoke(first)
		s.inHost("", first.Device, false, "a revoked session")
		one := s.crowd(s.Adopt, func(int) User { return s.ada })
		all := s.crowd(s.Adopt, func(i int) User { return s.user(fmt.Sprintf("user%d@example.com", i)) })
		s.revokeAll(one[0].subject)
		for i, in := range one {
			s.inHost("", in.Device, false, fmt.Sprintf(`session %d of %d, after "revoke all"`, i+1, len(one)))
		}
		s.revokeEveryone(core.Cause{})
		for i, in := range all {
			s.inHost("", in.Device, false, fmt.Sprintf("user %d of %d, after RevokeEveryone", i+1, len(all)))
		}
	}),
}, {
	name: "Upstream/ManyCompared", needs: []string{"EndInHost"},
	says: "Among more sessions than one of the host's pages holds, only those that ended there leave the list.",
	check: staged(core.Options{MaxSessions: 1000}, "The comparison with the host reads only the first page.", func(s *scene) {
		all := s.crowd(s.SignIn, func(int) User { return s.ada })
		// The host may have a cap of its own.
		all = slices.DeleteFunc(all, func(in signedIn) bool {
			if s.HostAccepts == nil {
				return false
			}
			ok, err := s.HostAccepts(in.Device)
			return err == nil && !ok
		})
		for _, in := range []signedIn{all[0], all[len(all)-1]} {
			id := s.accepted(in.Device, "one of many sessions").ID
			must("EndInHost", s.EndInHost(in.Device))
			s.eventually(func() {
				expect(!slices.ContainsFunc(s.sessions(in.subject), func(listed core.Session) bool { return listed.ID == id }), "a session that ended in the host is listed")
			})
		}
		s.eventually(func() {
			left := len(s.sessions(all[0].subject))
			expect(left >= len(all)-2, "after the host ended two of %d sessions, %d are listed", len(all), left)
		})
	}),
}}

// crowd makes more sessions than most hosts' pages hold, or as many as a slow host can in a second.
func (s *scene) crowd(how func(*Device, User) (string, error), user func(int) User) (all []signedIn) {
	for began := time.Now(); len(all) < 12 || len(all) < 130 && time.Since(began) < time.Second; {
		d := s.device()
		all = append(all, signedIn{Device: d, subject: s.enter(how, d, user(len(all)))})
	}
	return all
}
