package main

import (
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/sessions/sessions/core"
	"github.com/sessions/sessions/internal/testing/kratostest"
	"github.com/sessions/sessions/internal/testing/testkit"
	"github.com/sessions/sessions/memstore"
)

func TestApp(t *testing.T) {
	kratos, ada := kratostest.Start(t, time.Now), kratostest.NewIdentity("ada@example.com")
	app, err := newApp(t.Context(), testkit.Tracker(t, memstore.New(memstore.Options{}), core.Options{}), kratos.URL, kratos.URL, "key")
	if err != nil {
		t.Fatal(err)
	}
	call := func(from kratostest.Session, method, path string, status int, want string) {
		t.Helper()
		w, r := httptest.NewRecorder(), httptest.NewRequest(method, path, strings.NewReader(string(kratostest.Ctx(from, false))))
		r.Header = http.Header{"Cookie": {kratostest.CookieName + "=" + from.Token}, "X-Webhook-Key": {"key"}}
		app.ServeHTTP(w, r)
		if got := w.Header().Get("Location") + w.Body.String(); w.Code != status || !strings.Contains(got, want) {
			t.Fatalf("%s %s answered %d %s; want %d with %q", method, path, w.Code, got, status, want)
		}
	}
	laptop := kratos.Put(kratos.Begin(ada, kratostest.Device{IP: "203.0.113.7"}))
	phone := kratos.Put(kratos.Begin(ada, kratostest.Device{IP: "198.51.100.23"}))

	call(laptop, http.MethodPost, "/hooks/kratos/login", http.StatusNoContent, "")
	call(laptop, http.MethodGet, "/", http.StatusOK, ada.ID)
	call(laptop, http.MethodGet, "/devices/", http.StatusOK, "198.51.100.23")
	call(laptop, http.MethodDelete, "/devices/api/sessions", http.StatusNoContent, "")
	testkit.Eventually(t, "Kratos has signed the phone out", func() bool { return !kratos.Active(phone.ID) })
	call(phone, http.MethodGet, "/", http.StatusSeeOther, "/self-service/login/browser")

	kratos.Change(laptop.ID, func(s *kratostest.Session) { s.NeedsSecondFactor = true })
	call(laptop, http.MethodGet, "/", http.StatusSeeOther, "aal=aal2")
	kratos.Intercept(kratostest.Down)
	call(laptop, http.MethodGet, "/", http.StatusServiceUnavailable, "")
}
