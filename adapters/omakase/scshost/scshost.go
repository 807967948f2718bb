// Package scshost binds omakase to github.com/alexedwards/scs.
//
// The adapter's middleware goes inside the manager's LoadAndSave.
package scshost

import (
	"context"
	"errors"
	"net/http"

	"github.com/alexedwards/scs/v2"

	"github.com/sessions/sessions/adapters/omakase"
	"github.com/sessions/sessions/adapters/omakase/internal/hostkit"
)

// New returns the host whose sessions hold the subject's ID under key, as a
// string, an integer or a UUID. A refusal removes that key and those in also.
func New(manager *scs.SessionManager, key string, also ...string) omakase.Host {
	return byKeys(manager, key, hostkit.SubjectOf, also)
}

// NewFunc is [New] for a value of the application's own type.
func NewFunc[T any](manager *scs.SessionManager, key string, id func(T) string, also ...string) omakase.Host {
	return byKeys(manager, key, hostkit.SubjectBy(id), also)
}

// NewCustom is [New] for a sign-in that is more than one key, such as an ID and
// a flag. subject returns the ID of whoever is signed in, or the empty string,
// and signOut does what the logout handler does to the session. Both get the
// context for the manager's methods. key, that of the ID, only names the mark.
func NewCustom(manager *scs.SessionManager, key string, subject func(context.Context) string, signOut func(context.Context)) omakase.Host {
	h := &host{manager: manager, markKey: hostkit.MarkKey(key), signOut: signOut}
	if subject != nil {
		h.subject = func(ctx context.Context) (string, error) { return subject(ctx), nil }
	}
	return h
}

type host struct {
	manager *scs.SessionManager
	markKey string
	subject func(context.Context) (string, error)
	signOut func(context.Context)
}

func byKeys(manager *scs.SessionManager, key string, subjectOf func(any) (string, error), also []string) *host {
	keys := append([]string{key}, also...)
	return &host{
		manager: manager, markKey: hostkit.MarkKey(key),
		subject: func(ctx context.Context) (string, error) { return subjectOf(manager.Get(ctx, key)) },
		signOut: func(ctx context.Context) {
			for _, key := range keys {
				manager.Remove(ctx, key)
			}
		},
	}
}

// Check is called by omakase.New.
func (h *host) Check() error {
	switch {
	case h.manager == nil || h.markKey == hostkit.MarkPrefix:
		return errors.New("scshost needs a session manager and the key of the subject's ID")
	case h.subject == nil || h.signOut == nil:
		return errors.New("scshost.NewCustom needs both functions")
	}
	return nil
}

func (h *host) Open(w http.ResponseWriter, r *http.Request) (_ omakase.Session, err error) {
	defer func() {
		if recover() != nil {
			err = hostkit.Mistake("scs has not loaded it; the middleware must go inside LoadAndSave of the same manager, " +
				"as in manager.LoadAndSave(auth.Middleware(router))")
		}
	}()
	return &session{host: h, w: w, r: r, ctx: r.Context(), token: h.manager.Token(r.Context())}, nil
}
