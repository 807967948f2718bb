package omakase_test

import (
	"context"
	"io"
	"maps"
	"net/http"
	"net/http/httptest"
	"net/url"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/sessions/sessions/adapters/omakase"
	"github.com/sessions/sessions/core"
	"github.com/sessions/sessions/internal/testing/omakasehosts"
	"github.com/sessions/sessions/internal/testing/testkit"
	"github.com/sessions/sessions/memstore"
)

const email = "ada@example.com"

var (
	ctx = context.Background()
	ada = core.User(email)
)

// breakable is a store that can be switched off.
type breakable struct {
	core.Store
	down atomic.Bool
}

func (b *breakable) Read(ctx context.Context, buckets ...string) ([]core.Bucket, error) {
	if b.down.Load() {
		return nil, io.ErrClosedPipe
	}
	return b.Store.Read(ctx, buckets...)
}

func (b *breakable) Get(ctx context.Context, bucket, name string) ([]byte, error) {
	if b.down.Load() {
		return nil, io.ErrClosedPipe
	}
	return b.Store.Get(ctx, bucket, name)
}

type fixture struct {
	*omakasehosts.App
	t       *testing.T
	clock   *testkit.Clock
	store   *breakable
	tracker *core.Tracker
	auth    *omakase.Adapter // of the default scope

	mu       sync.Mutex
	reported []error
}

func newFixture(t *testing.T, host string, opts omakase.Options) *fixture {
	f := &fixture{t: t, clock: testkit.NewClock()}
	f.store = &breakable{Store: memstore.New(memstore.Options{})}
	f.tracker = testkit.Tracker(t, f.store, core.Options{Now: f.clock.Now, OnError: func(err error) {
		f.mu.Lock()
		defer f.mu.Unlock()
		f.reported = append(f.reported, err)
	}})
	f.App = omakasehosts.New(t, host, f.tracker, opts)
	f.auth = f.Auth[core.DefaultScope]
	t.Cleanup(func() {
		if errs := f.takeErrors(); len(errs) > 0 {
			t.Errorf("reported: %v", errs)
		}
	})
	return f
}

func (f *fixture) takeErrors() []error {
	f.must(f.tracker.Flush(ctx))
	f.mu.Lock()
	defer f.mu.Unlock()
	errs := f.reported
	f.reported = nil
	return errs
}

// reportedOnce expects one message, which has the cure.
func (f *fixture) reportedOnce(cure string) {
	f.t.Helper()
	if errs := f.takeErrors(); len(errs) != 1 || !strings.Contains(errs[0].Error(), cure) {
		f.t.Errorf("reported %v; want one message with %q", errs, cure)
	}
}

// on runs test on the named hosts, or on all of them.
func on(t *testing.T, opts omakase.Options, test func(*testing.T, *fixture), hosts ...string) {
	t.Parallel()
	if hosts == nil {
		hosts = omakasehosts.Names
	}
	for _, host := range hosts {
		t.Run(host, func(t *testing.T) { test(t, newFixture(t, host, opts)) })
	}
}

func (f *fixture) must(err error) {
	f.t.Helper()
	if err != nil {
		f.t.Fatal(err)
	}
}

func (f *fixture) sessions(subject core.Subject, want int) []core.Session {
	f.t.Helper()
	sessions, err := f.tracker.Sessions(ctx, subject)
	if f.must(err); len(sessions) != want {
		f.t.Fatalf("%v has %d sessions; want %d", subject, len(sessions), want)
	}
	return sessions
}

// trail checks the kinds of all events, oldest first.
func (f *fixture) trail(want ...core.EventKind) []core.Event {
	f.t.Helper()
	page, err := f.tracker.Events(ctx, core.Query{})
	f.must(err)
	slices.Reverse(page.Events)
	var got []core.EventKind
	for _, e := range page.Events {
		got = append(got, e.Kind)
	}
	if !slices.Equal(got, want) {
		f.t.Fatalf("trail = %v; want %v", got, want)
	}
	return page.Events
}

func (f *fixture) revoke(id core.ID) {
	f.t.Helper()
	f.must(f.tracker.Revoke(ctx, ada, id, core.Cause{}))
}

func (f *fixture) revokeAll() {
	f.t.Helper()
	f.revokeAllOf(ada)
}

func (f *fixture) revokeAllOf(subject core.Subject) {
	f.t.Helper()
	f.clock.Advance(time.Millisecond)
	_, err := f.tracker.RevokeAll(ctx, subject, core.Cause{})
	f.must(err)
}

type browser struct {
	*fixture
	app     http.Handler
	header  http.Header
	cookies map[string]string
}

func (f *fixture) browser() *browser {
	return &browser{f, f.Handler, http.Header{"Sec-Fetch-Mode": {"navigate"}}, map[string]string{}}
}

// older is a browser that signed in before the adapter was attached.
func (f *fixture) older() *browser {
	b := f.browser()
	b.app = f.Bare
	b.signIn(email)
	b.app = f.Handler
	return b
}

func (b *browser) copy() *browser {
	return &browser{b.fixture, b.app, b.header.Clone(), maps.Clone(b.cookies)}
}

func (b *browser) request(method, path, contentType string, body io.Reader) *http.Request {
	r := httptest.NewRequest(method, path, body)
	r.Header = b.header.Clone()
	r.Header.Set("Content-Type", contentType)
	for name, value := range b.cookies {
		r.AddCookie(&http.Cookie{Name: name, Value: value})
	}
	return r
}

// send does not keep the answer's cookies.
func (b *browser) send(r *http.Request) *httptest.ResponseRecorder {
	b.clock.Advance(time.Millisecond)
	w := httptest.NewRecorder()
	b.app.ServeHTTP(w, r)
	return w
}

func setCookies(w *httptest.ResponseRecorder) []*http.Cookie {
	response := w.Result()
	defer func() { _ = response.Body.Close() }()
	return response.Cookies()
}

func (b *browser) keep(w *httptest.ResponseRecorder) *httptest.ResponseRecorder {
	for _, c := range setCookies(w) {
		if len(c.Name)+len(c.Value) > 4096 || c.Domain != "" {
			continue // too large for a browser, or not the cookie that it has
		}
		if b.cookies[c.Name] = c.Value; c.MaxAge < 0 {
			delete(b.cookies, c.Name)
		}
	}
	return w
}

func (b *browser) get(path string) *httptest.ResponseRecorder {
	return b.keep(b.send(b.request(http.MethodGet, path, "", nil)))
}

func (b *browser) post(path string, pairs ...string) *httptest.ResponseRecorder {
	form := url.Values{}
	for pair := range slices.Chunk(pairs, 2) {
		form.Add(pair[0], pair[1])
	}
	return b.keep(b.send(b.request(http.MethodPost, path, "application/x-www-form-urlencoded", strings.NewReader(form.Encode()))))
}

func (b *browser) signIn(id string) *browser {
	b.post("/user/login", "email", id, "password", "right")
	return b
}

// accepted returns the ID of the browser's session.
func (b *browser) accepted() core.ID {
	b.t.Helper()
	w := b.get("/user/account")
	if w.Code != http.StatusOK {
		b.t.Fatalf("the account page answered %d", w.Code)
	}
	return core.ID(strings.Split(w.Body.String(), `"`)[3])
}

func (b *browser) refused() {
	b.t.Helper()
	if w := b.get("/user/account"); w.Code != http.StatusUnauthorized {
		b.t.Fatalf("the account page answered %d; want 401", w.Code)
	}
}
