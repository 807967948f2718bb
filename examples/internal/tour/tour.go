// Package tour tries the example programs that have a login form, as a reader would.
package tour

import (
	"io"
	"net/http"
	"net/http/cookiejar"
	"net/http/httptest"
	"net/url"
	"strings"
	"testing"
)

// SignAnotherOut signs two browsers in, and has the first sign the second out.
func SignAnotherOut(t *testing.T, app http.Handler) {
	site := httptest.NewServer(app)
	defer site.Close()
	send := func(c *http.Client, method, path string, form url.Values, want string) {
		t.Helper()
		r, _ := http.NewRequest(method, site.URL+path, strings.NewReader(form.Encode()))
		r.Header.Set("Content-Type", "application/x-www-form-urlencoded")
		response, err := c.Do(r)
		if err != nil {
			t.Fatal(err)
		}
		defer func() { _ = response.Body.Close() }()
		if body, _ := io.ReadAll(response.Body); response.StatusCode >= 400 || !strings.Contains(string(body), want) {
			t.Fatalf("%s %s: %s %s; want %q", method, path, response.Status, body, want)
		}
	}
	var laptop, phone http.Client
	for _, c := range []*http.Client{&laptop, &phone} {
		c.Jar, _ = cookiejar.New(nil)
		send(c, http.MethodPost, "/login", url.Values{"email": {"Ada@example.com"}, "password": {"typo"}}, "Sign in")
		send(c, http.MethodPost, "/login", url.Values{"email": {"ada@example.com"}, "password": {"demo"}}, "Sign out")
	}
	send(&laptop, http.MethodDelete, "/devices/api/sessions", nil, "")
	send(&phone, http.MethodGet, "/", nil, "Sign in")
	send(&laptop, http.MethodGet, "/devices/api/events", nil, "invalid_credentials")
}
