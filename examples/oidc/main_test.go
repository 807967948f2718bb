package main

import (
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/golang-jwt/jwt/v5"
	"golang.org/x/oauth2"

	"github.com/sessions/sessions/core"
	"github.com/sessions/sessions/internal/testing/oidctest"
	"github.com/sessions/sessions/internal/testing/testkit"
	"github.com/sessions/sessions/memstore"
)

func TestApp(t *testing.T) {
	idp := oidctest.Start(t, time.Now)
	app, err := newApp(t.Context(), testkit.Tracker(t, memstore.New(memstore.Options{}), core.Options{}), idp.URL, oauth2.Config{ClientID: oidctest.ClientID})
	if err != nil {
		t.Fatal(err)
	}
	var cookie string
	call := func(method, target, form string, status int) (location string) {
		t.Helper()
		r, w := httptest.NewRequest(method, target, strings.NewReader(form)), httptest.NewRecorder()
		if r.Header.Set("Content-Type", "application/x-www-form-urlencoded"); form == "" {
			r.Header.Set("Cookie", cookie)
		}
		if app.ServeHTTP(w, r); w.Code != status {
			t.Fatalf("%s answered %d %s; want %d", target, w.Code, w.Body, status)
		}
		for _, line := range w.Header().Values("Set-Cookie") {
			if strings.HasPrefix(line, "session=") {
				cookie, _, _ = strings.Cut(line, ";")
			}
		}
		return w.Header().Get("Location")
	}
	user := jwt.MapClaims{"sub": "ada", "sid": "s1"}
	call("GET", "/callback?code=c", "", http.StatusUnauthorized)
	call("GET", "/callback?"+idp.Approve(call("GET", "/login", "", http.StatusFound), user).Encode(), "", http.StatusSeeOther)
	call("GET", "/devices/api/sessions", "", http.StatusOK)
	call("POST", "/backchannel", "logout_token="+idp.Sign(idp.LogoutClaims(user)), http.StatusOK)
	call("GET", "/devices/api/sessions", "", http.StatusUnauthorized)
}
