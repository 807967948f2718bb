package omakase

import (
	"net/http"

	"github.com/sessions/sessions/core"
)

// table is all that the adapter infers from a handler. The first row that fits
// decides. docs/cookies.md has it in words.
var table = []struct {
	change   change
	evidence evidence // all of it is needed
	outcome  outcome
}{
	{nobodyIsIn, 0, leave},

	// A wrong password leaves the subject in place too, and is no authentication.
	{sameSubject, again, login},
	{sameSubject, 0, stay},

	// Before proof, which may be of someone else, as when an account is being linked.
	{newSubject, ownMark, rejoin},
	{newSubject, proof, login},
	{newSubject, skipSession, ignore},
	{newSubject, skip, wait},
	{newSubject, loginPath, login},
	{newSubject, usualPath, login},
	{newSubject, beenHere, goBack},
	{nobodyToSomeone, 0, login},
	{oneToAnother, 0, impersonate},
}

// change is who was signed in before the handler, and who is after it.
type change uint8

const (
	nobodyIsIn change = 1 << iota // whoever was
	sameSubject
	nobodyToSomeone
	oneToAnother

	newSubject = nobodyToSomeone | oneToAnother
)

// evidence comes from the application alone. What a client can put in a request,
// such as a field named "password", is none.
type evidence uint8

const (
	proof       evidence = 1 << iota // core.Label, Describe, or a token renewed on a login path
	again                            // a label or such a renewal, in a request that succeeded and is for this scope
	loginPath                        // a POST to one of Options.LoginPaths
	usualPath                        // a path such as /signup or /auth/github/callback
	ownMark                          // the subject came with a mark, as from scs's MergeSession
	beenHere                         // the subject has signed in to this host session before another did
	skip                             // Skip, Fail or Reauthenticated, which also cancel proof and again
	skipSession                      // SkipSession
)

type outcome uint8

const (
	leave       outcome = iota // log out whoever was signed in
	stay                       // the session goes on
	login                      // a new session, freshly authenticated
	wait                       // no login yet; the next request adopts the session
	ignore                     // the sign-in is not tracked
	rejoin                     // the mark's session is refused, or is judged as if the request had come with it
	goBack                     // the subject's own earlier session goes on, or is refused
	impersonate                // a session that rests on that of whoever was signed in
)

func decide(c change, e evidence) outcome {
	for _, row := range table {
		if row.change&c != 0 && row.evidence&e == row.evidence {
			return row.outcome
		}
	}
	return stay // not reached: each change has a row that needs no evidence
}

func (x *exchange) changeTo(after State) change {
	switch {
	case after.Subject == "":
		return nobodyIsIn
	case after.Subject == x.known.Subject:
		return sameSubject
	case x.known.Subject == "":
		return nobodyToSomeone
	}
	return oneToAnother
}

func (x *exchange) evidence(after State, status int) (e evidence) {
	note := func(kind evidence, seen bool) {
		if seen {
			e |= kind
		}
	}
	said := x.told()
	_, labelled := core.LabelOf(x.request.Context())
	renewed := x.attempt != nil && after.Renewed
	note(loginPath, x.attempt != nil)
	note(skip, said.noLogin)
	note(skipSession, said.skipSession)
	note(proof, !said.noLogin && (labelled || renewed || said.described))
	note(again, !said.noLogin && !said.admitted && status < http.StatusBadRequest && (renewed || labelled && x.ownsLabel(after)))
	if x.changeTo(after)&newSubject != 0 {
		subject, before := x.subject(after.Subject), parseMark(x.known.Mark)
		note(usualPath, usualLogin(&x.request))
		note(ownMark, after.Mark != x.known.Mark && parseMark(after.Mark).isOf(subject))
		// One who was alone here, and comes back to an empty session, is signing in again.
		shared := x.known.Subject != "" || before.actor != "" || before.kind == ended && len(before.sessions()) > 1
		note(beenHere, shared && before.find(subject) != "")
	}
	return e
}

// ownsLabel reports whether the request's label is about this scope.
func (x *exchange) ownsLabel(after State) bool {
	switch named := core.LabelScope(x.request.Context()); {
	case named != "" && named != x.adapter.opts.Scope:
		return false
	case x.attempt != nil:
		return true
	case x.takenElsewhere():
		return false
	case parseMark(x.known.Mark).kind == untracked:
		return true
	}
	return after.Saved && (x.likeliestScope() || after.Mark == "")
}

func (x *exchange) likeliestScope() bool {
	if named := core.LabelScope(x.request.Context()); named != "" {
		return named == x.adapter.opts.Scope
	}
	return x.outer == nil && x.inner == nil || x.adapter.opts.Scope == core.DefaultScope
}

// takenElsewhere reports whether the request is a login to another scope.
func (x *exchange) takenElsewhere() bool {
	claims := func(other *exchange) bool { return other.took || other.attempt != nil && x.attempt == nil }
	for other := x.inner; other != nil; other = other.inner {
		if claims(other) {
			return true
		}
	}
	for other := x.outer; other != nil; other = other.outer {
		// An outer scope commits later.
		if after, _ := other.session.State(); claims(other) || other.changeTo(after)&newSubject != 0 {
			return true
		}
	}
	return false
}
