package gorillahost

import (
	"cmp"
	"errors"
	"maps"
	"net/http"
	"slices"
	"strings"

	"github.com/gorilla/sessions"

	"github.com/sessions/sessions/adapters/omakase/internal/hostkit"
)

// A gorilla store has no other way in or out than a request and a response.

// saved is a Set-Cookie of the response, and the session that it leads to.
type saved struct {
	cookie  hostkit.SetCookie
	session *sessions.Session
	stale   bool // session has changed since
}

func (s *session) decode(c hostkit.SetCookie) (*sessions.Session, error) {
	r := s.sending(c.Value)
	decoded, err := s.store.New(r, s.name)
	if err != nil {
		return nil, err
	}
	s.join(decoded, r)
	decoded.Options = &sessions.Options{
		Path: c.Path, Domain: c.Domain, MaxAge: c.MaxAge,
		Secure: c.Secure, HttpOnly: c.HttpOnly, Partitioned: c.Partitioned, SameSite: c.SameSite,
	}
	return decoded, nil
}

// encode saves the session, and returns its Set-Cookie in place of sending it.
func (s *session) encode(from *sessions.Session, r *http.Request) (hostkit.SetCookie, error) {
	w := headerOnly{s.w, http.Header{}}
	err := s.store.Save(r, w, from)
	if cookies := hostkit.Effective(hostkit.Lines(w.header, cmp.Or(from.Name(), s.name)), r); err == nil && len(cookies) > 0 {
		return cookies[0], nil
	}
	return hostkit.SetCookie{Cookie: &http.Cookie{}}, cmp.Or(err, errNoCookie)
}

var errNoCookie = errors.New("the store set no cookie")

type headerOnly struct {
	http.ResponseWriter
	header http.Header
}

func (w headerOnly) Header() http.Header { return w.header }

// sending returns the request as it would be with this value in the session's cookie.
func (s *session) sending(value string) *http.Request { return withCookie(s.r, s.name, value) }

// withCookie leaves the cookie out if value is empty.
func withCookie(r *http.Request, name, value string) *http.Request {
	pairs := slices.DeleteFunc(strings.Split(strings.Join(r.Header["Cookie"], ";"), ";"), func(pair string) bool {
		given, _, _ := strings.Cut(pair, "=")
		return strings.TrimSpace(given) == name || pair == ""
	})
	if value != "" {
		pairs = append(pairs, " "+name+"="+value)
	}
	r = r.WithContext(r.Context())
	r.Header = r.Header.Clone()
	r.Header.Set("Cookie", strings.TrimSpace(strings.Join(pairs, ";")))
	return r
}

func clone(s *sessions.Session) *sessions.Session {
	copied := *s
	copied.Values, copied.Options = maps.Clone(s.Values), new(*cmp.Or(s.Options, &sessions.Options{}))
	return &copied
}
