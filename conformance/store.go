package conformance

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"testing"
	"time"

	"github.com/sessions/sessions/core"
)

// StoreHarness is an empty store, for one rule or story of [TestStore].
type StoreHarness struct {
	Store core.Store
	// Advance makes the store's data as much older. If it is nil, one rule uses
	// lifetimes of two seconds and sleeps, and no time passes in the stories.
	Advance func(time.Duration)
}

// TestStore runs each rule of the core.Store contract as a subtest, and those of
// core.Feed if the store has one. It then compares random operations with a
// reference model; see [Options.Stories] for the environment variables. For a
// test of the whole, also give the store to [TestAdapter].
func TestStore(t *testing.T, newHarness func(*testing.T) StoreHarness) {
	t.Helper()
	runAll(t, storeRules, (&maker{newHarness: newHarness}).run)
}

var storeRules = slices.Concat(contractRules, scaleRules, parallelRules, feedRules, optionalRules, []rule[*maker]{operationsRule})

// maker makes the stores under test.
type maker struct {
	newHarness func(*testing.T) StoreHarness
	noteWait   time.Duration   // if set, the longest that a Change.Note may take
	claims     map[string]bool // nil until the first rule
}

func (k *maker) run(t *testing.T, r rule[*maker]) error {
	probe := func(t *testing.T) {
		store := k.newHarness(t).Store
		_, feed := store.(core.Feed)
		k.claims = map[string]bool{"Store": store != nil, "Feed": feed, "Expect": store != nil && honoursExpect(t.Context(), store)}
	}
	if k.claims == nil {
		t.Run("probe", probe)
	}
	if k.claims == nil { // -run has left the subtest out
		probe(t)
	}
	if !k.claims["Store"] {
		return errors.New("conformance: StoreHarness.Store is required")
	}
	return r.run(t, k, k.claims)
}

// shelf is a store beside its reference model. Each operation goes to both.
type shelf struct {
	StoreHarness
	reference
	ctx     context.Context
	feed    core.Feed
	another func() StoreHarness
	story   journal
	short   time.Duration // a lifetime that a rule outlasts
	sleeps  bool
	serial  int
	told    int
	changes []core.Change // so far, to be repeated
	added   []core.Entry  // the failures so far
}

func (k *maker) stage(t *testing.T, f func(*shelf)) *violation {
	s := &shelf{StoreHarness: k.newHarness(t), reference: newReference(k.claims["Expect"]), ctx: t.Context(), short: time.Hour}
	s.another = func() StoreHarness { return k.newHarness(t) }
	if s.sleeps = s.Advance == nil; s.sleeps {
		s.Advance, s.short = time.Sleep, 2*time.Second
	}
	s.feed, _ = s.Store.(core.Feed)
	v := watch(defaultTimeout, func() { f(s) })
	if v != nil {
		v.story = s.story.all()
	}
	return v
}

func shelved(usual cause, f func(*shelf)) func(*testing.T, *maker) error {
	return func(t *testing.T, k *maker) error {
		v := k.stage(t, f)
		if v != nil {
			v.cause = cmp.Or(string(usual), v.cause)
		}
		return v.orNil()
	}
}
