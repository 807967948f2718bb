package web

import (
	"html/template"
	"slices"

	"github.com/sessions/sessions/core"
	"github.com/sessions/sessions/device"
)

// The fields of the views are a promise to replaced templates; docs/web.md lists them.

type accountView struct {
	Devices devicesView
	History historyView
}

type devicesView struct {
	Admin    bool
	Notice   string
	Sessions []sessionView
	Rest     *formView // nil if there is nothing more to end
}

type sessionView struct {
	Name, Icon, Place string
	Current           bool
	IP, FirstIP       link
	SignedIn          string
	LastSeen, Expires stamp
	UserAgent         string
	Form              *formView // nil for the current session
	impersonation
}

type formView struct {
	Action, Return, Revoke string
	CSRFField              template.HTML
}

type historyView struct {
	Events        []eventView
	Newest, Older string // URLs
}

type eventView struct {
	Kind                  core.EventKind
	Title, Note           string
	Device, Place, Actor  string
	IP, Subject, Identity link
	At                    stamp
	NewDevice, NewCountry bool
	impersonation
}

type impersonation struct {
	Impersonated bool
	Impersonator link // only for administrators
}

func (v *visit) impersonation(by core.Subject) impersonation {
	view := impersonation{Impersonated: by.ID != ""}
	if view.Impersonated && v.admin.ID != "" {
		if view.Impersonator = v.lookupLink(bySubject, by.ID); by.Scope != v.admin.Scope {
			view.Impersonator = link{Text: by.ID + " (" + by.Scope + ")"} // a search would find another subject
		}
	}
	return view
}

// link is plain text if it has no URL.
type link struct{ Text, URL string }

func (v *visit) devicesView(sessions []core.Session) devicesView {
	view := devicesView{Admin: v.admin.ID != ""}
	switch done := v.param(doneParam); {
	case done == "rest" && view.Admin:
		view.Notice = v.text("done.all")
	case done == "rest" || done == "one":
		view.Notice = v.text("done." + done)
	}
	for _, s := range sessions {
		if s.ID == v.current.ID {
			view.Sessions = slices.Insert(view.Sessions, 0, v.sessionView(s))
		} else {
			view.Sessions, view.Rest = append(view.Sessions, v.sessionView(s)), v.formView("rest")
		}
	}
	return view
}

func (v *visit) sessionView(s core.Session) sessionView {
	view := sessionView{
		Name: v.deviceName(s.Device), Icon: iconOf(s.Device), Place: v.placeName(s.Place), Current: s.ID == v.current.ID,
		IP: v.lookupLink(byIP, addressText(s.IP)), LastSeen: v.stamp(s.LastSeenAt), Expires: v.stamp(s.ExpiresAt),
		UserAgent: s.UserAgent, impersonation: v.impersonation(s.Impersonator),
	}
	if s.FirstIP != s.IP {
		view.FirstIP = v.lookupLink(byIP, addressText(s.FirstIP))
	}
	key := "session.signed_in"
	switch {
	case view.Impersonated:
		key = "session.impersonated"
	case s.Carried:
		key = "session.carried"
	case s.Adopted:
		key = "session.adopted"
	}
	view.SignedIn = v.text(key, "date", v.stamp(s.CreatedAt).Date, "method", v.methodName(s.Method))
	if view.Current {
		view.LastSeen = v.stamp(v.now) // the stored time lags
	} else {
		view.Form = v.formView(string(s.ID))
	}
	return view
}

func (v *visit) formView(revoke string) *formView {
	form := &formView{Action: withParam(v.here, "", ""), Revoke: revoke}
	if isLocal(v.here) { // a fragment, in a page that is not ours
		form.Action, form.Return = v.page, form.Action
	}
	if v.opts.CSRFField != nil {
		form.CSRFField = v.opts.CSRFField(v.r)
	}
	return form
}

func iconOf(d device.Device) string {
	switch {
	case d.Kind == device.KindBot, d.Kind == device.KindTool:
		return string(d.Kind)
	case d.Form == device.FormDesktop, d.Form == device.FormPhone, d.Form == device.FormTablet:
		return string(d.Form)
	case d.Kind == device.KindApp:
		return string(d.Kind)
	}
	return "unknown"
}

func (v *visit) historyView(page core.Page) historyView {
	var view historyView
	if v.param(cursorParam) != "" {
		view.Newest = withParam(v.here, "", "") + "#sessions-history"
	}
	if page.Next != "" {
		view.Older = withParam(v.here, cursorParam, page.Next) + "#sessions-history"
	}
	for _, e := range page.Events {
		view.Events = append(view.Events, v.eventView(e))
	}
	return view
}

func (v *visit) eventView(e core.Event) eventView {
	view := eventView{
		Kind: e.Kind, Title: v.textOr("event."+string(e.Kind), string(e.Kind)),
		Device: v.deviceName(e.Device), Place: v.placeName(e.Place), IP: v.lookupLink(byIP, addressText(e.IP)),
		At: v.stamp(e.At), NewDevice: e.NewDevice, NewCountry: e.NewCountry, impersonation: v.impersonation(e.Impersonator),
	}
	switch e.Kind {
	case core.EventLogin:
		if view.Title = v.text("event.login", "method", v.methodName(e.Method)); view.Impersonated {
			view.Title = v.text("event.impersonated")
		}
	case core.EventFailure:
		view.Note = v.textOr("failure."+string(e.Failure), v.text("failure.other"))
	case core.EventRevoked:
		view.Note = v.textOr("reason."+string(e.Reason), "")
	}
	if v.admin.ID != "" {
		view.Subject, view.Actor = v.lookupLink(bySubject, e.Subject.ID), e.Actor
		if e.Identity != e.Subject.ID {
			view.Identity = v.lookupLink(byIdentity, e.Identity)
		}
		if e.Kind == core.EventFailure {
			view.Note = v.textOr("failure."+string(e.Failure), string(e.Failure))
		}
	}
	return view
}
