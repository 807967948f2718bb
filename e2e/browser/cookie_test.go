package browser

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"os/exec"
	"strings"
	"testing"

	"github.com/chromedp/chromedp"

	"github.com/sessions/sessions/adapters/omakase"
	"github.com/sessions/sessions/core"
	"github.com/sessions/sessions/internal/testing/omakasehosts"
	"github.com/sessions/sessions/internal/testing/redistest"
	"github.com/sessions/sessions/internal/testing/testkit"
	"github.com/sessions/sessions/memstore"
	"github.com/sessions/sessions/web"
)

func TestImpersonationInAFullCookie(t *testing.T) {
	if _, err := exec.LookPath("chromium"); err != nil {
		redistest.Missing(t, "chromium")
	}
	tracker := testkit.Tracker(t, memstore.New(memstore.Options{}), core.Options{})
	app := omakasehosts.New(t, "gorilla", tracker, omakase.Options{})
	devices := web.Must(web.New(tracker, web.Options{}))
	app.Mux.Handle("GET /devices/{$}", devices)
	app.Mux.Handle("GET /devices/style.css", devices)
	app.Mux.HandleFunc("/as", func(w http.ResponseWriter, r *http.Request) {
		app.Cart(w, r, strings.Repeat("p", 2170))
		app.SignIn(w, r, core.DefaultScope, r.FormValue("id"))
		http.Redirect(w, r, "/devices/", http.StatusSeeOther)
	})
	app.Mux.HandleFunc("/size", func(w http.ResponseWriter, r *http.Request) {
		_, _ = fmt.Fprint(w, len(app.Cart(w, r, "")), " bytes, and ", len(r.CookiesNamed("session.1")), " split")
	})
	server := httptest.NewServer(app.Handler)
	defer server.Close()

	p := newProfile(t, server.URL, chromeOnMac)
	p.open("/as?id=odile")
	p.open("/as?id=tomas")
	p.wantText(".sessions-current", "Impersonation", "Opened from another user’s account")
	p.do(chromedp.EmulateViewport(360, 720))
	p.look("impersonation")
	p.open("/size")
	p.wantText("body", "2170 bytes, and 1 split")

	_, err := tracker.RevokeAll(t.Context(), core.User("odile"), core.Cause{})
	p.check(err)
	for _, path := range []string{"/devices/", "/as?id=odile"} {
		p.open(path)
		p.wantText("[role=alert]", "You are signed out")
	}
}
