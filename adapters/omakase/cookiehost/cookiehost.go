// Package cookiehost is omakase's own host: a signed cookie, for an application
// that checks passwords but has no session layer.
package cookiehost

import (
	"cmp"
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/sessions/sessions/core"
)

// Options configures a [Host]. The zero value is safe.
type Options struct {
	// Name is the cookie's; each scope needs its own. The default is
	// "__Host-session", or "session" with Domain or Insecure.
	Name   string
	Domain string
	// Insecure leaves out the Secure attribute, for a site on plain HTTP.
	Insecure bool
	// Lifetime is how long a sign-in lasts. The default is 30 days.
	Lifetime time.Duration
	// OldKeys still verify cookies. Keep a replaced key here for one Lifetime.
	OldKeys [][]byte
	// LoginURL is where Require sends a visitor. The default is "/login".
	LoginURL string
	// Now is the clock. The default is time.Now.
	Now func() time.Time
}

// Host is an omakase.Host. Its methods work inside the adapter's middleware.
type Host struct {
	opts    Options
	signers []*signer // the first signs
	login   url.URL
}

// New returns a host that signs with key, which is at least 32 random bytes.
func New(key []byte, opts Options) (*Host, error) {
	hostOnly := opts.Domain == "" && !opts.Insecure
	if opts.Name == "" && hostOnly {
		opts.Name = "__Host-session"
	}
	opts.Name, opts.Lifetime = cmp.Or(opts.Name, "session"), cmp.Or(opts.Lifetime, 30*24*time.Hour)
	if opts.Now == nil {
		opts.Now = time.Now
	}
	h := &Host{opts: opts}
	for _, key := range append([][]byte{key}, opts.OldKeys...) {
		if len(key) < 32 {
			return nil, invalid(fmt.Sprintf("the key and each of Options.OldKeys need 32 bytes or more, and one has %d", len(key)))
		}
		h.signers = append(h.signers, newSigner(key, opts.Name))
	}
	login, err := url.Parse(cmp.Or(opts.LoginURL, "/login"))
	switch {
	case err != nil:
		return nil, invalid("Options.LoginURL: " + err.Error())
	case h.cookie("x", 0).Valid() != nil:
		return nil, invalid("Options.Name or Options.Domain does not suit a cookie")
	case strings.HasPrefix(opts.Name, "__Host-") && !hostOnly, strings.HasPrefix(opts.Name, "__Secure-") && opts.Insecure:
		return nil, invalid("browsers drop a cookie with the prefix of Options.Name, given Domain or Insecure")
	case opts.Lifetime < time.Second || opts.Lifetime > 400*24*time.Hour:
		return nil, invalid("Options.Lifetime must be a second to 400 days")
	}
	h.login = *login
	return h, nil
}

// Start signs the subject in. Call it before the response is written. Name the
// method whenever this request authenticated them: with the zero Method, a
// subject who takes another's place off a login path is being impersonated.
func (h *Host) Start(r *http.Request, subject string, method core.Method) error {
	s := h.session(r)
	if s == nil {
		return errOutside
	}
	if subject == "" || len(subject) > maxSubject {
		return invalid(fmt.Sprintf("the subject has %d bytes; it needs 1 to %d", len(subject), maxSubject))
	}
	if _, labelled := core.LabelOf(r.Context()); method != (core.Method{}) || !labelled && h.Subject(r) == subject {
		method.Kind = cmp.Or(method.Kind, core.MethodUnknown)
		core.Label(r, method)
	}
	if !s.replace(content{subject: subject, expires: h.opts.Now().Add(h.opts.Lifetime).Unix()}) {
		return invalid("Start was called after the response had begun")
	}
	return nil
}

// Terminate signs the request's subject out.
func (h *Host) Terminate(r *http.Request) error {
	s := h.session(r)
	if s == nil {
		return errOutside
	}
	s.replace(content{})
	return nil
}

// Subject returns the ID of whoever is signed in, or the empty string.
func (h *Host) Subject(r *http.Request) string {
	s := h.session(r)
	if s == nil {
		return ""
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.subject
}

var errOutside = invalid("the request did not pass through the adapter's Middleware")

func invalid(problem string) error { return fmt.Errorf("%w: cookiehost: %s", core.ErrInvalid, problem) }
