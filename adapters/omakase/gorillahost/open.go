package gorillahost

import (
	"context"
	"encoding/base64"
	"errors"
	"maps"
	"net/http"
	"reflect"
	"strings"

	"github.com/gorilla/sessions"

	"github.com/sessions/sessions/adapters/omakase/internal/hostkit"
)

// opened is the session that a request came with. Scopes that share the session
// share this too, through the context.
type opened struct {
	context.Context
	key        openedKey
	shared     *sessions.Session // the handler's, if the request has the cookie
	options    sessions.Options  // the store's
	cookie     string            // its value as it came
	id         string            // empty if the values are in the cookie
	early      bool              // an outer handler got the session first
	inPlace    bool              // the handler's session keeps the marks
	renewed    bool              // a scope has a new sign-in, which the values may not show
	leftToLast bool              // a scope was refused, and the last to save decides on the cookie

	unsaved int // scopes
	writes  int // by any scope, as a store can change behind an unchanged cookie

	came  map[string]string // the marks that it came with, by key
	marks map[string]string // those that it is to leave with
}

type openedKey string // the session's name

func (o *opened) Value(key any) any {
	if key == o.key {
		return o
	}
	return o.Context.Value(key)
}

// watchedStore tells whether gorilla's registry had to load the session.
type watchedStore struct {
	sessions.Store
	loaded bool
}

func (s *watchedStore) New(r *http.Request, name string) (*sessions.Session, error) {
	s.loaded = true
	return s.Store.New(r, name)
}

func (s *session) open() (err error) {
	o, outer := &opened{key: openedKey(s.name)}, s.r.Context()
	registry := sessions.GetRegistry(s.r)
	// A bad cookie gives an error and an empty session, which the handler shares.
	if c, missing := s.r.Cookie(s.name); missing != nil {
		o.shared, err = s.store.New(s.r, s.name) // Get would have sessions.Save give this visitor a cookie
	} else {
		if !reflect.ValueOf(outer).Comparable() || s.r.Context() == outer { // the registry is not ours
			watched := &watchedStore{Store: s.store}
			_, _ = registry.Get(watched, s.name) // the next Get repeats the result
			o.early = !watched.loaded
		}
		o.cookie = c.Value
		o.shared, err = s.store.Get(s.r, s.name)
	}
	if o.shared == nil {
		return err
	}
	if o.shared.Options != nil {
		o.options = *o.shared.Options
	}
	o.id, o.came = o.shared.ID, marksIn(o.shared)
	o.marks, o.Context = maps.Clone(o.came), s.r.Context()
	s.opened, *s.r = o, *s.r.WithContext(o)

	// The marks stay out of a cookie until the handler has saved it, so that it has
	// all its room. Inside gin, the handler's cookie may go out without passing us.
	_, insideGin := s.w.(interface{ Written() bool })
	split, large := s.join(o.shared, s.r), len(o.cookie) >= maxCookie*3/4
	if o.inPlace = insideGin && !split && !large; o.id == "" && !o.inPlace {
		putMarks(o.shared, nil)
	}
	if split {
		return s.show()
	}
	if large && len(o.came) > 0 && !insideGin && !o.early {
		_ = s.show() // for store.New; after an error, that handler merely has less room
	}
	return nil
}

// Misplaced tells omakase of a mistake in the order of middleware.
func (s *session) Misplaced() error {
	if !s.early || s.state.Subject == "" {
		return nil
	}
	return hostkit.Mistake("a handler outside the middleware got the gorilla session %q before it was checked, and would trust a revoked "+
		"sign-in; put the adapter's Middleware before all others that use that session", s.name)
}

// show puts the shared session in the request, for a handler that decodes the cookie itself.
func (s *session) show() error {
	shown := clone(s.shared)
	putMarks(shown, nil)
	shown.Options = &s.options
	c, err := s.encode(shown, s.r)
	if err != nil && !errors.Is(err, errNoCookie) {
		return err
	}
	s.r.Header = s.sending(c.Value).Header
	return nil
}

func (s *session) Key() string {
	if s.id != "" {
		return s.id
	}
	// Several spellings of one cookie decode alike, and must not be several sessions.
	if raw, err := base64.URLEncoding.DecodeString(s.cookie); err == nil {
		return string(raw)
	}
	return s.cookie
}

func marksIn(s *sessions.Session) (marks map[string]string) {
	for key, value := range s.Values {
		if name, _ := key.(string); strings.HasPrefix(name, hostkit.MarkPrefix) {
			if marks == nil {
				marks = map[string]string{}
			}
			marks[name], _ = value.(string)
		}
	}
	return marks
}

// putMarks leaves s with these marks and no others.
func putMarks(s *sessions.Session, marks map[string]string) {
	maps.DeleteFunc(s.Values, func(key, _ any) bool {
		name, _ := key.(string)
		return strings.HasPrefix(name, hostkit.MarkPrefix)
	})
	for key, mark := range marks {
		s.Values[key] = mark
	}
}
