// Package fiberhost binds omakase to the session middleware of Fiber v3, without
// importing Fiber. Add [Serve] just after that middleware, and before all that uses
// the session. It takes the place of the adapter's Middleware, which Fiber's
// adaptor would finish before the handler has run.
package fiberhost

import (
	"errors"
	"net/http"
	"reflect"
	"strings"
	"time"

	"github.com/sessions/sessions/adapters/omakase"
	"github.com/sessions/sessions/adapters/omakase/internal/hostkit"
)

// Session is what Fiber's session.FromContext returns.
type Session interface {
	Get(key any) any
	Set(key, value any)
	Delete(key any)
	ID() string
	Fresh() bool
	Regenerate() error
	Reset() error
}

// New returns the host whose sessions hold the subject's ID under key, as a
// string, an integer or a UUID. A refusal removes that key and those in also.
// idleTimeout is the longest that the application gives a session.
func New(key string, idleTimeout time.Duration, also ...string) omakase.Host {
	return &host{key: key, markKey: hostkit.MarkKey(key), idle: idleTimeout, also: also}
}

type host struct {
	key, markKey string
	idle         time.Duration
	also         []string
}

// Check is called by omakase.New.
func (h *host) Check() error {
	if h.key == "" || h.idle < time.Second {
		return errors.New("fiberhost needs the key of the subject's ID, and the sessions' IdleTimeout, which is 30 minutes by default")
	}
	return nil
}

type sessionKey struct{}

func (h *host) Open(_ http.ResponseWriter, r *http.Request) (omakase.Session, error) {
	values, _ := r.Context().Value(sessionKey{}).(Session)
	if values == nil || reflect.ValueOf(values).IsZero() {
		return nil, hostkit.Mistake("Fiber has not loaded it; call fiberhost.Serve in a middleware that comes after session.New")
	}
	return &session{host: h, values: values, id: strings.Clone(values.ID()), fresh: values.Fresh()}, nil
}

type session struct {
	*host
	values Session
	id     string // as it came, or as we renewed it
	fresh  bool   // no client has the ID yet
}

func (s *session) State() (omakase.State, error) {
	subject, err := hostkit.SubjectOf(s.values.Get(s.key))
	mark, _ := s.values.Get(s.markKey).(string)
	renewed := s.values.ID() != s.id
	// Fiber's strings may point into a buffer that the next request overwrites.
	return omakase.State{Subject: strings.Clone(subject), Mark: mark, Lifetime: s.idle, Saved: renewed, Renewed: renewed}, err
}

func (s *session) Key() string {
	if s.fresh {
		return ""
	}
	return s.id
}

func (s *session) SetMark(mark string) {
	if mark == "" {
		s.values.Delete(s.markKey)
	} else {
		s.values.Set(s.markKey, mark)
	}
}

func (s *session) SignOut(destroy bool) error {
	if destroy {
		err := s.values.Reset()
		s.id = s.values.ID()
		return err
	}
	s.values.Delete(s.key)
	for _, key := range s.also {
		s.values.Delete(key)
	}
	return nil
}

// Renew does what Fiber asks of a login handler.
func (s *session) Renew() string {
	if !s.fresh && s.values.ID() == s.id && s.values.Regenerate() == nil { // otherwise the login goes on as the handler left it
		s.id = s.values.ID()
	}
	return ""
}

// Fiber stores the session once, after every handler has returned.

func (*session) Save() error      { return nil }
func (*session) Sending(int) bool { return true }
func (*session) Arriving() bool   { return false }
func (*session) Stored() bool     { return true }
