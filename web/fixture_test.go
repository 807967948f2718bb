package web_test

import (
	"context"
	"crypto/rand"
	"encoding/json"
	"errors"
	"html"
	"net/http"
	"net/http/httptest"
	"net/url"
	"regexp"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/sessions/sessions/core"
	"github.com/sessions/sessions/internal/testing/testkit"
	"github.com/sessions/sessions/memstore"
	"github.com/sessions/sessions/web"
)

const firefox = "Mozilla/5.0 (X11; Linux x86_64; rv:143.0) Gecko/20100101 Firefox/143.0"

// breakable is a store that can be switched off.
type breakable struct {
	core.Store
	down atomic.Bool
}

var errDown = errors.New("dial 10.1.2.3: refused")

func (b *breakable) Read(ctx context.Context, buckets ...string) ([]core.Bucket, error) {
	if b.down.Load() {
		return nil, errDown
	}
	return b.Store.Read(ctx, buckets...)
}

func (b *breakable) Get(ctx context.Context, bucket, name string) ([]byte, error) {
	if b.down.Load() {
		return nil, errDown
	}
	return b.Store.Get(ctx, bucket, name)
}

func (b *breakable) Entries(ctx context.Context, q core.EntryQuery) ([]core.Entry, error) {
	if b.down.Load() {
		return nil, errDown
	}
	return b.Store.Entries(ctx, q)
}

// site has the page at /devices/, and at /admin/ one for the subject "root".
type site struct {
	t       *testing.T
	clock   *testkit.Clock
	store   *breakable
	tracker *core.Tracker
	devices *web.Handler
	handler http.Handler
	errors  chan error
}

func newSite(t *testing.T, opts web.Options) *site {
	t.Helper()
	s := &site{t: t, clock: testkit.NewClock(), errors: make(chan error, 100)}
	s.store = &breakable{Store: memstore.New(memstore.Options{Now: s.clock.Now})}
	s.tracker = testkit.Tracker(t, s.store, core.Options{Now: s.clock.Now, OnError: func(err error) { s.errors <- err }})
	s.devices = web.Must(web.New(s.tracker, opts))
	mux := http.NewServeMux()
	mux.Handle("/devices/", s.devices)
	mux.Handle("/admin/", web.Must(web.NewAdmin(s.tracker, func(r *http.Request) (web.Admin, bool) {
		current, _ := core.FromContext(r.Context())
		return web.Admin{ID: "staff-17"}, current.Subject.ID == "root"
	}, opts)))
	s.handler = mux
	return s
}

func (s *site) check(err error) {
	s.t.Helper()
	if err != nil {
		s.t.Fatal(err)
	}
}

func client(ip, userAgent string) core.Client {
	return core.Client{Addr: ip, Header: http.Header{"User-Agent": {userAgent}}}
}

func (s *site) login(id string, edits ...func(*core.Login)) core.Current {
	s.t.Helper()
	s.clock.Advance(time.Millisecond)
	l := core.Login{
		Credential: core.Credential{Subject: core.User(id), Adapter: "test", Key: rand.Text()},
		Client:     client("203.0.113.7", firefox), Method: core.Method{Kind: core.MethodPassword}, Identity: id,
	}
	for _, edit := range edits {
		edit(&l)
	}
	current, err := s.tracker.Login(s.t.Context(), l)
	s.check(err)
	return current
}

func inScope(scope string) func(*core.Login) {
	return func(l *core.Login) { l.Credential.Subject.Scope = scope }
}

func (s *site) fail(identity, ip string, reason core.FailureReason) {
	s.t.Helper()
	s.clock.Advance(time.Millisecond)
	s.check(s.tracker.Failure(s.t.Context(), core.Failure{Adapter: "test", Identity: identity, Reason: reason, Client: client(ip, firefox)}))
}

func (s *site) wantEnd(c core.Current, reason core.Reason, actor string) {
	s.t.Helper()
	session, err := s.tracker.Session(s.t.Context(), c.ID)
	if s.check(err); session.End.Reason != reason || session.End.Actor != actor {
		s.t.Errorf("the session's end is %+v, want %q by %q", session.End, reason, actor)
	}
}

func (s *site) wantLive(sessions ...core.Current) {
	s.t.Helper()
	for _, c := range sessions {
		s.wantEnd(c, "", "")
	}
}

type answer struct {
	t *testing.T
	*httptest.ResponseRecorder
	url *url.URL
}

// do sends "METHOD target [form]" as an adapter would pass it on; headers are "Name: value".
func (s *site) do(as core.Current, line string, headers ...string) answer {
	s.t.Helper()
	parts := append(strings.Fields(line), "")
	r := httptest.NewRequestWithContext(core.NewContext(s.t.Context(), as), parts[0], parts[1], strings.NewReader(parts[2]))
	r.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	for _, header := range headers {
		name, value, _ := strings.Cut(header, ": ")
		r.Header.Set(name, value)
	}
	a := answer{s.t, httptest.NewRecorder(), r.URL}
	s.clock.Advance(time.Millisecond)
	s.handler.ServeHTTP(a.ResponseRecorder, r)
	if got := a.Header().Get("Cache-Control"); got != "no-store" {
		s.t.Errorf("%s has Cache-Control %q", line, got)
	}
	return a
}

var tags = regexp.MustCompile(`<[^>]*>`)

// want checks the status, and the text that is left without tags.
func (a answer) want(status int, texts ...string) answer {
	a.t.Helper()
	text := strings.Join(strings.Fields(html.UnescapeString(tags.ReplaceAllString(a.Body.String(), ""))), " ")
	if a.Code != status {
		a.t.Fatalf("%s gave %d, want %d: %s", a.url, a.Code, status, text)
	}
	for _, want := range texts {
		if !strings.Contains(text, want) {
			a.t.Errorf("%s lacks %q: %s", a.url, want, text)
		}
	}
	return a
}

// without checks the raw body.
func (a answer) without(texts ...string) answer {
	a.t.Helper()
	for _, text := range texts {
		if strings.Contains(a.Body.String(), text) {
			a.t.Errorf("%s has %q: %s", a.url, text, a.Body)
		}
	}
	return a
}

// resolve reads a reference as a browser would.
func (a answer) resolve(reference string) string {
	a.t.Helper()
	u, err := a.url.Parse(reference)
	if err != nil {
		a.t.Fatal(err)
	}
	return u.RequestURI()
}

// attribute returns the first value that follows prefix, such as `action=`.
func (a answer) attribute(prefix string) string {
	a.t.Helper()
	_, rest, ok := strings.Cut(a.Body.String(), prefix+`"`)
	if !ok {
		a.t.Fatalf("%s has no %s: %s", a.url, prefix, a.Body)
	}
	value, _, _ := strings.Cut(rest, `"`)
	return html.UnescapeString(value)
}

func (a answer) link(prefix string) string { return a.resolve(a.attribute(prefix)) }

func (a answer) location() string {
	a.t.Helper()
	return a.want(http.StatusSeeOther).resolve(a.Header().Get("Location"))
}

func decode[T any](a answer) (body T) {
	a.t.Helper()
	if err := json.Unmarshal(a.want(http.StatusOK).Body.Bytes(), &body); err != nil {
		a.t.Fatal(err)
	}
	return body
}
