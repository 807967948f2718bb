package conformance

import (
	"cmp"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/sessions/sessions/core"
	"github.com/sessions/sessions/memstore"
)

const defaultTimeout = time.Minute

// Options configures [TestAdapter].
type Options struct {
	// NewStore returns an empty store. The default is a memstore.
	NewStore func(*testing.T) core.Store
	// Timeout is the watchdog of each rule and story. The default is a minute.
	Timeout time.Duration
	// Stories is how many random stories to tell. The default is as many as fit
	// in two seconds, up to 150; a slow host gets six for the first 25. The environment variable SESSIONS_STORIES
	// overrides it, and SESSIONS_SEED is the seed of the first.
	Stories int
}

// TestAdapter runs each rule as a subtest, then random stories, each with a new
// store, tracker and harness. With -v it ends with a summary of what passed and
// what was not claimed.
func TestAdapter(t *testing.T, newHarness func(*testing.T, Env) Harness, opts Options) {
	t.Helper()
	runAll(t, adapterRules, newHost(newHarness, opts).run)
}

var adapterRules = slices.Concat(hookRules, endRules, outageRules, abilityRules, mixedRules, costRules, timeRules, raceRules, upstreamRules, []rule[*host]{storiesRule})

// host is the adapter under test, with what the suite has learnt about it.
type host struct {
	Options
	newHarness func(*testing.T, Env) Harness
	traits     *traits // nil until the first rule
}

func newHost(newHarness func(*testing.T, Env) Harness, opts Options) *host {
	if opts.NewStore == nil {
		opts.NewStore = func(*testing.T) core.Store { return memstore.New(memstore.Options{}) }
	}
	opts.Timeout = cmp.Or(opts.Timeout, defaultTimeout)
	return &host{Options: opts, newHarness: newHarness}
}

func (h *host) run(t *testing.T, r rule[*host]) error {
	if h.traits == nil {
		t.Run("probe", h.probe)
	}
	if h.traits == nil { // -run has left the subtest out
		h.probe(t)
	}
	for _, field := range []string{"SignIn", "Fail", "Request", "SignOut"} {
		if !h.traits.claims[field] {
			return fmt.Errorf("conformance: Harness.%s is required", field)
		}
	}
	return r.run(t, h, h.traits.claims)
}

// stage runs f in a new scene, and then looks for secrets in all that it left.
func (h *host) stage(t *testing.T, opts core.Options, f func(*scene)) *violation {
	s := newScene(t, h, opts)
	// Before the harness's own clean-up, which may need the store.
	defer s.store.restore()
	v := watch(h.Timeout, func() { f(s); s.keepsNoSecret() })
	if v != nil {
		v.story = s.story.all()
	}
	return v
}

// staged is the check of a rule that the model cannot express.
func staged(opts core.Options, usual cause, f func(*scene)) func(*testing.T, *host) error {
	return func(t *testing.T, h *host) error {
		v := h.stage(t, opts, f)
		if v != nil {
			v.cause = cmp.Or(v.cause, string(usual))
		}
		return v.orNil()
	}
}
