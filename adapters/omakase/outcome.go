package omakase

import (
	"cmp"
	"crypto/rand"
	"errors"
	"time"

	"github.com/sessions/sessions/core"
)

// act carries out a row of the table.
func (x *exchange) act(o outcome, after State) {
	switch o {
	case leave:
		x.leave(after)
	case stay:
		x.stay(after)
	case login:
		x.login(x.renew(after.Subject), after)
	case wait:
		m := x.renew(after.Subject)
		m.at = x.adapter.tracker.Now() // so that no earlier cut-off stops its adoption
		x.displace(m, after)
	case ignore:
		m := x.renew(after.Subject)
		m.kind = untracked
		x.displace(m, after)
	case rejoin:
		m := parseMark(after.Mark)
		m.earlier = mark{earlier: m.earlier + "." + x.renew(after.Subject).earlier}.parked()
		x.cross(m, after)
	case goBack:
		x.cross(x.wayBack(x.renew(after.Subject), after), after)
	case impersonate:
		m, before := x.renew(after.Subject), parseMark(x.known.Mark)
		m.kind, m.actor = carried, cmp.Or(before.actor, before.session())
		x.cross(m, after)
	}
}

// renew gives a new sign-in a host session that no older cookie leads to, and returns its mark.
func (x *exchange) renew(subject string) mark {
	var key string
	if s, ok := x.session.(serverSide); ok {
		key = s.Renew()
	}
	return x.newMark(subject, key)
}

// newMark names the session after the host's key if there is one, so that it is
// found even where the host has no room for the mark.
func (x *exchange) newMark(id, key string) mark {
	subject := x.subject(id)
	return mark{
		kind: pending, value: string(core.NewID(subject, adapterName, cmp.Or(key, rand.Text()))),
		earlier: parseMark(x.known.Mark).parkedBut(subject),
	}
}

func (x *exchange) leave(after State) {
	if x.known.Subject != "" {
		m := parseMark(x.known.Mark)
		x.logout()
		x.logoutParked(m)
	}
	if after.Mark != "" && parseMark(after.Mark).kind != ended {
		x.known.Mark = ""
		x.session.SetMark("")
	}
}

func (x *exchange) stay(after State) {
	if said := x.told(); said.admitted && !x.entered {
		x.entered = true
		x.renew(after.Subject)
		if token := said.details.RememberToken; token != "" {
			_, err := x.adapter.tracker.Login(x.Context, core.Login{
				Credential: x.credential(parseMark(x.known.Mark), after), Remember: core.Remember{Token: token, Used: true},
			})
			x.adapter.tracker.Report(err)
		}
	}
	x.follow(after)
}

// follow keeps the mark in a session that the handler rebuilt, and reports an expiry that it moved.
func (x *exchange) follow(after State) {
	if after.Subject != x.known.Subject || after.Subject == "" {
		return // in a skipped request
	}
	if after.Mark != x.known.Mark {
		x.session.SetMark(x.known.Mark)
	}
	if after.Lifetime > x.known.Lifetime+time.Second {
		x.known.Lifetime = after.Lifetime
		x.prolong(after)
	}
}

// displace puts the subject in the place of whoever else was signed in.
func (x *exchange) displace(m mark, after State) {
	if after.Subject != x.known.Subject {
		x.logout()
	}
	x.known = after
	x.setMark(m)
}

func (x *exchange) login(m mark, after State) {
	ctx := x.request.Context() // which has any link to an identity provider
	tracker, l := x.adapter.tracker, x.newLogin(m, after)
	if s, _ := x.current.Session(); s.Adopted && !s.Carried && s.Live() && after.Subject == x.known.Subject {
		l.Credential.ID = s.ID // it has waited for its login, as after the first of two factors
	} else {
		l.Replaces = cmp.Or(parseMark(x.known.Mark).find(l.Credential.Subject), parseMark(after.Mark).find(l.Credential.Subject))
	}
	if after.Subject != x.known.Subject || parseMark(x.known.Mark).actor != "" {
		x.logout()
	}
	m.at = tracker.Now()
	current, err := tracker.Login(ctx, l)
	if errors.Is(err, core.ErrRefused) && !x.endedUpstream(l.Credential.ID, m.at) {
		// The adopted session was revoked meanwhile, or the host's key is not new after all.
		m.value = x.newMark(after.Subject, "").value
		l.Credential.ID = m.session()
		current, err = tracker.Login(ctx, l)
	}
	if tracker.Report(err); err == nil {
		x.current, m = current, m.of(current, m.at)
	}
	x.known = after
	x.setMark(m)
}

// endedUpstream reports whether a login was stored, but its identity provider's logout had come first.
func (x *exchange) endedUpstream(id core.ID, began time.Time) bool {
	s, _ := x.adapter.tracker.Session(x.Context, id)
	return s.End.Reason == core.ReasonUpstream && !s.CreatedAt.Before(began.Truncate(time.Microsecond))
}

func (x *exchange) newLogin(m mark, state State) core.Login {
	details := x.told().details
	l := core.Login{
		Credential: x.credential(mark{kind: tracked, value: m.value}, state), Method: x.method(),
		Identity: details.Identity, Aliases: details.Aliases, Metadata: details.Metadata, Remember: core.Remember{Token: details.RememberToken},
	}
	if l.Identity == "" && x.attempt != nil && x.attempt.certain {
		l.Identity = x.attempt.identity
	}
	l.Client = x.adapter.tracker.Recognize(x.writer.ResponseWriter, &x.request, l.Method)
	return l
}

func (x *exchange) method() core.Method {
	method, _ := core.LabelOf(x.request.Context())
	if (method.Kind == "" || method.Kind == core.MethodUnknown) && x.attempt != nil && x.attempt.password {
		method.Kind = core.MethodPassword
	}
	return method
}

func (x *exchange) logout() {
	if m := parseMark(x.known.Mark); x.known.Subject != "" && m.session() != "" {
		x.end(x.credential(m, x.known))
	}
	x.known.Subject, x.current = "", core.Current{}
}

// logoutParked ends the sessions that the browser could have gone back to.
func (x *exchange) logoutParked(m mark) {
	for _, id := range m.sessions() {
		if id == m.session() {
			continue
		}
		s, err := x.adapter.tracker.Session(x.Context, id)
		if errors.Is(err, core.ErrUnavailable) {
			return // they stay listed, and the cookie that led to them is gone
		}
		if err == nil && s.Live() && s.Adapter == adapterName && s.Subject.Scope == x.adapter.opts.Scope {
			x.end(core.Credential{Subject: s.Subject, Adapter: adapterName, ID: id})
		}
	}
}

func (x *exchange) end(c core.Credential) {
	x.adapter.tracker.Report(x.adapter.tracker.Logout(x.Context, core.Logout{Credential: c, Client: core.ClientOf(&x.request)}))
}
