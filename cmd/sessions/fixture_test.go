package main

import (
	"bytes"
	"context"
	"io"
	"net/http"
	"os"
	"regexp"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/redis/go-redis/v9/logging"

	"github.com/sessions/sessions/core"
	"github.com/sessions/sessions/internal/testing/kratostest"
	"github.com/sessions/sessions/internal/testing/redistest"
	"github.com/sessions/sessions/internal/testing/testkit"
	"github.com/sessions/sessions/internal/wire"
	"github.com/sessions/sessions/redisstore"
)

const (
	testKey = "FAKE-webhook-key"
	chrome  = "Mozilla/5.0 (Macintosh; Intel Mac OS X 10_15_7) AppleWebKit/537.36 (KHTML, like Gecko) Chrome/140.0.0.0 Safari/537.36"
)

func TestMain(m *testing.M) {
	logging.Disable()
	os.Exit(m.Run())
}

// output can be read while a command writes to it.
type output struct {
	mu  sync.Mutex
	buf bytes.Buffer
}

func (o *output) Write(p []byte) (int, error) {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.buf.Write(p)
}

func (o *output) String() string {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.buf.String()
}

// shell runs commands in this process, with an environment of its own.
type shell struct {
	*testing.T
	env   map[string]string
	now   func() time.Time
	typed string // if set, there is a terminal, and this is typed on it
}

func newShell(t *testing.T, redisURL string) *shell {
	return &shell{T: t, now: time.Now, env: map[string]string{
		"REDIS_URL": redisURL, "SESSIONS_WEBHOOK_KEY": testKey, "SESSIONS_LEASE": "20ms", "SESSIONS_STORE_TIMEOUT": "20s",
	}}
}

type process struct {
	stdout, stderr output
	interrupt      context.CancelFunc
	wait           func() int
}

func (sh *shell) start(args ...string) *process {
	ctx, cancel := context.WithCancel(context.Background())
	p, code := &process{interrupt: cancel}, make(chan int, 1)
	c := &cli{
		stdin: strings.NewReader(sh.typed), stdout: &p.stdout, stderr: &p.stderr, now: sh.now,
		getenv: func(name string) string { return sh.env[name] }, interactive: sh.typed != "", poll: time.Millisecond,
	}
	go func() { code <- c.run(ctx, args) }()
	p.wait = sync.OnceValue(func() int { return <-code })
	sh.Cleanup(func() { p.stop() })
	return p
}

func (p *process) stop() int {
	p.interrupt()
	return p.wait()
}

// want runs a command, checks its exit code and that it said something, and returns its output.
func (sh *shell) want(code int, said string, args ...string) string {
	sh.Helper()
	p := sh.start(args...)
	if got := p.wait(); got != code || !strings.Contains(p.stdout.String()+p.stderr.String(), said) {
		sh.Fatalf("%q: exit code %d, want %d with %q\n%s%s", args, got, code, said, &p.stdout, &p.stderr)
	}
	if strings.Contains(p.stdout.String()+p.stderr.String(), "hunter2") {
		sh.Errorf("%q showed a password:\n%s%s", args, &p.stdout, &p.stderr)
	}
	return p.stdout.String()
}

func (sh *shell) sessions(subject string, args ...string) []wire.Session {
	sh.Helper()
	return kratostest.Decode[wire.Sessions](sh, []byte(sh.want(0, "", append([]string{"list", subject, "--json"}, args...)...))).Sessions
}

func (sh *shell) events(args ...string) []wire.Event {
	sh.Helper()
	return kratostest.Decode[wire.Events](sh, []byte(sh.want(0, "", append([]string{"trail", "--json"}, args...)...))).Events
}

// serve starts the service on a free port, and returns the URL of its webhooks and of its proxy.
func (sh *shell) serve(args ...string) (p *process, hooks, proxy string) {
	p = sh.start(append([]string{"serve", "--addr", "127.0.0.1:0"}, args...)...)
	if hooks = sh.address(p, "webhooks"); slices.Contains(args, "--proxy-addr") {
		proxy = sh.address(p, "proxy")
	}
	return p, hooks, proxy
}

// address waits for serve to say where one of its sites is.
func (sh *shell) address(p *process, site string) (url string) {
	testkit.Eventually(sh, "serve listens", func() bool {
		if log := p.stderr.String(); strings.HasPrefix(log, "sessions:") {
			sh.Fatal(log)
		} else if match := regexp.MustCompile(site + `=(\S+)`).FindStringSubmatch(log); match != nil {
			url = match[1]
		}
		return url != ""
	})
	return url
}

func (sh *shell) must(err error) {
	sh.Helper()
	if err != nil {
		sh.Fatal(err)
	}
}

// call sends a request with these header names and values.
func (sh *shell) call(client *http.Client, method, url, body string, header ...string) (int, string) {
	sh.Helper()
	r, err := http.NewRequest(method, url, strings.NewReader(body))
	sh.must(err)
	for i := 0; i < len(header); i += 2 {
		r.Header.Set(header[i], header[i+1])
	}
	resp, err := client.Do(r)
	sh.must(err)
	defer func() { _ = resp.Body.Close() }()
	answer, err := io.ReadAll(resp.Body)
	sh.must(err)
	return resp.StatusCode, string(answer)
}

// app is an application with an index on Redis, and an operator's shell beside it.
type app struct {
	*shell
	redis   *redistest.Server
	clock   *testkit.Clock
	tracker *core.Tracker
}

func newApp(t *testing.T) *app { return newAppWith(t, core.Options{}) }

func newAppWith(t *testing.T, opts core.Options) *app {
	a := &app{redis: redistest.Start(t), clock: testkit.NewClock()}
	a.shell = newShell(t, a.redis.URL())
	a.now = a.clock.Now
	store := redisstore.New(a.redis.Client(), redisstore.Options{Lease: 20 * time.Millisecond})
	opts.Now, opts.DisableCache = a.clock.Now, true
	a.tracker = testkit.Tracker(t, store, opts)
	return a
}

func from(ip, userAgent string) core.Client {
	return core.Client{Addr: ip, Header: http.Header{"User-Agent": {userAgent}}}
}

func (a *app) login(subject core.Subject, identity string) core.ID {
	a.Helper()
	defer a.clock.Advance(time.Second)
	current, err := a.tracker.Login(a.Context(), core.Login{
		Credential: core.Credential{Subject: subject, Adapter: "test", Key: a.clock.Now().String()},
		Client:     from("203.0.113.7", chrome), Identity: identity, Method: core.Method{Kind: core.MethodPassword},
	})
	a.must(err)
	return current.ID
}

func (a *app) fail(identity, ip string) {
	a.Helper()
	defer a.clock.Advance(time.Second)
	a.must(a.tracker.Failure(a.Context(), core.Failure{Adapter: "test", Identity: identity, Client: from(ip, "curl/8.5.0")}))
}

func (a *app) wantEnd(id core.ID, reason core.Reason) core.End {
	a.Helper()
	s, err := a.tracker.Session(a.Context(), id)
	if err != nil || s.End.Reason != reason {
		a.Fatalf("session ended as %q, want %q: %v", s.End.Reason, reason, err)
	}
	return s.End
}
