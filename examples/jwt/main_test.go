package main

import (
	"encoding/json"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	jwtadapter "github.com/sessions/sessions/adapters/jwt"
	"github.com/sessions/sessions/core"
	"github.com/sessions/sessions/internal/testing/testkit"
	"github.com/sessions/sessions/memstore"
)

func TestApp(t *testing.T) {
	app, err := newApp(testkit.Tracker(t, memstore.New(memstore.Options{}), core.Options{}), []byte("secret"))
	if err != nil {
		t.Fatal(err)
	}
	call := func(method, path, token, form string, status int, want string) (tokens jwtadapter.Tokens) {
		t.Helper()
		w, r := httptest.NewRecorder(), httptest.NewRequest(method, path, strings.NewReader(form))
		r.Header.Set("Content-Type", "application/x-www-form-urlencoded")
		if token != "" {
			r.Header.Set("Authorization", "Bearer "+token)
		}
		if app.ServeHTTP(w, r); w.Code != status || !strings.Contains(w.Body.String(), want) {
			t.Fatalf("%s %s answered %d %s; want %d with %q", method, path, w.Code, w.Body, status, want)
		}
		_ = json.Unmarshal(w.Body.Bytes(), &tokens) // not every answer has tokens
		return tokens
	}

	call("POST", "/login", "", "email=ada@example.com&password=wrong", http.StatusUnauthorized, "")
	laptop := call("POST", "/login", "", "email=ada@example.com&password=demo", http.StatusOK, "")
	phone := call("POST", "/login", "", "email=+Ada@Example.com&password=demo", http.StatusOK, "")
	phone = call("POST", "/refresh", "", "refresh_token="+phone.RefreshToken, http.StatusOK, "")
	call("GET", "/me", phone.AccessToken, "", http.StatusOK, "ada@example.com is an editor")
	call("GET", "/devices/api/events", laptop.AccessToken, "", http.StatusOK, `"failure"`)

	call("DELETE", "/devices/api/sessions", laptop.AccessToken, "", http.StatusNoContent, "")
	call("GET", "/me", phone.AccessToken, "", http.StatusUnauthorized, "session_ended")
	call("POST", "/refresh", "", "refresh_token="+phone.RefreshToken, http.StatusUnauthorized, "session_ended")

	call("POST", "/logout", laptop.AccessToken, "", http.StatusNoContent, "")
	call("GET", "/me", laptop.AccessToken, "", http.StatusUnauthorized, "logout")
}
