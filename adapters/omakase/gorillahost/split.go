package gorillahost

import (
	"cmp"
	"crypto/sha256"
	"encoding/base64"
	"maps"
	"net/http"
	"slices"

	"github.com/gorilla/sessions"

	"github.com/sessions/sessions/adapters/omakase/internal/hostkit"
)

// A cookie with no room for the mark gives up its largest values to two more
// cookies. It is never the mark that moves, as a client could leave that out.
// docs/formats.md describes the format.
const (
	restKey   = "_sessions.rest" // a digest of the values that moved
	maxCookie = 4096             // a browser's limit on name and value together
)

func (h *host) restName() string      { return h.name + ".rest" }
func (h *host) restCookies() []string { return []string{h.name + ".1", h.name + ".2"} }

func restDigest(encoded string) string {
	sum := sha256.Sum256([]byte(encoded))
	return base64.RawURLEncoding.EncodeToString(sum[:12])
}

// pack returns the cookie's value, and the encoded values that did not fit in it.
func (s *session) pack(whole *sessions.Session) (value, rest string, err error) {
	c, err := s.encode(whole, s.r)
	if err == nil && len(s.name)+len(c.Value) <= maxCookie {
		return c.Value, "", nil
	}
	kept, moved := clone(whole), sessions.NewSession(s.store, s.restName())
	for _, key := range s.largestFirst(whole) {
		moved.Values[key] = kept.Values[key]
		delete(kept.Values, key)
		if c, err = s.encode(moved, s.r); err != nil {
			break
		}
		rest, kept.Values[restKey] = c.Value, restDigest(c.Value)
		if c, err = s.encode(kept, s.r); err == nil && len(s.name)+len(c.Value) <= maxCookie {
			return c.Value, rest, nil
		}
	}
	return "", "", cmp.Or(err, errNoCookie)
}

// largestFirst returns the keys of the application's own values.
func (s *session) largestFirst(whole *sessions.Session) []any {
	own, sizes := clone(whole), map[any]int{}
	putMarks(own, nil)
	for key, value := range own.Values {
		alone := sessions.NewSession(s.store, s.restName())
		alone.Values[key] = value
		c, _ := s.encode(alone, s.r) // pack meets the same error
		sizes[key] = len(c.Value)
	}
	return slices.SortedFunc(maps.Keys(sizes), func(a, b any) int { return sizes[b] - sizes[a] })
}

// join puts back the values that pack moved, and reports whether it had. With
// those missing or altered the session is empty, as with any bad cookie.
func (s *session) join(into *sessions.Session, r *http.Request) bool {
	digest, split := into.Values[restKey].(string)
	if !split {
		return false
	}
	delete(into.Values, restKey)
	var came, leaving string
	for _, name := range s.restCookies() {
		if c, err := r.Cookie(name); err == nil {
			came += c.Value
		}
		if cookies := hostkit.Effective(hostkit.Lines(s.w.Header(), name), r); len(cookies) > 0 {
			leaving += cookies[len(cookies)-1].Value
		}
	}
	for _, rest := range []string{came, leaving} {
		if restDigest(rest) != digest {
			continue
		}
		if moved, err := s.store.New(withCookie(r, s.restName(), rest), s.restName()); err == nil {
			maps.Copy(moved.Values, into.Values)
			into.Values = moved.Values
			return true
		}
	}
	clear(into.Values)
	return true
}

// sendRest sets the two cookies beside c, or deletes them if they are no longer needed.
func (s *session) sendRest(c hostkit.SetCookie, rest string) {
	halves := []string{rest[:len(rest)/2], rest[len(rest)/2:]}
	for i, name := range s.restCookies() {
		if _, missing := s.r.Cookie(name); rest != "" {
			hostkit.Replace(s.w.Header(), s.r, c.With(name, halves[i]))
		} else if missing == nil {
			hostkit.Replace(s.w.Header(), s.r, c.With(name, "")+"; Max-Age=0")
		}
	}
}
