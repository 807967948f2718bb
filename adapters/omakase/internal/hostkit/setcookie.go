package hostkit

import (
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"
)

// Place tells cookies of one name apart, as a browser does. An empty Domain is the host alone.
type Place struct{ Domain, Path string }

// Covers reports whether a cookie that is configured for p can be the one at
// other. With no Path, that depends on the address at which it was set.
func (p Place) Covers(other Place) bool {
	return normalDomain(p.Domain) == other.Domain && (p.Path == other.Path || !strings.HasPrefix(p.Path, "/"))
}

func normalDomain(domain string) string { return strings.ToLower(strings.TrimPrefix(domain, ".")) }

// SetCookie is a Set-Cookie line as a browser reads it (RFC 6265, section 5).
type SetCookie struct {
	*http.Cookie
	Place   Place
	Deletes bool
}

// With returns a line that has c's attributes, exactly as they were written.
func (c SetCookie) With(name, value string) string {
	if i := strings.IndexByte(c.Raw, ';'); i >= 0 {
		return name + "=" + value + c.Raw[i:]
	}
	return name + "=" + value
}

// Browsers take more spellings of a date than net/http does.
var dateLayouts = []string{"2 Jan 2006 15:04:05", "2 Jan 06 15:04:05", "Jan 2 15:04:05 2006", "Jan 2 2006 15:04:05"}

func parseSetCookie(line string, r *http.Request) (c SetCookie, ok bool) {
	var err error
	if c.Cookie, err = http.ParseSetCookie(line); err != nil {
		return c, false
	}
	if c.Place = (Place{normalDomain(c.Domain), c.Path}); !strings.HasPrefix(c.Path, "/") {
		c.Place.Path = defaultPath(r)
	}
	if words := strings.FieldsFunc(c.RawExpires, func(r rune) bool { return strings.ContainsRune(" ,-", r) }); c.Expires.IsZero() && len(words) > 4 {
		for _, layout := range dateLayouts {
			if at, err := time.Parse(layout, strings.Join(words[1:5], " ")); err == nil {
				c.Expires = at
			}
		}
	}
	c.Deletes = c.MaxAge < 0 || c.MaxAge == 0 && !c.Expires.IsZero() && !c.Expires.After(time.Now())
	return c, true
}

func defaultPath(r *http.Request) string {
	path := r.URL.Path
	if u, err := url.ParseRequestURI(r.RequestURI); err == nil {
		path = u.Path // as it was before any StripPrefix
	}
	if i := strings.LastIndexByte(path, '/'); i > 0 {
		return path[:i]
	}
	return "/"
}

// Lines returns the response's Set-Cookie lines for one name.
func Lines(h http.Header, name string) (lines []string) {
	for _, line := range h["Set-Cookie"] {
		if given, _, _ := strings.Cut(line, "="); strings.TrimSpace(given) == name {
			lines = append(lines, line)
		}
	}
	return lines
}

// Effective returns the lines of one name that count, in order: the last for each place.
func Effective(lines []string, r *http.Request) (cookies []SetCookie) {
	for _, line := range lines {
		if c, ok := parseSetCookie(line, r); ok {
			cookies = append(slices.DeleteFunc(cookies, func(old SetCookie) bool { return old.Place == c.Place }), c)
		}
	}
	return cookies
}

// Replace makes line the only Set-Cookie of its name and place, where the last of those stood.
func Replace(h http.Header, r *http.Request, line string) {
	if c, ok := parseSetCookie(line, r); ok {
		at := Remove(h, r, c)
		h["Set-Cookie"] = slices.Insert(h["Set-Cookie"], at, line)
	}
}

// Remove drops the lines of c's name and place. It returns where the last one
// stood, or else the end.
func Remove(h http.Header, r *http.Request, c SetCookie) (at int) {
	var kept []string
	at = -1
	for _, line := range h["Set-Cookie"] {
		if old, ok := parseSetCookie(line, r); ok && old.Name == c.Name && old.Place == c.Place {
			at = len(kept)
		} else {
			kept = append(kept, line)
		}
	}
	if h["Set-Cookie"] = kept; at < 0 {
		return len(kept)
	}
	return at
}
