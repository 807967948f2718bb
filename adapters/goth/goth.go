// Package gothadapter records the logins and failures of an application that
// signs in through markbates/goth.
//
// Call [Adapter.CompleteUserAuth] where the application called
// gothic.CompleteUserAuth. goth keeps no session, so the adapter only labels
// the request: the login is recorded, under the application's own subject, by
// the adapter that keeps the session, such as omakase or jwtadapter. None of
// gothic's globals is replaced. docs/goth.md is the manual.
package gothadapter

import (
	"cmp"
	"errors"
	"fmt"
	"net/http"

	"github.com/markbates/goth"
	"github.com/markbates/goth/gothic"

	"github.com/sessions/sessions/core"
)

const (
	adapterName = "goth"
	maxScope    = 256 // as in core
)

// Options configures an [Adapter]. The zero value is safe.
type Options struct {
	// Scope is where failures and logins belong. Give the scope of the adapter that
	// keeps the session. The default is core.DefaultScope.
	Scope string
}

// Adapter watches goth's callbacks. It is safe for concurrent use.
type Adapter struct {
	tracker *core.Tracker
	scope   string
}

// New returns an adapter for all of goth's providers.
func New(tracker *core.Tracker, opts Options) (*Adapter, error) {
	switch {
	case tracker == nil:
		return nil, fmt.Errorf("%w: tracker is nil", core.ErrInvalid)
	case len(opts.Scope) > maxScope:
		return nil, fmt.Errorf("%w: Options.Scope has %d bytes; the limit is %d", core.ErrInvalid, len(opts.Scope), maxScope)
	}
	return &Adapter{tracker: tracker, scope: opts.Scope}, nil
}

// CompleteUserAuth calls gothic.CompleteUserAuth and returns what it returns.
//
// On success it labels r, so the login that the application goes on to make is
// an OAuth one with this provider. On an error or a panic it records a failure,
// unless r is no callback, as on the begin route, or is a reload of one.
func (a *Adapter) CompleteUserAuth(w http.ResponseWriter, r *http.Request) (goth.User, error) {
	head := peek(r)
	c := readCallback(r, head)
	var user goth.User
	err := errPanicked // some providers do, on a reply that they did not expect
	defer func() {
		rewind(r, head)
		a.record(w, r, c, user, err)
	}()
	user, err = gothic.CompleteUserAuth(w, r)
	return user, err
}

var errPanicked = errors.New("the provider panicked")

func (a *Adapter) record(w http.ResponseWriter, r *http.Request, c callback, user goth.User, err error) {
	dropStaleHandshake(w.Header())
	if c.handshake && c.answered {
		http.SetCookie(w, c.receipt(r))
	}
	if err == nil {
		core.LabelIn(r, a.scope, oauth(cmp.Or(c.provider, user.Provider)))
	} else if c.answered && !c.reloaded(r, err) {
		a.fail(r, c.provider, "", c.reason(err))
	}
}

// Reject records that the application will not have a user whom the provider
// vouched for, and takes the label back. The failure's identity is the user's
// email address, or without one, "provider:ID".
func (a *Adapter) Reject(r *http.Request, user goth.User) {
	label, _ := core.LabelOf(r.Context())
	provider, identity := cmp.Or(label.Provider, user.Provider), user.Email
	if identity == "" && user.UserID != "" {
		identity = provider + ":" + user.UserID
	}
	core.Label(r, core.Method{})
	a.fail(r, provider, identity, core.FailureRejected)
}

func (a *Adapter) fail(r *http.Request, provider, identity string, reason core.FailureReason) {
	a.tracker.Report(a.tracker.Failure(r.Context(), core.Failure{
		Adapter: adapterName, Scope: a.scope, Identity: identity, Reason: reason,
		Method: oauth(provider), Client: core.ClientOf(r),
	}))
}

func oauth(provider string) core.Method {
	return core.Method{Kind: core.MethodOAuth, Provider: provider}
}
