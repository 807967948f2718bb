package main

import (
	"bytes"
	"encoding/json"
	"io"
	"net/http"
	"net/http/cookiejar"
	"net/url"
	"os"
	"os/exec"
	"regexp"
	"strings"
	"sync"
	"testing"

	jwtadapter "github.com/sessions/sessions/adapters/jwt"
	"github.com/sessions/sessions/core"
	"github.com/sessions/sessions/internal/testing/testkit"
	"github.com/sessions/sessions/internal/wire"
)

const ada = "ada@example.com"

// TestMain lets the test binary stand in for the demo's, with the same race detector.
func TestMain(m *testing.M) {
	if os.Getenv("BE_THE_DEMO") != "" {
		main()
		return
	}
	m.Run()
}

// demo is a process of the demo.
type demo struct {
	t   *testing.T
	cmd *exec.Cmd

	mu     sync.Mutex
	output bytes.Buffer
}

// launch takes environment variables and flags, and does not wait.
func launch(t *testing.T, env []string, args ...string) *demo {
	t.Helper()
	d := &demo{t: t, cmd: exec.CommandContext(t.Context(), os.Args[0], append([]string{"-addr", "127.0.0.1:0"}, args...)...)}
	d.cmd.Env = append(append(os.Environ(), "BE_THE_DEMO=1", "REDIS_URL=", "DEMO_KEY="), env...)
	d.cmd.Stdout, d.cmd.Stderr = d, d
	if err := d.cmd.Start(); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		_ = d.cmd.Wait() // the test's context has killed it
		if log := d.log(); t.Failed() || strings.Contains(log, "DATA RACE") {
			t.Errorf("the demo wrote:\n%s", log)
		}
	})
	return d
}

func (d *demo) Write(p []byte) (int, error) {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.output.Write(p)
}

func (d *demo) log() string {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.output.String()
}

func (d *demo) waitFor(text string) {
	d.t.Helper()
	testkit.Eventually(d.t, "the demo writes "+text, func() bool { return strings.Contains(d.log(), text) })
}

// client has its own cookies, and follows no redirect.
type client struct {
	t      *testing.T
	http   *http.Client
	site   string
	header http.Header
}

func (d *demo) client() *client {
	d.t.Helper()
	d.waitFor(adminEmail)
	jar, _ := cookiejar.New(nil)
	stay := func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }
	return &client{d.t, &http.Client{Jar: jar, CheckRedirect: stay}, regexp.MustCompile(`http://\S+`).FindString(d.log()), http.Header{}}
}

// on returns the same client, talking to another process.
func (c client) on(d *demo) *client {
	c.site = d.client().site
	return &c
}

// do sends "METHOD path" and pairs of form fields. It returns the body, or where a redirect leads.
func (c *client) do(want int, line string, fields ...string) string {
	c.t.Helper()
	form := url.Values{}
	for i := 0; i < len(fields); i += 2 {
		form.Set(fields[i], fields[i+1])
	}
	return c.send(want, line, "application/x-www-form-urlencoded", form.Encode())
}

func (c *client) send(want int, line, contentType, content string) string {
	c.t.Helper()
	method, path, _ := strings.Cut(line, " ")
	r, err := http.NewRequestWithContext(c.t.Context(), method, c.site+path, strings.NewReader(content))
	if err != nil {
		c.t.Fatal(err)
	}
	r.Header = c.header.Clone()
	r.Header.Set("Content-Type", contentType)
	response, err := c.http.Do(r)
	if err != nil {
		c.t.Fatal(err)
	}
	defer func() { _ = response.Body.Close() }()
	body, err := io.ReadAll(response.Body)
	if err != nil || response.StatusCode != want {
		c.t.Fatalf("%s gave %s (%v), want %d: %s", line, response.Status, err, want, body)
	}
	if location := response.Header.Get("Location"); location != "" {
		return location
	}
	return string(body)
}

func decode[T any](c *client, line string, fields ...string) (body T) {
	c.t.Helper()
	if err := json.Unmarshal([]byte(c.do(200, line, fields...)), &body); err != nil {
		c.t.Fatal(err)
	}
	return body
}

func (c *client) withPassword(email string) *client {
	c.t.Helper()
	c.do(303, "POST /login", "email", email, "password", "demo")
	return c
}

func (c *client) withOAuth(email string) *client {
	c.t.Helper()
	c.do(303, "GET "+c.do(303, "POST "+c.do(307, "GET /auth/local"), "user", email))
	return c
}

func (c *client) withToken(email string) *client {
	c.t.Helper()
	return c.bearing(decode[jwtadapter.Tokens](c, "POST /api/token", "email", email, "password", "demo"))
}

func (c *client) bearing(tokens jwtadapter.Tokens) *client {
	c.header.Set("Authorization", "Bearer "+tokens.AccessToken)
	return c
}

func (c *client) sessions() []wire.Session {
	c.t.Helper()
	return decode[wire.Sessions](c, "GET /devices/api/sessions").Sessions
}

func (c *client) current() (s wire.Session) {
	c.t.Helper()
	for _, s := range c.sessions() {
		if s.Current {
			return s
		}
	}
	c.t.Fatal("no session is the current one")
	return s
}

func (c *client) revoke(id core.ID) {
	c.t.Helper()
	c.do(204, "DELETE /devices/api/sessions/"+string(id))
}

func (c *client) wantTrail(want string) {
	c.t.Helper()
	var got []string
	for _, e := range decode[wire.Events](c, "GET /devices/api/events").Events {
		got = append(got, strings.TrimSpace(string(e.Kind)+" "+e.Reason))
	}
	if got := strings.Join(got, ", "); got != want {
		c.t.Errorf("the trail is %q, want %q", got, want)
	}
}

func wantIn(t *testing.T, text string, wanted ...string) {
	t.Helper()
	for _, want := range wanted {
		if !strings.Contains(text, want) {
			t.Errorf("%q is not in: %s", want, text)
		}
	}
}
