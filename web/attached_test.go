package web_test

import (
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"testing/fstest"

	"github.com/sessions/sessions/core"
	"github.com/sessions/sessions/web"
)

func TestPageOutsideEveryAdapterSaysSoOnce(t *testing.T) {
	s := newSite(t, web.Options{LoginURL: "/login"})
	s.do(core.Current{}, "GET /devices/").want(http.StatusSeeOther)
	if s.check(s.tracker.Flush(t.Context())); len(s.errors) > 0 {
		t.Errorf("a visitor who is signed out reported %v", <-s.errors)
	}
	for _, path := range []string{"/devices/", "/devices/", "/devices/api/sessions"} {
		s.handler.ServeHTTP(httptest.NewRecorder(), httptest.NewRequest(http.MethodGet, path, nil))
	}
	if s.check(s.tracker.Flush(t.Context())); len(s.errors) != 1 || !strings.Contains((<-s.errors).Error(), "inside the adapter's Middleware") {
		t.Error("want one message with the cure")
	}
}

func TestFormsKeepTheirOriginUnderNoReferrer(t *testing.T) {
	s := newSite(t, web.Options{})
	s.handler = http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Referrer-Policy", "no-referrer")
		s.devices.ServeHTTP(w, r)
	})
	for header, want := range map[string]string{"Accept: text/html": "same-origin", "Sec-Fetch-Site: none": "no-referrer"} {
		if got := s.do(s.login("ada"), "GET /devices/", header).Header().Get("Referrer-Policy"); got != want {
			t.Errorf("with %s the policy is %q; want %q", header, got, want)
		}
	}
}

func TestCountryNames(t *testing.T) {
	s := newSite(t, web.Options{Languages: fstest.MapFS{"fr.json": {Data: []byte(`{"country.DE": "Allemagne"}`)}}})
	from := func(country string) core.Current {
		return s.login("ada", func(l *core.Login) { l.Client.Place = core.Place{City: "A town", Country: country} })
	}
	from("DE")
	me := from("JP")
	for language, want := range map[string][]string{"en": {"Germany", "Japan"}, "es-MX": {"Alemania", "Japón"}, "fr": {"Allemagne", "Japan"}} {
		s.do(me, "GET /devices/", "Accept-Language: "+language).want(http.StatusOK, want...)
	}
}
