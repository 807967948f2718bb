package core

import (
	"cmp"
	"crypto/rand"
	"net/http"
	"net/url"
	"strings"

	"github.com/sessions/sessions/core/internal/clientaddr"
	"github.com/sessions/sessions/core/internal/rules"
	"github.com/sessions/sessions/core/internal/text"
)

const (
	defaultDeviceCookie = "sessions_device"
	deviceTokenLength   = 26
)

// DeviceCookie configures the random cookie that recognises a browser. It is
// set only at login, is stored only as a digest, and signs nobody in.
type DeviceCookie struct {
	// Disable sets and reads no cookie. A new login then supersedes nothing,
	// and devices are told apart by name alone.
	Disable bool
	Name    string // "sessions_device" by default
	Domain  string
	// Insecure leaves out the Secure attribute, for a site on plain HTTP.
	// Plain HTTP on localhost works without it.
	Insecure bool
}

func (d DeviceCookie) cookie(value string) *http.Cookie {
	return &http.Cookie{
		Name: cmp.Or(d.Name, defaultDeviceCookie), Value: value, Domain: d.Domain, Path: "/",
		MaxAge: int(rules.LongestCookie.Seconds()), HttpOnly: true, SameSite: http.SameSiteLaxMode,
	}
}

// Recognize is [ClientOf] for a login in a browser. It also sets the device
// cookie, by which the browser's next login supersedes this one.
func (t *Tracker) Recognize(w http.ResponseWriter, r *http.Request, method Method) Client {
	client := ClientOf(r)
	if t.opts.DeviceCookie.Disable {
		return client
	}
	// A second login in one response, to another scope, must share the first one's cookie.
	prefix, kept := t.opts.DeviceCookie.Name+"=", []string(nil)
	token, last := t.deviceCookie(r.Header)
	for _, line := range w.Header()["Set-Cookie"] {
		if strings.HasPrefix(line, prefix) {
			token, last = t.deviceCookie(http.Header{"Cookie": {line}})
		} else {
			kept = append(kept, line)
		}
	}
	secure := !t.opts.DeviceCookie.Insecure && (!plainLocalhost(r) || strings.HasPrefix(t.opts.DeviceCookie.Name, "__"))
	if token == "" && !secure && crossSitePost(r, method.normal()) {
		return client // the browser may have held its cookie back, and a new one would replace it
	}
	client.browser = cmp.Or(token, rand.Text()[:deviceTokenLength])
	if method = method.normal(); method.Kind == MethodUnknown {
		method = last.normal()
	}
	cookie := t.opts.DeviceCookie.cookie(client.browser + "." + string(method.Kind) + "." + url.QueryEscape(method.Provider))
	if secure {
		// So that it comes with a provider's POST, such as Apple's. Browsers allow that only with Secure.
		cookie.Secure, cookie.SameSite = true, http.SameSiteNoneMode
	}
	w.Header()["Set-Cookie"] = append(kept, cookie.String())
	return client
}

// crossSitePost reports whether r is a request that comes without cookies of SameSite=Lax.
func crossSitePost(r *http.Request, method Method) bool {
	if r.Method != http.MethodPost {
		return false
	}
	if site := r.Header.Get("Sec-Fetch-Site"); site != "" {
		return site == "cross-site"
	}
	// A site on plain HTTP is not told, and a provider's origin may be hidden from it.
	origin := r.Header.Get("Origin")
	foreign := origin == "null" || strings.HasPrefix(origin, "https://") && origin != "https://"+r.Host
	return foreign && (method.Kind == MethodOAuth || method.Kind == MethodSSO)
}

// plainLocalhost may believe any header, as one can only make the cookie stricter.
func plainLocalhost(r *http.Request) bool {
	host := (&url.URL{Host: r.Host}).Hostname()
	return (host == "localhost" || clientaddr.Parse(host).IsLoopback()) && r.TLS == nil &&
		r.Header.Get("X-Forwarded-Proto") != "https" && !strings.HasPrefix(r.Header.Get("Origin"), "https:")
}

// LastMethod returns how this browser last signed in, for a "Last used" badge
// on the login page. It reads only the device cookie, so it is just a hint.
func (t *Tracker) LastMethod(r *http.Request) (Method, bool) {
	_, method := t.deviceCookie(r.Header)
	method = method.normal()
	return method, method.Kind != MethodUnknown
}

func (t *Tracker) deviceCookie(h http.Header) (token string, last Method) {
	cookie, err := (&http.Request{Header: h}).Cookie(t.opts.DeviceCookie.Name)
	if err != nil || t.opts.DeviceCookie.Disable {
		return "", Method{}
	}
	token, rest, _ := strings.Cut(cookie.Value, ".")
	if len(token) != deviceTokenLength || strings.Trim(strings.ToLower(token), text.Alphabet) != "" {
		return "", Method{}
	}
	kind, provider, _ := strings.Cut(rest, ".")
	provider, _ = url.QueryUnescape(provider) // a damaged name reads as none
	return token, Method{Kind: MethodKind(kind), Provider: provider}
}
