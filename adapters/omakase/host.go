package omakase

import (
	"net/http"
	"time"
)

// Host is an application's cookie session layer. If it has a method
// Check() error, [New] fails with that error. An error that matches
// core.ErrInvalid is taken for a mistake in the set-up, and reported only once.
type Host interface {
	// Open returns the request's host session, which is empty for a visitor
	// with none or with a bad cookie. r is the request that the handler will
	// get, so Open may give it a new context. An error is answered with 503.
	Open(w http.ResponseWriter, r *http.Request) (Session, error)
}

// Session is one request's view of a host session.
type Session interface {
	// State reads the session as it stands: before the handler, when the
	// response begins, and after the handler. An error is reported, and the
	// request goes on untracked, so it must mean a mistake in the set-up.
	State() (State, error)
	// Key identifies the credential that the request came with, in one spelling
	// only. It names a session that has no mark. Only a digest is stored.
	Key() string
	// SetMark keeps a short ASCII string in the session, where the client cannot
	// alter it. The empty string removes it.
	SetMark(mark string)
	// SignOut removes the sign-in, or with destroy everything, so that the
	// handler finds nobody signed in.
	SignOut(destroy bool) error
	// Save runs once, just before the response's header is sent, for a host
	// that does not save by itself. It must leave one Set-Cookie at most.
	Save() error
}

// State is what the middleware needs to know about a host session.
type State struct {
	Subject string // the ID of whoever is signed in, or empty
	Mark    string
	// Lifetime is how much longer, at most, the host accepts the credential.
	// Zero means that there is no limit.
	Lifetime time.Duration

	// Saved and Renewed help to notice a login by someone who is signed in already.
	Saved   bool // the handler has changed the session
	Renewed bool // the handler has replaced its token, as a login does
}

// serverSide is a Session whose library may keep its values under an ID, and so
// can store them at other moments than with the response's header. Its Save may
// run again after the handler.
type serverSide interface {
	Session
	// Sending is told of each status before it goes out, and reports whether the
	// host commits there. Some commit at an informational response.
	Sending(status int) (commits bool)
	// Arriving reports whether the handler has put a subject in the session that
	// it has not saved, but still can after the header has gone.
	Arriving() bool
	// Stored reports whether the subject that State gives after the header has
	// gone is what the client's next request will find.
	Stored() bool
	// Renew moves the session to a new ID unless the handler did, so that no copy
	// of the old cookie shares the sign-in. It returns the next request's Key, if
	// that is new and will not change.
	Renew() (key string)
}
