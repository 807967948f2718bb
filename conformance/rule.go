package conformance

import (
	"cmp"
	"errors"
	"fmt"
	"runtime/debug"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"
)

// maxFailures is how many rules may fail before the rest are skipped: they would mostly repeat the first.
const maxFailures = 3

// rule is one promise, checked in a setting of type S.
type rule[S any] struct {
	name  string
	needs []string // the abilities that must be claimed
	says  string
	check func(*testing.T, S) error
}

// violation is how a check stops. It is a panic, not t.Fatal, as checks run
// under a watchdog on goroutines of their own.
type violation struct {
	what  string
	cause string   // named by the comparison that failed, which knows most
	story []string // the steps that led here
	seed  string
}

func (v *violation) Error() string {
	var text strings.Builder
	if v.seed != "" {
		fmt.Fprintf(&text, "       replay: %s\n", v.seed)
	}
	label := "story:"
	for i, line := range v.story {
		fmt.Fprintf(&text, "%14s %d. %s\n", label, i+1, line)
		label = ""
	}
	text.WriteString("what happened: " + v.what)
	if v.cause != "" {
		text.WriteString("\n  usual cause: " + v.cause)
	}
	return text.String()
}

// cause is the usual reason for which an expectation fails.
type cause string

func (c cause) expect(ok bool, format string, args ...any) {
	if !ok {
		panic(&violation{what: fmt.Sprintf(format, args...), cause: string(c)})
	}
}

func (c cause) must(what string, err error) { c.expect(err == nil, "%s: %v", what, err) }

func expect(ok bool, format string, args ...any) { cause("").expect(ok, format, args...) }

func must(what string, err error) { cause("").must(what, err) }

func raise(v *violation) {
	if v != nil {
		panic(v)
	}
}

// spawn runs f on a goroutine, and sends how it ended.
func spawn(f func()) <-chan *violation {
	done := make(chan *violation, 1)
	go func() {
		v := &violation{what: "the harness stopped its goroutine; return an error instead of calling t.Fatal"}
		defer func() {
			switch p := recover().(type) {
			case nil:
			case *violation:
				v = p
			default:
				v = &violation{what: fmt.Sprintf("panic: %v\n%s", p, debug.Stack())}
			}
			done <- v
		}()
		f()
		v = nil
	}()
	return done
}

// try reports whether f passes. A failure ends only f, not the rule.
func try(f func()) bool { return <-spawn(f) == nil }

// watch runs f under a watchdog.
func watch(limit time.Duration, f func()) *violation {
	watchdog := time.NewTimer(limit)
	defer watchdog.Stop()
	select {
	case v := <-spawn(f):
		return v
	case <-watchdog.C:
		return &violation{what: fmt.Sprintf("it had not finished after %v", limit), cause: "A call waits for a store that is down, or for a lock."}
	}
}

func (v *violation) orNil() error {
	if v == nil {
		return nil
	}
	return v
}

// parallel runs f n times at once.
func parallel(n int, f func(i int)) {
	var ready sync.WaitGroup
	ready.Add(n)
	all := make([]<-chan *violation, n)
	for i := range all {
		all[i] = spawn(func() { ready.Done(); ready.Wait(); f(i) })
	}
	var first *violation
	for _, done := range all {
		first = cmp.Or(first, <-done)
	}
	raise(first)
}

// unclaimed is the result of a rule that does not apply.
type unclaimed string

func (u unclaimed) Error() string { return "not claimed: " + string(u) }

// run returns nil, an unclaimed, or the whole report of a failure.
func (r rule[S]) run(t *testing.T, setting S, claims map[string]bool) error {
	if i := slices.IndexFunc(r.needs, func(ability string) bool { return !claims[ability] }); i >= 0 {
		return unclaimed(r.needs[i])
	}
	if err := r.check(t, setting); err != nil {
		return fmt.Errorf("\n         rule: %s\n%w", r.says, err)
	}
	return nil
}

// runAll gives each rule a subtest, and ends with a summary. Each rule builds
// on those before it, so the first failure is the one to mend.
func runAll[S any](t *testing.T, rules []rule[S], run func(*testing.T, rule[S]) error) {
	t.Helper()
	var passed, skipped int
	var failed, abilities []string
	for i, r := range rules {
		// The last rule is the random search, which would only find the same fault again.
		if len(failed) == maxFailures || len(failed) > 0 && i == len(rules)-1 {
			break
		}
		ok := t.Run(r.name, func(t *testing.T) {
			err := run(t, r)
			if ability, is := errors.AsType[unclaimed](err); is {
				skipped, abilities = skipped+1, append(abilities, string(ability))
				t.Skip(err)
			} else if err != nil && len(failed) > 0 {
				t.Fatalf("%v\n         note: %s failed before this, and may be the real cause", err, failed[0])
			} else if err != nil {
				t.Fatal(err)
			}
			passed++
		})
		if !ok {
			failed = append(failed, r.name)
		}
	}
	summary := fmt.Sprintf("conformance: %d of %d rules passed", passed, len(rules))
	if len(failed) > 0 {
		summary += fmt.Sprintf("; failed, to be fixed in this order: %s; %d not run", strings.Join(failed, ", "), len(rules)-passed-skipped-len(failed))
	}
	if slices.Sort(abilities); skipped > 0 {
		summary += fmt.Sprintf("; %d skipped, as not claimed: %s", skipped, strings.Join(slices.Compact(abilities), ", "))
	}
	t.Log(summary)
}
