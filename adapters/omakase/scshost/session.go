package scshost

import (
	"context"
	"net/http"
	"time"

	"github.com/alexedwards/scs/v2"

	"github.com/sessions/sessions/adapters/omakase"
	"github.com/sessions/sessions/adapters/omakase/internal/hostkit"
)

type session struct {
	*host
	w     http.ResponseWriter
	r     *http.Request
	ctx   context.Context
	token string // as it came, or as we renewed it

	sent      bool   // LoadAndSave has had its turn
	sentToken string // what the client then has
	recommit  bool   // the handler has committed since
	marked    bool
	dropped   bool // the handler has deleted the cookie by itself
}

func (s *session) State() (omakase.State, error) {
	m := s.manager
	subject, err := s.subject(s.ctx)
	state := omakase.State{
		Subject: subject, Mark: m.GetString(s.ctx, s.markKey),
		Lifetime: time.Until(m.Deadline(s.ctx)), Renewed: m.Token(s.ctx) != s.token,
	}
	if m.IdleTimeout > 0 {
		// scs then counts every session as modified.
		state.Lifetime, state.Saved = min(state.Lifetime, m.IdleTimeout), state.Renewed
	} else {
		state.Saved = m.Status(s.ctx) == scs.Modified
	}
	if s.dropped {
		return omakase.State{}, nil
	}
	return state, err
}

func (s *session) Key() string { return s.token }

func (s *session) SetMark(mark string) {
	if s.marked = true; mark == "" {
		s.manager.Remove(s.ctx, s.markKey)
	} else {
		s.manager.Put(s.ctx, s.markKey, mark)
	}
}

func (s *session) SignOut(destroy bool) error {
	if destroy {
		return s.manager.Destroy(s.ctx)
	}
	s.signOut(s.ctx)
	if subject, _ := s.subject(s.ctx); subject != "" {
		return hostkit.ErrStillSignedIn
	}
	return nil
}

// Save leaves the work to LoadAndSave, unless that is over.
func (s *session) Save() (err error) {
	if !s.sent {
		s.sent, s.sentToken = true, s.manager.Token(s.ctx)
	} else if s.recommit {
		_, _, err = s.manager.Commit(s.ctx)
	}
	return err
}

// Sending is true of every status, as LoadAndSave commits at the first, even 103.
func (s *session) Sending(int) bool {
	if s.sent {
		return true
	}
	m := s.manager
	home := hostkit.Place{Domain: m.Cookie.Domain, Path: m.Cookie.Path}
	for _, c := range hostkit.Effective(hostkit.Lines(s.w.Header(), m.Cookie.Name), s.r) {
		// After a change of the handler's, LoadAndSave sets the cookie again.
		resent := m.IdleTimeout > 0 || m.Token(s.ctx) != s.token || m.Status(s.ctx) == scs.Modified && !s.marked
		s.dropped = s.dropped || c.Deletes && home.Covers(c.Place) && !resent
	}
	return true
}

// Arriving is never true: what is in the session by now, LoadAndSave stores.
func (s *session) Arriving() bool { return false }

// Stored asks scs's store, as a late Put counts only if the handler calls Commit.
func (s *session) Stored() bool {
	if s.sentToken == "" || s.sentToken != s.manager.Token(s.ctx) {
		return false
	}
	ctx, err := s.manager.Load(context.Background(), s.sentToken) // the request's context would give its own session
	if err != nil {
		return false
	}
	stored, _ := s.subject(ctx)
	held, _ := s.subject(s.ctx)
	s.recommit = stored == held
	return s.recommit
}

// Renew does what scs asks of a login handler, if the token is in a cookie that we can replace.
func (s *session) Renew() string {
	m := s.manager
	if c, err := s.r.Cookie(m.Cookie.Name); err == nil && !s.sent && c.Value == s.token && m.Token(s.ctx) == s.token && s.token != "" {
		deadline := m.Deadline(s.ctx)
		if m.RenewToken(s.ctx) == nil { // otherwise the login goes on as the handler left it
			m.SetDeadline(s.ctx, deadline)
			s.token = m.Token(s.ctx) // so that it is not taken for the handler's doing
		}
	}
	return ""
}
