package omakase

import (
	"cmp"
	"errors"
	"net/http"
	"time"

	"github.com/sessions/sessions/core"
)

// said is what the handler has told the adapter.
type said struct {
	noLogin, noFailure, skipSession, described bool
	details                                    Details

	admitted bool // the adapter was asked before the subject was signed in
}

var (
	saidNothing said
	errOutside  = invalid("the request did not pass through the adapter's Middleware; wrap the whole router in it")
)

func (a *Adapter) exchange(r *http.Request) *exchange {
	x := nearest(r.Context())
	for x != nil && x.adapter != a {
		x = x.outer
	}
	return x
}

// tell reports whether the request is one that the adapter tracks.
func (a *Adapter) tell(r *http.Request, note func(*exchange, *said)) bool {
	x := a.exchange(r)
	if x == nil {
		if a.opts.Skip == nil || !a.opts.Skip(r) {
			a.mistake(errOutside)
		}
		return false
	}
	x.mu.Lock()
	defer x.mu.Unlock()
	if x.said == nil {
		x.said = new(said)
	}
	note(x, x.said)
	return true
}

// Details is what only the application knows about a login. To say how someone
// authenticated, call core.Label.
type Details struct {
	// Identity ties the failures typed against it to the subject's history.
	Identity string
	// Aliases are the account's other identifiers, such as a user name beside an
	// email address. Failures against them join the history too.
	Aliases  []string
	Metadata core.Metadata
	// RememberToken is the remember-me token that this login hands out.
	RememberToken string
}

// Describe adds details to the login that this request makes.
func (a *Adapter) Describe(r *http.Request, details Details) {
	a.tell(r, func(_ *exchange, s *said) { s.details, s.described = details, true })
}

// Fail records a failed attempt, in place of any that would be inferred. An
// empty identity is read from the body, on a login path.
func (a *Adapter) Fail(r *http.Request, identity string, reason core.FailureReason) {
	var method core.Method
	if a.exchange(r) != nil {
		a.tell(r, func(x *exchange, s *said) {
			s.noLogin, s.noFailure, method = true, true, x.method()
			if x.attempt != nil {
				identity = cmp.Or(identity, x.attempt.identity)
			}
		})
	}
	a.fail(r, identity, reason, method)
}

// Skip says that this request is neither a login nor a failure, as when the
// password was right and a second factor is still to come. If the handler has
// put the subject in the session all the same, the next request adopts it.
func (a *Adapter) Skip(r *http.Request) {
	a.tell(r, func(_ *exchange, s *said) { s.noLogin, s.noFailure = true, true })
}

// SkipSession is [Adapter.Skip] for as long as the sign-in that this request
// makes lasts, or until core.Label calls a later request its login. Until then
// the session is not listed and cannot be revoked.
func (a *Adapter) SkipSession(r *http.Request) {
	a.tell(r, func(_ *exchange, s *said) { s.noLogin, s.noFailure, s.skipSession = true, true, true })
}

// Reauthenticated notes that the signed-in subject has proved who they are
// again, or has added a second factor. The session stays the same.
func (a *Adapter) Reauthenticated(r *http.Request, method core.Method) {
	var id core.ID
	if a.tell(r, func(x *exchange, s *said) { s.noLogin, s.noFailure, id = true, true, parseMark(x.known.Mark).session() }) {
		a.tracker.Report(a.tracker.Reauthenticate(r.Context(), id, method))
	}
}

// Remembered asks whether a remember-me token may sign the subject in. Call it
// once the token is verified, and sign them in only if it returns nil: the
// browser then rejoins its live session, or starts one. issued is when the token
// was made. If that is unknown, give each token to Describe as it is handed out.
//
// The error is a *core.Refusal if the browser was revoked or the token is older
// than the subject's last "revoke all". In an outage it matches
// core.ErrUnavailable, and the token should be kept.
func (a *Adapter) Remembered(r *http.Request, subject, token string, issued time.Time) error {
	err := a.admit(r, "Remembered", subject, func(x *exchange, m mark, state State) (mark, error) {
		l := x.newLogin(m, state)
		l.Remember = core.Remember{Token: token, Used: true, IssuedAt: issued}
		current, err := a.tracker.Login(x.Context, l)
		if refusal, ok := errors.AsType[*core.Refusal](err); ok {
			x.refusal = refusal
		} else if err == nil {
			x.logout()
			x.current = current
		}
		return m.of(current, a.tracker.Now()), err
	})
	if errors.Is(err, core.ErrRefused) {
		a.exchange(r).announceRefusal(r)
	}
	return err
}

// Impersonate asks whether the owner of the session actor, which may be in
// another scope, can sign in as the subject. Check their right to do so first,
// and sign the subject in only if it returns nil. The new session names the
// actor, and ends when theirs does.
//
// The error is a *core.Refusal if the actor's session has ended, or if they last
// authenticated before the subject's last "revoke all". In an outage it matches
// core.ErrUnavailable.
func (a *Adapter) Impersonate(r *http.Request, subject string, actor core.ID) error {
	return a.admit(r, "Impersonate", subject, func(x *exchange, m mark, state State) (mark, error) {
		now := parseMark(x.known.Mark)
		if m.actor = actor; actor == now.session() {
			m.actor = cmp.Or(now.actor, actor)
		}
		if m.actor == "" {
			return m, invalid("Impersonate needs the ID of the actor's session")
		}
		return x.carryNow(m, state)
	})
}

// Switch is [Adapter.Impersonate] for another account of whoever is signed in,
// as in an account menu. The subject's session names no actor, and stands on its own.
func (a *Adapter) Switch(r *http.Request, subject string) error {
	return a.admit(r, "Switch", subject, func(x *exchange, m mark, state State) (mark, error) {
		if x.current.ID == "" {
			return m, invalid("Switch needs someone who is signed in")
		}
		if now := parseMark(x.known.Mark); now.find(x.subject(subject)) == "" {
			m.actor = now.actor // an impersonator stays one
		}
		return x.carryNow(m, state)
	})
}

// admit leaves the exchange as if the request had come signed in, if enter
// agrees, so that what the handler does next is judged from there.
func (a *Adapter) admit(r *http.Request, call, subject string, enter func(*exchange, mark, State) (mark, error)) error {
	var current core.Current
	err := errOutside
	a.tell(r, func(x *exchange, s *said) {
		switch {
		case x.committed:
			err = invalid(call + " was called after the response had begun")
		case x.known.Subject == subject && x.current.ID != "":
			current, err = x.current, nil
		default:
			state, _ := x.session.State() // an error was reported before the handler
			state.Subject = subject
			var m mark
			if m, err = enter(x, x.newMark(subject, ""), state); err == nil {
				state.Mark = m.String()
				x.known, current, s.admitted = state, x.current, true
			}
		}
	})
	if err == nil {
		*r = *r.WithContext(core.NewContext(r.Context(), current))
	}
	return err
}

// Refusal tells why the visitor is signed out, if the tracker refused this
// request or one of the last five minutes, for a message on the login page. The
// reason is empty when the index had no record of the session.
func (a *Adapter) Refusal(r *http.Request) (core.Reason, bool) {
	x := a.exchange(r)
	if x == nil {
		return "", false
	}
	x.mu.Lock()
	defer x.mu.Unlock()
	if x.refusal != nil {
		return x.refusal.Reason, true
	}
	if m := parseMark(x.known.Mark); m.kind == ended && a.tracker.Now().Before(m.at) {
		return core.Reason(m.value), true
	}
	return "", false
}
