package main

import (
	"bytes"
	"embed"
	"html/template"
	"io"
	"log/slog"
	"net/http"
	"strings"

	"github.com/sessions/sessions/core"
	"github.com/sessions/sessions/web"
)

//go:embed assets
var assets embed.FS

var templates = template.Must(template.ParseFS(assets, "assets/pages.html"))

// layout is around the library's pages and the application's own.
func (a *app) layout(w io.Writer, r *http.Request, page web.Page) error {
	current, _ := core.FromContext(r.Context())
	return templates.ExecuteTemplate(w, "layout", struct {
		web.Page
		Path, Visitor string
		Admin         bool
	}{page, r.URL.Path, current.Subject.ID, current.Subject.ID == adminEmail})
}

// show renders the template that is named as the page's title.
func (a *app) show(w http.ResponseWriter, r *http.Request, status int, page web.Page, data any) {
	var body strings.Builder
	var out bytes.Buffer
	err := templates.ExecuteTemplate(&body, page.Title, data)
	if page.Language, page.Body = "en", template.HTML(body.String()); err == nil {
		err = a.layout(&out, r, page)
	}
	if err != nil {
		serverError(w, err)
		return
	}
	w.Header().Set("Content-Type", "text/html; charset=utf-8")
	w.Header().Set("Cache-Control", "no-store")
	w.WriteHeader(status)
	_, _ = out.WriteTo(w) // the client has gone
}

func serverError(w http.ResponseWriter, err error) {
	slog.Error("serving a page", "error", err)
	http.Error(w, "Something went wrong.", http.StatusInternalServerError)
}

func (a *app) loginPage(w http.ResponseWriter, r *http.Request) {
	message := ""
	if reason, refused := a.browsers.Refusal(r); refused {
		message = explain(reason)
	}
	a.showLogin(w, r, http.StatusOK, message)
}

func explain(reason core.Reason) string {
	switch reason {
	case core.ReasonUserRevoked, core.ReasonLogoutEverywhere:
		return "You were signed out from another device."
	case core.ReasonAdminRevoked:
		return "You were signed out by an administrator."
	case core.ReasonUpstream:
		return "You were signed out by your identity provider."
	case core.ReasonPasswordChange:
		return "You were signed out because your password changed."
	}
	return "Your session has ended. Please sign in again."
}

func (a *app) showLogin(w http.ResponseWriter, r *http.Request, status int, message string) {
	last, _ := a.tracker.LastMethod(r)
	a.show(w, r, status, web.Page{Title: "Sign in"}, struct {
		Message, Email, Password string
		LastUsed                 core.MethodKind
		Users                    []user
		SSO                      bool
	}{message, r.PostFormValue("email"), password, last.Kind, users, *oidcIssuer != ""})
}

func (a *app) accountPage(w http.ResponseWriter, r *http.Request) {
	a.show(w, r, http.StatusOK, web.Page{Title: "Account"}, struct{ Email, Host string }{a.visitor(r), r.Host})
}

func (a *app) settingsPage(w http.ResponseWriter, r *http.Request) {
	fragments, err := a.devices.Fragments(w, r, "/devices/")
	if err != nil {
		serverError(w, err)
		return
	}
	a.show(w, r, http.StatusOK, web.Page{Title: "Settings", Stylesheet: fragments.Stylesheet}, fragments)
}
