package omakase

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"sync"
	"time"

	"github.com/sessions/sessions/core"
)

// exchange is one request and its response, as one adapter sees them. It is the
// request's context too, which saves the hot path an allocation.
type exchange struct {
	context.Context
	adapter      *Adapter
	request      http.Request
	writer       writer
	session      Session
	outer, inner *exchange // of other scopes

	attempt *attempt     // set for a POST to a login path
	known   State        // what the index has been told
	current core.Current // zero unless known.Subject has a session
	refusal *core.Refusal

	skipped  bool // by Options.Skip
	returned bool // the handler did not panic

	mu        sync.Mutex // http.TimeoutHandler lets a handler outlive its response
	said      *said
	committed bool
	took      bool // this scope's subject arrived in this request
	entered   bool // the handler has signed in the subject that it asked about
}

func (x *exchange) told() *said { return cmp.Or(x.said, &saidNothing) }

type exchangeKey struct{}

func (x *exchange) Value(key any) any {
	if key == (exchangeKey{}) {
		return x
	}
	return x.Context.Value(key)
}

func nearest(ctx context.Context) *exchange {
	x, _ := ctx.Value(exchangeKey{}).(*exchange)
	return x
}

// begin does what comes before the handler. An error means 503.
func (a *Adapter) begin(w http.ResponseWriter, r *http.Request, skipped bool) (*exchange, error) {
	x := &exchange{adapter: a, request: *r, skipped: skipped}
	x.writer = writer{ResponseWriter: w, x: x}
	r = &x.request
	var err error
	if x.session, err = a.host.Open(w, r); err != nil {
		if skipped {
			return nil, err // its route may have no session at all
		}
		return nil, x.hostFailed("open", err)
	}
	x.Context = r.Context()
	x.known, err = x.session.State()
	x.report("read", err)
	if skipped {
		x.prolong(x.known)
		return x, nil
	}
	if s, ok := x.session.(interface{ Misplaced() error }); ok {
		x.report("guard", s.Misplaced())
	}
	if x.outer = nearest(x.Context); x.outer != nil {
		x.outer.inner = x
	}
	if r.Method == http.MethodPost && matches(a.opts.LoginPaths, r) {
		x.attempt = readAttempt(r, a.opts.IdentityField)
	}
	if x.known.Subject != "" {
		if err := x.resume(); err != nil {
			return nil, err
		}
	}
	*r = *r.WithContext(core.NewContext(x, x.current))
	if x.refusal != nil {
		x.announceRefusal(r)
	}
	return x, nil
}

func (x *exchange) resume() error {
	a, came := x.adapter, parseMark(x.known.Mark)
	m, subject := came, x.subject(x.known.Subject)
	if m.kind == untracked && m.isOf(subject) {
		return nil
	}
	var err error
	if m.session() != "" {
		m, err = x.verify(m, x.known)
	}
	// Another subject's mark is left from a change that happened outside the middleware.
	if m.session() == "" || err != nil && !m.isOf(subject) {
		key := x.session.Key()
		if key == "" {
			x.known.Subject = "" // an outer handler has just signed them in
			return nil
		}
		m, err = x.verify(mark{kind: pending, value: string(core.NewID(subject, adapterName, key))}, x.known)
	}

	if err != nil && !errors.Is(err, core.ErrUnavailable) {
		return x.refuse(m, err, a.opts.Destroy)
	}
	if m != came {
		x.setMark(m)
	}
	if x.attempt != nil || err != nil && matches(a.opts.LogoutPaths, &x.request) {
		return nil
	}
	return err
}

// verify makes m's session the current one, and returns the mark as it should now be.
func (x *exchange) verify(m mark, state State) (_ mark, err error) {
	if m.kind == carried {
		if m, err = x.carry(m, state); errors.Is(err, core.ErrUnavailable) {
			return m, x.postpone(m, state)
		} else if err != nil {
			return m, err
		}
	}
	if x.current, err = x.check(m, state, false); err == nil && x.current.Verified {
		m.kind, m.at = tracked, time.Time{}
	}
	return m, err
}

// prolong tells the index how long the host now keeps the session. A refusal meets the next request.
func (x *exchange) prolong(state State) {
	if state.Subject == "" {
		return
	}
	m := mark{kind: tracked, value: string(parseMark(x.known.Mark).session())} // so that nothing is adopted
	if m.value == "" {
		m.value = string(core.NewID(x.subject(state.Subject), adapterName, x.session.Key()))
	}
	_, _ = x.check(m, state, true)
}

func (x *exchange) check(m mark, state State, passive bool) (core.Current, error) {
	return x.adapter.tracker.Resume(x.Context, core.Resume{Credential: x.credential(m, state), Client: core.ClientOf(&x.request), Passive: passive})
}

func (x *exchange) credential(m mark, state State) core.Credential {
	c := core.Credential{Subject: x.subject(state.Subject), Adapter: adapterName, ID: m.session(), Adoptable: m.kind == pending, IssuedAt: m.at}
	if state.Lifetime != 0 {
		c.ExpiresAt = x.adapter.tracker.Now().Add(max(state.Lifetime, time.Second))
	}
	return c
}

func (x *exchange) subject(id string) core.Subject {
	return core.Subject{ID: id, Scope: x.adapter.opts.Scope}
}

// refuse signs the host session out. A subject that the index cannot hold is
// refused too, as it could never be revoked.
func (x *exchange) refuse(m mark, cause error, destroy bool) error {
	var ok bool
	if x.refusal, ok = errors.AsType[*core.Refusal](cause); !ok {
		x.adapter.tracker.Report(cause)
		x.refusal = &core.Refusal{}
	}
	if err := x.session.SignOut(destroy); err != nil {
		return x.hostFailed("sign out of", err)
	}
	x.known, x.current = State{}, core.Current{}
	left := mark{kind: ended, value: string(x.refusal.Reason), at: x.adapter.tracker.Now().Add(reasonShownFor)}
	if !destroy {
		// The application may have kept the means to go back to these.
		left.actor, left.earlier = m.actor, m.parked()
	}
	x.setMark(left)
	return nil
}

func (x *exchange) announceRefusal(r *http.Request) {
	defer func() {
		if p := recover(); p != nil {
			x.adapter.tracker.Report(fmt.Errorf("omakase: Options.OnRefusal panicked: %v", p))
		}
	}()
	if callback := x.adapter.opts.OnRefusal; callback != nil {
		callback(&x.writer, r, x.refusal.Reason)
	}
}

func (x *exchange) setMark(m mark) {
	x.known.Mark = m.String()
	x.session.SetMark(x.known.Mark)
}

func (x *exchange) report(verb string, err error) {
	if err == nil {
		return
	}
	if err = fmt.Errorf("omakase: cannot %s the host's session: %w", verb, err); errors.Is(err, core.ErrInvalid) {
		x.adapter.mistake(err)
	} else {
		x.adapter.tracker.Report(err)
	}
}

// hostFailed stops a request whose handler might see a sign-in that was not checked.
func (x *exchange) hostFailed(verb string, err error) error {
	x.report(verb, err)
	return core.ErrUnavailable
}
