// Package omakase attaches the tracker to cookie sessions on net/http.
//
// Its middleware watches who is signed in to the host's session, before and
// after each handler. A subject that appears is a login and one that goes is a
// logout, so the application's handlers need no edit; docs/cookies.md has the
// whole table. The packages scshost and
// gorillahost bind the two common libraries, cookiehost is for an application
// with no session layer, and a [Host] binds any other.
package omakase

import (
	"cmp"
	"fmt"
	"net/http"
	"path"
	"slices"
	"strings"
	"sync"

	"github.com/sessions/sessions/core"
)

const adapterName = "omakase"

// Options configures an [Adapter]. The zero value is safe.
type Options struct {
	// Scope is that of the host's subjects. Each scope has an adapter of its own,
	// and several may share one host session.
	Scope string

	// LoginPaths are where the login form is posted, as patterns of path.Match.
	// A POST there that signs nobody in is a failure, and one that changes who is
	// signed in is a login, not an impersonation. By default there are none.
	LoginPaths []string
	// IdentityField is the form or JSON field by which the login handler looks
	// the account up. Naming it ties failures to the subject's history. By
	// default failures use "email", "username" and the like, and logins none.
	IdentityField string
	// LogoutPaths stay reachable when core.Options.FailClosed answers 503, as
	// LoginPaths do. The default is "/logout". A logout is noticed on any path.
	LogoutPaths []string

	// Skip leaves requests alone, such as those with an API key. They are not
	// checked, so their handlers must not trust the host's session. If they
	// prolong that session, its record is prolonged too.
	Skip func(*http.Request) bool
	// Destroy makes a refusal empty the whole host session, not just its sign-in.
	Destroy bool
	// OnRefusal runs on each refusal, to clear the application's own remember-me
	// cookie. It may set headers; the handler still writes the response.
	OnRefusal func(http.ResponseWriter, *http.Request, core.Reason)
}

// Adapter tracks one scope of one host.
type Adapter struct {
	tracker *core.Tracker
	host    Host
	opts    Options

	mistakes sync.Map // the messages that were reported
}

// New returns an adapter. Wrap the application in its [Adapter.Middleware].
func New(tracker *core.Tracker, host Host, opts Options) (*Adapter, error) {
	opts.Scope = cmp.Or(opts.Scope, core.DefaultScope)
	opts.IdentityField = strings.TrimSpace(opts.IdentityField)
	if opts.LogoutPaths == nil {
		opts.LogoutPaths = []string{"/logout"}
	}
	var err error
	switch {
	case tracker == nil || host == nil:
		return nil, invalid("New needs a tracker and a host")
	case len(opts.Scope) > 256:
		return nil, invalid("Options.Scope is longer than 256 bytes")
	}
	if checker, ok := host.(interface{ Check() error }); ok {
		if err := checker.Check(); err != nil {
			return nil, invalid(err.Error())
		}
	}
	if opts.LoginPaths, err = patterns("LoginPaths", opts.LoginPaths); err != nil {
		return nil, err
	}
	if opts.LogoutPaths, err = patterns("LogoutPaths", opts.LogoutPaths); err != nil {
		return nil, err
	}
	return &Adapter{tracker: tracker, host: host, opts: opts}, nil
}

// Middleware records logins, failures and logouts, and signs a refused session
// out before next runs. core.FromContext then gives the request's session. It
// goes outside everything that reads or changes who is signed in.
func (a *Adapter) Middleware(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if a.exchange(r) != nil { // it may be mounted twice
			next.ServeHTTP(w, r)
			return
		}
		skipped := a.opts.Skip != nil && a.opts.Skip(r)
		x, err := a.begin(w, r, skipped)
		switch {
		case err == nil:
			defer x.finish(r)
			next.ServeHTTP(&x.writer, &x.request)
			x.returned = true
		case skipped:
			next.ServeHTTP(w, r)
		default:
			core.WriteError(w, err)
		}
	})
}

// mistake reports an error in the set-up once, as every request would repeat it.
func (a *Adapter) mistake(err error) {
	if _, reported := a.mistakes.LoadOrStore(err.Error(), true); !reported {
		a.tracker.Report(err)
	}
}

func patterns(field string, given []string) ([]string, error) {
	var cleaned []string
	for _, pattern := range given {
		pattern = strings.TrimSpace(pattern)
		if _, err := path.Match(pattern, ""); err != nil || !strings.HasPrefix(pattern, "/") || strings.Contains(pattern, "{") {
			return nil, invalid(fmt.Sprintf(`Options.%s has %q; want a path such as "/login" or "/*/login"`, field, pattern))
		}
		cleaned = append(cleaned, normalPath(pattern))
	}
	return cleaned, nil
}

// normalPath leaves ".." alone: a router that does not clean it would send it elsewhere.
func normalPath(p string) string { return "/" + strings.ToLower(strings.Trim(p, "/")) }

func matches(patterns []string, r *http.Request) bool {
	return slices.ContainsFunc(patterns, func(pattern string) bool {
		ok, _ := path.Match(pattern, normalPath(r.URL.Path)) // New checked the pattern
		return ok
	})
}

func invalid(problem string) error { return fmt.Errorf("%w: omakase: %s", core.ErrInvalid, problem) }
