package main

import (
	"io"
	"net/http"
	"net/http/cookiejar"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"

	"github.com/sessions/sessions/core"
	"github.com/sessions/sessions/internal/testing/testkit"
	"github.com/sessions/sessions/memstore"
)

func TestApp(t *testing.T) {
	check := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	tracker := testkit.Tracker(t, memstore.New(memstore.Options{}), core.Options{})
	app, err := newApp(tracker, []byte("key"))
	check(err)
	server := httptest.NewServer(app)
	defer server.Close()

	// call returns the address at which the browser ended up.
	call := func(browser *http.Client, method, path, form string, status int, want string) string {
		t.Helper()
		r, err := http.NewRequest(method, server.URL+path, strings.NewReader(form))
		check(err)
		r.Header.Set("Content-Type", "application/x-www-form-urlencoded")
		response, err := browser.Do(r)
		check(err)
		body, err := io.ReadAll(response.Body)
		check(err)
		check(response.Body.Close())
		if response.StatusCode != status || !strings.Contains(string(body), want) {
			t.Fatalf("%s %s answered %d %s; want %d with %q", method, path, response.StatusCode, body, status, want)
		}
		return response.Request.URL.RequestURI()
	}
	signIn := func(choice string, status int, want string) *http.Client {
		t.Helper()
		jar, err := cookiejar.New(nil)
		check(err)
		browser := &http.Client{Jar: jar}
		call(browser, "POST", call(browser, "GET", "/auth/local", "", http.StatusOK, "ada@example.com"), choice, status, want)
		return browser
	}

	signIn("deny=1", http.StatusOK, "Sign in with OAuth")
	signIn("user=2", http.StatusForbidden, "Only addresses")
	laptop, phone := signIn("user=1", http.StatusOK, "Your devices"), signIn("user=1", http.StatusOK, "Your devices")
	call(laptop, "DELETE", "/devices/api/sessions", "", http.StatusNoContent, "")
	call(phone, "GET", "/devices/", "", http.StatusOK, "Sign in with OAuth")

	page, err := tracker.Events(t.Context(), core.Query{})
	check(err)
	var got []string
	for _, e := range page.Events {
		got = append(got, strings.TrimSpace(e.Method.Provider+" "+string(e.Kind)+" "+string(e.Failure)))
	}
	if want := []string{"local revoked", "local login", "local login", "local failure rejected", "local failure access_denied"}; !slices.Equal(got, want) {
		t.Errorf("the trail is %q, want %q", got, want)
	}
}
