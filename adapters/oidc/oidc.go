// Package oidcadapter ties an application's sessions to sign-ins at an OpenID
// Connect provider, and ends them when the provider sends a back-channel logout.
//
// Call [Adapter.Login] once the ID token is verified, and serve
// [Adapter.LogoutHandler]. The adapter keeps no session: the login is recorded,
// under the application's own subject, by the adapter that does, such as omakase
// or jwtadapter. docs/oidc.md is the manual.
package oidcadapter

import (
	"cmp"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"sync"

	"github.com/golang-jwt/jwt/v5"

	"github.com/sessions/sessions/core"
)

const (
	adapterName = "oidc"
	maxScope    = 256 // as in core
	maxToken    = 16 << 10
)

// Issuer is one provider, and the application's registration with it.
type Issuer struct {
	// URL is the "iss" of its tokens, exactly: a final slash counts.
	URL string
	// ClientID is the application's. For several, repeat the issuer.
	ClientID string
	// Name is the provider that logins are shown with. The default is URL's host.
	Name string
	// Algorithms names all that its logout tokens may be signed with. The default is RS256.
	Algorithms []string
	// Keyfunc finds its keys. By default they come from its discovery document,
	// when the first logout arrives. An error that matches core.ErrUnavailable gives a 503.
	Keyfunc jwt.Keyfunc
	// RequireType refuses a logout token without the header "typ": "logout+jwt".
	// Many providers do not send it.
	RequireType bool
}

// Options configures an [Adapter]. The zero value is safe.
type Options struct {
	// Scope is where failures and logins belong. Give the scope of the adapter that
	// keeps the session. The default is core.DefaultScope.
	Scope string
	// HTTPClient fetches discovery documents and keys. The default is http.DefaultClient.
	HTTPClient *http.Client
}

// Adapter serves one provider or several. It is safe for concurrent use.
type Adapter struct {
	tracker  *core.Tracker
	scope    string
	issuers  []issuer
	stranger sync.Once // reports the first login from an issuer that is not listed
	refusals throttle
}

// issuer is an Issuer that has been checked.
type issuer struct {
	Issuer
	keys *keySet // unless it has a Keyfunc
}

// New returns an adapter for the issuers. It contacts none of them.
func New(tracker *core.Tracker, issuers []Issuer, opts Options) (*Adapter, error) {
	switch {
	case tracker == nil:
		return nil, invalid("tracker is nil")
	case len(issuers) == 0:
		return nil, invalid("there is no issuer")
	case len(opts.Scope) > maxScope:
		return nil, invalid("Options.Scope has %d bytes; the limit is %d", len(opts.Scope), maxScope)
	}
	a, sets := &Adapter{tracker: tracker, scope: opts.Scope}, map[string]*keySet{}
	for i, given := range issuers {
		is := issuer{Issuer: given.withDefaults()}
		if problem := is.problem(); problem != "" {
			return nil, invalid("issuers[%d].%s", i, problem)
		}
		if a.find(is.URL, is.ClientID) != nil {
			return nil, invalid("issuers[%d] repeats the URL and ClientID of another", i)
		}
		if is.Keyfunc == nil {
			is.keys = cmp.Or(sets[is.URL], &keySet{issuer: is.URL, client: cmp.Or(opts.HTTPClient, http.DefaultClient), tracker: tracker})
			sets[is.URL] = is.keys
		}
		a.issuers = append(a.issuers, is)
	}
	return a, nil
}

func (is Issuer) withDefaults() Issuer {
	is.URL, is.ClientID = strings.TrimSpace(is.URL), strings.TrimSpace(is.ClientID)
	is.Name = cmp.Or(strings.TrimSpace(is.Name), hostOf(is.URL))
	if is.Algorithms = slices.Clone(is.Algorithms); len(is.Algorithms) == 0 {
		is.Algorithms = []string{"RS256"}
	}
	return is
}

func (is Issuer) problem() string {
	switch u, err := url.Parse(is.URL); {
	case err != nil || u.Scheme != "https" && u.Scheme != "http" || u.Host == "" || u.User != nil || strings.ContainsAny(is.URL, "?#"):
		return "URL must be such as https://id.example.com, with no password, query or fragment"
	case strings.HasSuffix(u.Path, discoveryPath):
		return "URL must be the issuer itself, without " + discoveryPath
	case is.ClientID == "":
		return "ClientID is empty"
	}
	for _, name := range is.Algorithms {
		method := jwt.GetSigningMethod(name)
		if method == nil || name == "none" {
			return fmt.Sprintf(`Algorithms: %q is not a signing algorithm such as "RS256" or "ES256"`, name)
		}
		if _, secret := method.(*jwt.SigningMethodHMAC); secret && is.Keyfunc == nil {
			return "Algorithms: " + name + " needs a Keyfunc that returns the client's secret"
		}
	}
	return ""
}

// find returns the registration that a token is for, or nil.
func (a *Adapter) find(iss string, audience ...string) *issuer {
	for i := range a.issuers {
		if is := &a.issuers[i]; is.URL == iss && slices.Contains(audience, is.ClientID) {
			return is
		}
	}
	return nil
}

// listed returns the issuer's first registration, or nil.
func (a *Adapter) listed(iss string) *issuer {
	if i := slices.IndexFunc(a.issuers, func(is issuer) bool { return is.URL == iss }); i >= 0 {
		return &a.issuers[i]
	}
	return nil
}

func hostOf(address string) string {
	if u, err := url.Parse(address); err == nil && u.Host != "" {
		return u.Hostname()
	}
	return address
}

// invalid is a mistake of the application's.
func invalid(format string, args ...any) error {
	return fmt.Errorf("%w: oidcadapter: %s", core.ErrInvalid, fmt.Sprintf(format, args...))
}
