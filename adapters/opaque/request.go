package opaque

import (
	"net/http"
	"net/url"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/sessions/sessions/adapters/internal/cookies"
)

const (
	maxToken  = 4096
	maxTokens = 8 // in one request, as each costs a query
)

// tokensOf returns every token that the application might read from the request,
// the likeliest first. ok is false if they are not fit to look up.
func (a *Adapter) tokensOf(r *http.Request) (tokens []string, ok bool) {
	add := func(token string) {
		if token != "" && len(tokens) <= maxTokens && !slices.Contains(tokens, token) {
			tokens = append(tokens, token)
		}
	}
	for _, line := range r.Header[a.opts.Header] {
		if words := strings.Fields(line); len(words) > 0 && !strings.EqualFold(words[0], "Basic") {
			add(words[len(words)-1])
		}
	}
	for _, line := range r.Header["Cookie"] {
		for pair := range strings.SplitSeq(line, ";") {
			if value, ours := a.cookieIn(pair); ours {
				add(value)
				plain, _ := url.QueryUnescape(value) // gin escapes what it sets, and reads either spelling
				add(plain)
			}
		}
	}
	return tokens, len(tokens) <= maxTokens && !slices.ContainsFunc(tokens, func(token string) bool {
		return len(token) > maxToken || !utf8.ValidString(token) || strings.ContainsFunc(token, unicode.IsControl)
	})
}

func (a *Adapter) cookieIn(pair string) (value string, ours bool) {
	name, value, _ := strings.Cut(pair, "=")
	return strings.Trim(value, " \t\""), a.opts.Cookie != "" && strings.TrimSpace(name) == a.opts.Cookie
}

// withoutTokens returns the header of a visitor who is signed out. The browser
// keeps its cookie, as a late answer that cleared it could undo a newer sign-in.
func (a *Adapter) withoutTokens(h http.Header) http.Header {
	h = cookies.Without(h, a.opts.Cookie)
	delete(h, a.opts.Header)
	return h
}

func (a *Adapter) isOpen(r *http.Request) bool {
	return slices.ContainsFunc(a.opts.OpenPaths, func(path string) bool {
		return strings.EqualFold(strings.TrimSuffix(path, "/"), strings.TrimSuffix(r.URL.Path, "/"))
	})
}

// setsCookie reports whether the login that w answers is a browser's, and not a script's.
func (a *Adapter) setsCookie(w http.ResponseWriter) bool {
	return a.opts.Header == "" || slices.ContainsFunc(w.Header()["Set-Cookie"], func(line string) bool {
		_, ours := a.cookieIn(line)
		return ours
	})
}
