package conformance

import (
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/sessions/sessions/core"
)

type (
	act  = action[*model]
	move = step[*model]
)

// maxOutage is in steps, few enough for the tracker's queue.
const maxOutage = 5

var actions = []*act{
	signIn, signInUnheard, signInAgain, switchUser, addScope, adopt, fail, failSignedIn, reauthenticate, mistype,
	visit, visitAll, roam, refresh, replay, forge, putData,
	signOut, signOutAgain, revoke, revokeAll, revokeOthers, revokeEveryone, forget, reuse, endInHost, askHost,
	wait, breakStore, mendStore, loseData, redeliver,
}

// setup is what a story settles before the tracker starts.
type setup struct{ failClosed, noCache bool }

// These are steps, so that shrinking drops them like any other.
var (
	failClosed = &act{do: func(m *model, _, _ int) { m.say("the tracker has FailClosed") }}
	noCache    = &act{do: func(*model, int, int) {}}
	// cast chooses the story's users.
	cast = &act{do: func(m *model, pick, _ int) {
		if len(m.browsers) == 0 {
			m.users = []User{m.user(m.identities[pick%len(m.identities)]), m.ada}
			if m.users[0].Identity == m.ada.Identity {
				m.users = []User{m.ada, m.grace}
			}
		}
	}}
	everyUser = &act{do: func(m *model, _, _ int) {
		for _, identity := range m.identities[len(plainIdentities):] {
			m.users = append(m.users, m.user(identity))
		}
	}}
)

func storyOptions(s setup) core.Options {
	return core.Options{
		FailClosed: s.failClosed, DisableCache: s.noCache,
		TouchInterval: touchInterval, TrustedProxies: []string{proxies}, QueueSize: queueSize,
	}
}

// tell plays the steps, and compares the index with the model after each.
func (h *host) tell(t *testing.T, steps []move, scripted bool, patience time.Duration) *violation {
	has := func(a *act) bool { return slices.ContainsFunc(steps, func(s move) bool { return s.action == a }) }
	return h.stage(t, storyOptions(setup{failClosed: has(failClosed), noCache: has(noCache)}), func(s *scene) {
		m := &model{scene: s, scripted: scripted, users: []User{s.ada, s.grace}, cutOff: map[string]bool{}, swept: map[string]bool{}}
		s.Within = min(s.Within, patience)
		for _, next := range steps {
			if !h.can(next.action) {
				continue
			}
			told := len(s.story.all())
			if next.do(m, next.pick, next.variant); len(s.story.all()) == told {
				continue
			}
			if m.down {
				if m.downFor++; m.downFor <= maxOutage {
					continue
				}
				m.mend()
			}
			m.compare()
		}
	})
}

func (h *host) can(a *act) bool {
	return !slices.ContainsFunc(a.needs, func(ability string) bool { return !h.traits.claims[ability] })
}

// epilogue brings out what a story has left hidden: every session must work,
// then be revoked, and then be refused in every form that its credential had.
func epilogue(variant int) []move {
	return []move{
		mendStore.with(0, 0), replayAll.with(0, variant), visitAll.with(0, variant),
		revokeEach.with(0, variant), replayAll.with(0, variant/3), settle.with(0, 0),
	}
}

// told is the check of a rule that is one short story. A part is an action or a step.
func told(parts ...interface{ move() move }) func(*testing.T, *host) error {
	return func(t *testing.T, h *host) error {
		var steps []move
		for _, part := range parts {
			steps = append(steps, part.move())
		}
		steps = append(steps, epilogue(0)...)
		s := search[*model]{play: h.player(true)}
		if v := s.try(t, "story", steps, false); v != nil {
			return s.shrink(t, steps, v, shrinkTime/5)
		}
		return nil
	}
}

func (h *host) player(scripted bool) func(*testing.T, []move, bool) *violation {
	return func(t *testing.T, steps []move, shrinking bool) *violation {
		if shrinking { // or each try that fails would take all of Harness.Within
			return h.tell(t, steps, scripted, time.Second)
		}
		return h.tell(t, steps, scripted, h.Timeout)
	}
}

func (a *action[M]) move() step[M] { return a.with(0, 0) }

func (s step[M]) move() step[M] { return s }

var storiesRule = rule[*host]{
	name: "Stories",
	says: "After each step of a random story, the requests, sessions, events and host are as the model has them.",
	check: func(t *testing.T, h *host) error {
		claimed := slices.DeleteFunc(slices.Clone(actions), func(a *act) bool { return !h.can(a) })
		return search[*model]{
			stories: h.Stories, play: h.player(false),
			invent: func(r *rand.Rand) []move {
				steps := []move{cast.with(r.IntN(2)*r.IntN(12), 0)}
				if r.IntN(4) == 0 {
					steps = append(steps, failClosed.move())
				}
				if r.IntN(2) == 0 {
					steps = append(steps, noCache.move())
				}
				return slices.Concat(steps, draw(r, []*act{signIn, adopt}, 2), draw(r, claimed, 24), epilogue(r.IntN(1<<20)))
			},
		}.run(t)
	},
}
