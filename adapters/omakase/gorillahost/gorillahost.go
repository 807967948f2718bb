// Package gorillahost binds omakase to github.com/gorilla/sessions, with any of
// its stores.
//
// The adapter's middleware goes outside everything that gets or saves the session.
package gorillahost

import (
	"errors"
	"net/http"
	"time"

	"github.com/gorilla/sessions"

	"github.com/sessions/sessions/adapters/omakase"
	"github.com/sessions/sessions/adapters/omakase/internal/hostkit"
)

// New returns the host whose session of this name holds the subject's ID under
// key, as a string, an integer or a UUID. A refusal removes that key and those in also.
func New(store sessions.Store, name, key string, also ...string) omakase.Host {
	return byKeys(store, name, key, hostkit.SubjectOf, also)
}

// NewFunc is [New] for a value of the application's own type.
func NewFunc[T any](store sessions.Store, name, key string, id func(T) string, also ...string) omakase.Host {
	return byKeys(store, name, key, hostkit.SubjectBy(id), also)
}

// NewCustom is [New] for a sign-in that is more than one key, such as an ID and
// a flag. subject returns the ID of whoever is signed in, or the empty string,
// and signOut does to Values what the logout handler does, without saving. key,
// that of the ID, only names the mark.
func NewCustom(store sessions.Store, name, key string, subject func(*sessions.Session) string, signOut func(*sessions.Session)) omakase.Host {
	h := &host{store: store, name: name, markKey: hostkit.MarkKey(key), signOut: signOut}
	if subject != nil {
		h.subject = func(s *sessions.Session) (string, error) { return subject(s), nil }
	}
	return h
}

type host struct {
	store   sessions.Store
	name    string
	markKey string
	subject func(*sessions.Session) (string, error)
	signOut func(*sessions.Session)
}

func byKeys(store sessions.Store, name, key string, subjectOf func(any) (string, error), also []string) *host {
	keys := append([]string{key}, also...)
	return &host{
		store: store, name: name, markKey: hostkit.MarkKey(key),
		subject: func(s *sessions.Session) (string, error) { return subjectOf(s.Values[key]) },
		signOut: func(s *sessions.Session) {
			for _, key := range keys {
				delete(s.Values, key)
			}
		},
	}
}

// Check is called by omakase.New.
func (h *host) Check() error {
	switch {
	case h.store == nil || h.markKey == hostkit.MarkPrefix || (&http.Cookie{Name: h.name}).Valid() != nil:
		return errors.New("gorillahost needs a store, a session name that suits a cookie, and the key of the subject's ID")
	case h.subject == nil || h.signOut == nil:
		return errors.New("gorillahost.NewCustom needs both functions")
	}
	return nil
}

func (h *host) Open(w http.ResponseWriter, r *http.Request) (omakase.Session, error) {
	s := &session{host: h, w: w, r: r}
	if s.opened, _ = r.Context().Value(openedKey(h.name)).(*opened); s.opened == nil {
		if err := s.open(); err != nil {
			return nil, err
		}
	}
	s.unsaved++
	s.heldID, s.earlier = s.id, hostkit.Lines(w.Header(), h.name)
	if s.state, s.err = s.read(s.shared); s.state.Mark == "" && s.state.Subject != "" && s.options.MaxAge > 0 {
		// We did not see this cookie's own MaxAge, and gorilla accepts 30 days by default.
		s.state.Lifetime = max(s.state.Lifetime, 30*24*time.Hour)
	}
	return s, nil
}
