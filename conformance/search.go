package conformance

import (
	"cmp"
	"fmt"
	"math/rand/v2"
	"os"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"
)

const (
	storiesVariable = "SESSIONS_STORIES"
	seedVariable    = "SESSIONS_SEED"

	// By default a search ends at whichever of these comes first, but has three times as long for its first few.
	defaultStories = 150
	defaultTime    = 2 * time.Second
	fewStories     = 25

	shrinkTime = 10 * time.Second
)

// search looks for a random story about a model M that fails, and shrinks it. Any
// part of a story is a story too, as a step that does not apply is passed over.
type search[M any] struct {
	stories int // zero for the default
	invent  func(*rand.Rand) []step[M]
	play    func(t *testing.T, steps []step[M], shrinking bool) *violation
}

func setting(name string) (int, error) {
	text := strings.TrimSpace(os.Getenv(name))
	if text == "" {
		return 0, nil
	}
	n, err := strconv.Atoi(text)
	if err != nil || n < 1 {
		return 0, fmt.Errorf("conformance: %s is %q; want a whole number of 1 or more", name, text)
	}
	return n, nil
}

func (s search[M]) run(t *testing.T) error {
	stories, storiesErr := setting(storiesVariable)
	first, seedErr := setting(seedVariable)
	if err := cmp.Or(storiesErr, seedErr); err != nil {
		return err
	}
	stories, first = cmp.Or(stories, max(s.stories, 0)), cmp.Or(first, 1)
	told := 0
	for began := time.Now(); told < cmp.Or(stories, defaultStories); told++ {
		if spent := time.Since(began); stories == 0 && (spent > 3*defaultTime || spent > defaultTime && told >= fewStories) {
			break
		}
		seed := first + told
		steps := s.invent(rand.New(rand.NewPCG(uint64(seed), 0)))
		if v := s.try(t, "seed"+strconv.Itoa(seed), steps, false); v != nil {
			v = s.shrink(t, steps, v, shrinkTime)
			v.seed = fmt.Sprintf("%s=%d %s=1", seedVariable, seed, storiesVariable)
			return v
		}
	}
	t.Logf("%d stories from seed %d; set %s for more", told, first, storiesVariable)
	return nil
}

// try has a subtest, so that each harness is cleaned up before the next is made.
func (s search[M]) try(t *testing.T, name string, steps []step[M], shrinking bool) (v *violation) {
	t.Run(name, func(t *testing.T) { v = s.play(t, steps, shrinking) })
	return v
}

// shrink drops runs of steps, then simplifies those that are left, for as long as the story fails in the same way.
func (s search[M]) shrink(t *testing.T, steps []step[M], found *violation, limit time.Duration) *violation {
	deadline := time.Now().Add(limit)
	fails := func(shorter []step[M]) bool {
		if time.Now().After(deadline) {
			return false
		}
		v := s.try(t, "shrink", shorter, true)
		if v == nil || v.cause != found.cause {
			return false
		}
		steps, found = shorter, v
		return true
	}
	for before := []step[M](nil); !slices.Equal(before, steps); {
		before = steps
		for size := max(len(steps)/2, 1); size > 0; size /= 2 {
			for at := len(steps) - size; at >= 0; at = min(at, len(steps)) - size {
				fails(slices.Delete(slices.Clone(steps), at, at+size))
			}
		}
		for i := range steps {
			for _, plain := range steps[i].plainer() {
				if plain != steps[i] && fails(slices.Replace(slices.Clone(steps), i, i+1, plain)) {
					break
				}
			}
		}
	}
	return found
}

// step is an action of a story about a model M. Its numbers choose among
// whatever the action can apply to at that moment; zero is the newest or plainest.
type step[M any] struct {
	*action[M]
	pick, variant int
}

type action[M any] struct {
	weight int // in random stories
	needs  []string
	do     func(m M, pick, variant int)
}

func (a *action[M]) with(pick, variant int) step[M] { return step[M]{a, pick, variant} }

func (s step[M]) plainer() []step[M] {
	return []step[M]{s.with(0, 0), s.with(s.pick, 0), s.with(0, s.variant)}
}

// draw returns n steps. Each story favours a few actions, which finds what
// takes one of them several times sooner than an even mix does.
func draw[M any](r *rand.Rand, actions []*action[M], n int) (steps []step[M]) {
	var urn []*action[M]
	for _, a := range actions {
		urn = append(urn, slices.Repeat([]*action[M]{a}, a.weight*[]int{0, 1, 1, 3}[r.IntN(4)])...)
	}
	if len(urn) == 0 {
		urn = actions
	}
	for range n {
		steps = append(steps, urn[r.IntN(len(urn))].with(r.IntN(2)*r.IntN(12), r.IntN(1<<20)))
	}
	return steps
}

// choose takes one choice out of a variant.
func choose[T any](variant *int, among ...T) T {
	chosen := among[*variant%len(among)]
	*variant /= len(among)
	return chosen
}
