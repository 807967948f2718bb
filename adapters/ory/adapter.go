// Package oryadapter keeps the index in step with Ory Kratos.
//
// Kratos's webhooks can be late, repeated or lost, usually lack the session's
// ID, and do not exist for logouts and failures. So a webhook is only a hint
// here, and the truth comes from Kratos's API. The parts are:
//
//   - [Adapter.Webhooks] records logins and password changes.
//   - [Adapter.Middleware] checks each request with Kratos and with the index.
//   - [Adapter.Run] takes revocations to Kratos and brings its changes back.
//   - [Adapter.Observe] records failed logins and logouts in a reverse proxy.
//
// A subject is the ID of a Kratos identity. The command "sessions serve" runs
// every part; see docs/kratos.md.
package oryadapter

import (
	"cmp"
	"errors"
	"fmt"
	"net/http"
	"strings"
	"time"

	"github.com/sessions/sessions/core"
)

// ErrKratos matches every error that means Kratos gave no usable answer. Such
// an error says nothing about a session, and matches [core.ErrUnavailable] too.
var ErrKratos = errors.New("oryadapter: no usable answer from Kratos")

// Options configures an [Adapter]. The zero value is safe.
type Options struct {
	// Scope is that of the subjects. Give each Kratos installation its own.
	Scope string
	// CookieName is Kratos's session.cookie.name, "ory_kratos_session" by default.
	CookieName string
	// IdentityTrait is the trait that names a user in the trail. The default is
	// "email", or failing that "username". Failures that are typed against any of
	// an identity's identifiers join its history.
	IdentityTrait string

	// AdminToken is sent to the admin API as a bearer token.
	AdminToken string
	// Transport carries the calls to Kratos. The default is like http.DefaultTransport.
	Transport http.RoundTripper
	// Timeout is the longest that one call to Kratos takes. The default is 5 seconds.
	Timeout time.Duration
	// ReconcileEvery is the pause between Run's passes over all sessions, 1 minute
	// by default. A slow pass lengthens it to ten times what the pass took.
	// If it is negative, this process makes none.
	ReconcileEvery time.Duration

	// CacheFor lets Middleware reuse an answer of whoami for this long, an hour at
	// most. A logout made directly in Kratos can go unnoticed for as long.
	// Revocations in the index stay immediate. The default is no cache.
	CacheFor time.Duration
	// Optional makes Middleware pass on a request that has no usable
	// session, with none in its context. An outage still stops the request.
	Optional bool
	// OnRefused answers a request that Middleware stops. The error matches
	// [ErrNoSession], [ErrSecondFactor], [core.ErrRefused] or [core.ErrUnavailable].
	// The default answers in JSON, with 401, 403, 401 and 503.
	OnRefused func(http.ResponseWriter, *http.Request, error)
}

// Adapter connects a tracker to one Kratos installation. It is safe for concurrent use.
type Adapter struct {
	tracker *core.Tracker
	opts    Options
	name    string
	kratos  *kratos
	answers *answerCache // nil unless Options.CacheFor is set
	held    held
}

// New returns an adapter for the Kratos with these two APIs, without contacting
// it. publicURL may be empty in a process that uses neither
// [Adapter.Middleware] nor [Adapter.Observe].
func New(tracker *core.Tracker, publicURL, adminURL string, opts Options) (*Adapter, error) {
	opts.Scope = cmp.Or(opts.Scope, core.DefaultScope)
	opts.CookieName = cmp.Or(strings.TrimSpace(opts.CookieName), "ory_kratos_session")
	opts.Timeout = cmp.Or(opts.Timeout, 5*time.Second)
	opts.ReconcileEvery = cmp.Or(opts.ReconcileEvery, time.Minute)
	if opts.OnRefused == nil {
		opts.OnRefused = writeRefusal
	}
	switch {
	case tracker == nil:
		return nil, invalid("the tracker is nil")
	case len(opts.Scope) > maxScope:
		return nil, invalid("Options.Scope has %d bytes; the limit is %d", len(opts.Scope), maxScope)
	case !isToken(opts.CookieName):
		return nil, invalid("Options.CookieName %q cannot name a cookie", opts.CookieName)
	case opts.Timeout < time.Millisecond:
		return nil, invalid("Options.Timeout must be at least a millisecond")
	case opts.ReconcileEvery > 0 && opts.ReconcileEvery < time.Millisecond:
		return nil, invalid("Options.ReconcileEvery must be at least a millisecond, or negative for never")
	case opts.CacheFor != 0 && (opts.CacheFor < time.Millisecond || opts.CacheFor > maxCacheFor):
		return nil, invalid("Options.CacheFor must be a millisecond to an hour, or zero for no cache")
	}
	api, err := newKratos(publicURL, adminURL, opts)
	if err != nil {
		return nil, err
	}
	return &Adapter{
		tracker: tracker, opts: opts, name: adapterName(opts.Scope), kratos: api,
		answers: newAnswerCache(opts.CacheFor),
	}, nil
}

// adapterName differs by scope, because it names the queue of revocations: a
// Kratos that was handed another's would answer 404, and they would be lost.
func adapterName(scope string) string {
	if scope == "" || scope == core.DefaultScope {
		return "ory"
	}
	return "ory:" + scope
}

func (a *Adapter) subject(identityID string) core.Subject {
	return core.Subject{ID: identityID, Scope: a.opts.Scope}
}

func (a *Adapter) needPublicURL(method string) {
	if a.kratos.public == nil {
		panic("oryadapter: " + method + " needs the publicURL that New was not given")
	}
}

func isToken(name string) bool { return (&http.Cookie{Name: name}).Valid() == nil }

func invalid(format string, args ...any) error {
	return fmt.Errorf("%w: oryadapter: %s", core.ErrInvalid, fmt.Sprintf(format, args...))
}
