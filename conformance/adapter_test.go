package conformance

import (
	"context"
	"errors"
	"flag"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/sessions/sessions/core"
	"github.com/sessions/sessions/memstore"
)

var fakes = map[string]func(*testing.T, *fake) Harness{"cookies": cookieHarness, "tokens": tokenHarness, "hooks": hookHarness}

// legalHabits are tried in the groups of one line.
var legalHabits = map[string][][]string{
	"cookies": {
		{},
		{"gives visitors a CSRF cookie", "keeps the email address in a cookie", "names users by their email", "knows no method", "understates its lifetime"},
		{"has its own clock", "keeps one cookie across sign-ins", "answers slowly"},
	},
	"tokens": {
		{},
		{"keeps no mark", "does not rotate", "records a bad token as a failure"},
		{"ends a sign-in at a fixed time", "replaces the token that it is shown"},
		{"has its own clock"},
	},
	"hooks": {
		{"repeats a redelivered failure"},
		{"reports late and twice", "imports the host's sessions", "redelivers newest first"},
		{"has its own clock", "answers slowly", "imports the host's sessions"},
	},
}

func fakeWith(name string, quirks ...string) func(*testing.T, Env) Harness {
	return func(t *testing.T, env Env) Harness {
		return fakes[name](t, &fake{Env: env, quirks: quirks, ctx: context.Background()})
	}
}

// brokenHost does not wait long for what will never come.
func brokenHost(name, bug string) *host {
	opts := Options{Stories: 300}
	if bug == "waits until the login is stored" {
		opts.Timeout = time.Second
	}
	return newHost(func(t *testing.T, env Env) Harness {
		h := fakeWith(name, bug)(t, env)
		h.Within = min(h.Within, 400*time.Millisecond)
		return h
	}, opts)
}

func named[S any](t *testing.T, rules []rule[S], name string) rule[S] {
	t.Helper()
	i := slices.IndexFunc(rules, func(r rule[S]) bool { return r.name == name })
	if i < 0 {
		t.Fatalf("there is no rule %q", name)
	}
	return rules[i]
}

// wantBroken expects a violation, and a report that states the rule.
func wantBroken[S any](t *testing.T, r rule[S], err error) *violation {
	t.Helper()
	v, ok := errors.AsType[*violation](err)
	if !ok || !strings.Contains(err.Error(), r.says) || strings.Contains(err.Error(), "panic: ") {
		t.Fatalf("%s did not catch it: %v", r.name, err)
	}
	t.Log(err)
	return v
}

func TestBrokenAdaptersFail(t *testing.T) {
	for name, bugs := range brokenAdapters {
		for bug, ruleName := range bugs {
			t.Run(name+"/"+bug, func(t *testing.T) {
				t.Parallel()
				r := named(t, adapterRules, ruleName)
				if v := wantBroken(t, r, brokenHost(name, bug).run(t, r)); v.cause == "" {
					t.Error("the failure names no cause")
				}
			})
		}
	}
}

func TestLegalAdaptersPass(t *testing.T) {
	for name, groups := range legalHabits {
		for _, habits := range groups {
			t.Run(name+"/"+strings.Join(habits, ", "), func(t *testing.T) {
				t.Parallel()
				TestAdapter(t, fakeWith(name, habits...), Options{Stories: 20})
			})
		}
	}
	t.Run("claims nothing, on a store with no feed", func(t *testing.T) {
		t.Parallel()
		TestAdapter(t, func(t *testing.T, env Env) Harness {
			h := fakeWith("cookies")(t, env)
			return Harness{SignIn: h.SignIn, Fail: h.Fail, Request: h.Request, SignOut: h.SignOut}
		}, Options{Stories: 20, NewStore: func(*testing.T) core.Store { return struct{ core.Store }{memstore.New(memstore.Options{})} }})
	})
}

func TestAStoryIsShrunkAndCanBeReplayed(t *testing.T) {
	h := brokenHost("cookies", "marks a credential as tracked after an unverified Resume")
	first := wantBroken(t, storiesRule, h.run(t, storiesRule))
	if len(first.story) > 6 || !strings.Contains(first.Error(), " 2. ") || !strings.Contains(first.cause, "marked as tracked") {
		t.Errorf("got %v", first)
	}
	for assignment := range strings.FieldsSeq(first.seed) {
		name, value, _ := strings.Cut(assignment, "=")
		t.Setenv(name, value)
	}
	if again := wantBroken(t, storiesRule, h.run(t, storiesRule)); !slices.Equal(again.story, first.story) {
		t.Errorf("the seed gave another story: %v", again)
	}
	t.Setenv(storiesVariable, "many")
	if err := h.run(t, storiesRule); err == nil || !strings.Contains(err.Error(), `SESSIONS_STORIES is "many"`) {
		t.Errorf("a bad count gave %v", err)
	}
	if _, err := os.Stat("testdata"); err == nil {
		t.Error("a failure left files behind")
	}
}

func TestImportingAddsNoFlag(t *testing.T) {
	flag.VisitAll(func(f *flag.Flag) {
		if !strings.HasPrefix(f.Name, "test.") && f.Name != "update" {
			t.Errorf("there is a flag -%s", f.Name)
		}
	})
}

func TestIncompleteAndPanickingHarnesses(t *testing.T) {
	run := func(rule string, change func(*Harness)) error {
		return newHost(func(t *testing.T, env Env) Harness {
			h := fakeWith("tokens")(t, env)
			change(&h)
			return h
		}, Options{}).run(t, named(t, adapterRules, rule))
	}
	if err := run("Login/Recorded", func(h *Harness) { h.Fail = nil }); err == nil || !strings.Contains(err.Error(), "Harness.Fail is required") {
		t.Errorf("a missing function: %v", err)
	}
	if err := run("Adoption/Once", func(h *Harness) { h.Adopt = nil }); !errors.Is(err, unclaimed("Adopt")) {
		t.Errorf("an unclaimed ability: %v", err)
	}
	if err := run("Logout/Recorded", func(h *Harness) { h.SignOut = func(*Device) error { panic("oops") } }); err == nil || !strings.Contains(err.Error(), "panic: oops") {
		t.Errorf("a panic: %v", err)
	}
}
