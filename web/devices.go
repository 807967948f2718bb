package web

import (
	"html/template"
	"net/http"
	"strings"

	"github.com/sessions/sessions/core"
	"github.com/sessions/sessions/internal/wire"
)

// Handler serves a signed-in user's own page and API.
type Handler struct{ server *server }

// New returns the "Your devices" page. It belongs inside an adapter's
// middleware, and finds the visitor with [core.FromContext].
func New(tracker *core.Tracker, opts Options) (*Handler, error) {
	s, err := newServer(tracker, opts, admitUser, append([]route{
		{http.MethodGet, thePage, serveDevices},
		{http.MethodGet, apiSessions, serveOwnSessions},
		{http.MethodGet, apiEvents, serveOwnEvents},
	}, revoker{revokeOwn, revokeOthers}.routes()...))
	if err != nil {
		return nil, err
	}
	return &Handler{s}, nil
}

// ServeHTTP implements [http.Handler].
func (h *Handler) ServeHTTP(w http.ResponseWriter, r *http.Request) { h.server.ServeHTTP(w, r) }

// Fragments is the two sections of the page.
type Fragments struct {
	Devices, History template.HTML
	Stylesheet       string // a URL, for a link element
}

// Fragments renders the sections for a page of the application's own. mount is
// the path where the handler is mounted, such as "/devices/": the forms post
// there and come back. It sets headers on w, and writes nothing.
//
// If the visitor is signed out or the store is down, Devices says so. The error
// is for a wrong mount or a failing template.
func (h *Handler) Fragments(w http.ResponseWriter, r *http.Request, mount string) (f Fragments, err error) {
	if !isLocal(mount) || strings.ContainsAny(mount, "?#") {
		return f, invalid("mount %q is not a path from the root", mount)
	}
	v := h.server.newVisit(w, r)
	v.page, v.here = strings.TrimSuffix(mount, "/")+"/", requested(r).RequestURI()
	if !isLocal(v.here) {
		v.here = v.page
	}
	f.Stylesheet = stylesheetURL(v.page)
	var view accountView
	if err = admitUser(v); err == nil {
		view, err = v.ownAccount()
	}
	if err != nil {
		problem := v.problemView(v.problemOf(err))
		problem.Fragment = true
		f.Devices, err = v.render("problem", problem)
		return f, err
	}
	if f.Devices, err = v.render("devices", view.Devices); err != nil {
		return f, err
	}
	f.History, err = v.render("history", view.History)
	return f, err
}

// admitUser refuses an unverified session even a look: it may have been revoked.
func admitUser(v *visit) error {
	switch {
	case v.current.ID == "":
		v.checkAttached()
		return errSignedOut
	case !v.current.Verified:
		return errUnavailable
	}
	return nil
}

func (v *visit) ownSessions() ([]core.Session, error) {
	sessions, err := v.tracker.Sessions(v.r.Context(), v.current.Subject)
	if err == nil && len(sessions) == 0 {
		return nil, errSignedOut // it ended while the request was under way
	}
	for i := range sessions {
		sessions[i].Metadata = nil // the application's notes are not written for the user
	}
	return sessions, err
}

func (v *visit) ownEvents(q core.Query) (core.Page, error) {
	page, err := v.history(v.current.Subject, q)
	for i := range page.Events {
		page.Events[i].Actor = "" // it may be an administrator's ID
	}
	return page, err
}

func (v *visit) ownAccount() (accountView, error) {
	sessions, err := v.ownSessions()
	if err != nil {
		return accountView{}, err
	}
	page, err := v.ownEvents(v.pageQuery())
	return accountView{v.devicesView(sessions), v.historyView(page)}, err
}

func serveDevices(v *visit) error {
	view, err := v.ownAccount()
	if err != nil {
		return err
	}
	return v.writePage(http.StatusOK, v.text("account.title"), "account", view)
}

func serveOwnSessions(v *visit) error {
	sessions, err := v.ownSessions()
	if err == nil {
		list := wire.SessionsOf(sessions, v.current.ID)
		for i, s := range list.Sessions {
			list.Sessions[i].Impersonation = wire.Impersonation{Impersonated: s.Impersonated} // without the administrator's ID
		}
		v.writeJSON(http.StatusOK, list)
	}
	return err
}

func serveOwnEvents(v *visit) error {
	q, err := v.apiQuery()
	if err != nil {
		return err
	}
	page, err := v.ownEvents(q)
	if err == nil {
		list := wire.EventsOf(page)
		for i, e := range list.Events {
			list.Events[i].Impersonation = wire.Impersonation{Impersonated: e.Impersonated}
		}
		v.writeJSON(http.StatusOK, list)
	}
	return err
}

// revokeOwn spares the current session, whose credential only the host's logout can clear.
func revokeOwn(v *visit, id core.ID) error {
	if id == v.current.ID {
		return errCurrent
	}
	return v.tracker.Revoke(v.r.Context(), v.current.Subject, id, v.ownCause())
}

func revokeOthers(v *visit) error {
	_, err := v.tracker.RevokeOthers(v.r.Context(), v.current.Subject, v.current.ID, v.ownCause())
	return err
}

// ownCause does not put down to the user what an impersonator does.
func (v *visit) ownCause() core.Cause {
	if s, _ := v.current.Session(); s.Impersonator.ID != "" {
		return core.Cause{Reason: core.ReasonAdminRevoked, Actor: s.Impersonator.ID}
	}
	return core.Cause{Actor: v.current.Subject.ID}
}
