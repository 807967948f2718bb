package oryadapter_test

import (
	"bytes"
	"fmt"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"
	"time"

	oryadapter "github.com/sessions/sessions/adapters/ory"
	"github.com/sessions/sessions/core"
	"github.com/sessions/sessions/internal/testing/kratostest"
	"github.com/sessions/sessions/internal/testing/testkit"
	"github.com/sessions/sessions/memstore"
)

const (
	key    = "FAKE-webhook-key" // as in the recordings
	chrome = "Mozilla/5.0 (Macintosh; Intel Mac OS X 10_15_7) AppleWebKit/537.36 (KHTML, like Gecko) Chrome/140.0.0.0 Safari/537.36"
)

var laptop = kratostest.Device{IP: "203.0.113.7", UserAgent: chrome, Location: "Lisbon, PT"}

// fixture is one process beside a stand-in Kratos, at the time of the recordings.
type fixture struct {
	*testing.T
	clock   *testkit.Clock
	kratos  *kratostest.Server
	store   *tappedStore
	tracker *core.Tracker
	adapter *oryadapter.Adapter
	hooks   http.Handler
	ada     kratostest.Identity
	reports chan error
}

func setUp(t *testing.T, opts oryadapter.Options) *fixture {
	clock := testkit.NewClock()
	clock.Advance(time.Date(2026, 12, 21, 9, 53, 30, 0, time.UTC).Sub(clock.Now()))
	f := &fixture{
		T: t, clock: clock, kratos: kratostest.Start(t, clock.Now), ada: kratostest.NewIdentity("ada@example.com"),
		store: &tappedStore{Store: memstore.New(memstore.Options{Now: clock.Now})}, reports: make(chan error, 100),
	}
	return f.process(opts)
}

// process starts another process on the same store and Kratos.
func (f *fixture) process(opts oryadapter.Options) *fixture {
	p := *f
	p.tracker = testkit.Tracker(f.T, f.store, core.Options{Now: f.clock.Now, OnError: func(err error) {
		select {
		case f.reports <- err:
		default:
		}
	}})
	var err error
	p.adapter, err = oryadapter.New(p.tracker, f.kratos.URL, f.kratos.URL, opts)
	f.must(err)
	p.receive(oryadapter.WebhookOptions{})
	return &p
}

func (f *fixture) receive(opts oryadapter.WebhookOptions) {
	var err error
	f.hooks, err = f.adapter.Webhooks(key, opts)
	f.must(err)
}

func (f *fixture) must(err error) {
	f.Helper()
	if err != nil {
		f.Fatal(err)
	}
}

func serve(h http.Handler, r *http.Request) *httptest.ResponseRecorder {
	w := httptest.NewRecorder()
	h.ServeHTTP(w, r)
	return w
}

func hookRequest(event string, body []byte) *http.Request {
	r := httptest.NewRequest(http.MethodPost, "/hooks/kratos/"+event, bytes.NewReader(body))
	r.Header.Set("X-Webhook-Key", key)
	return r
}

func (f *fixture) deliver(event string, body []byte) {
	f.Helper()
	if w := serve(f.hooks, hookRequest(event, body)); w.Code != http.StatusNoContent {
		f.Fatalf("%s webhook: %d %s", event, w.Code, w.Body)
	}
}

// begin returns a session of ada's that is newer than all that came before.
func (f *fixture) begin() kratostest.Session {
	f.clock.Advance(time.Second)
	defer f.clock.Advance(time.Second)
	return f.kratos.Begin(f.ada, laptop)
}

// unseen signs ada in, and loses the webhook.
func (f *fixture) unseen() kratostest.Session { return f.kratos.Put(f.begin()) }

func (f *fixture) signIn() kratostest.Session {
	f.Helper()
	s := f.unseen()
	f.deliver("login", kratostest.Ctx(s, false))
	f.flush()
	return s
}

// flush does all background work, even what is waiting after a failure.
func (f *fixture) flush() {
	f.Helper()
	f.clock.Advance(time.Minute)
	f.must(f.tracker.Flush(f.Context()))
	f.must(f.adapter.Flush(f.Context()))
}

func (f *fixture) subject() core.Subject { return core.User(f.ada.ID) }

func idOf(s kratostest.Session) core.ID { return core.NewID(core.User(s.Identity.ID), "ory", s.ID) }

func (f *fixture) session(s kratostest.Session) core.Session {
	f.Helper()
	found, err := f.tracker.Session(f.Context(), idOf(s))
	f.must(err)
	return found
}

// wantLive checks ada's device list.
func (f *fixture) wantLive(sessions ...kratostest.Session) {
	f.Helper()
	listed, err := f.tracker.Sessions(f.Context(), f.subject())
	f.must(err)
	var got, want []string
	for _, s := range listed {
		got = append(got, s.UpstreamID)
	}
	for _, s := range sessions {
		want = append(want, s.ID)
	}
	slices.Sort(got)
	if slices.Sort(want); !slices.Equal(got, want) {
		f.Fatalf("live sessions are %v, want %v", got, want)
	}
}

func (f *fixture) wantInKratos(active bool, sessions ...kratostest.Session) {
	f.Helper()
	for i, s := range sessions {
		if f.kratos.Active(s.ID) != active {
			f.Fatalf("session %d of %d: active in Kratos is %v", i+1, len(sessions), !active)
		}
	}
}

func (f *fixture) events() []core.Event {
	f.Helper()
	page, err := f.tracker.Events(f.Context(), core.Query{})
	f.must(err)
	return page.Events
}

// wantTrail checks the whole trail, in any order, as "kind" or "kind:reason".
func (f *fixture) wantTrail(want ...string) {
	f.Helper()
	var got []string
	for _, e := range f.events() {
		got = append(got, strings.TrimSuffix(fmt.Sprintf("%s:%s%s", e.Kind, e.Reason, e.Failure), ":"))
	}
	slices.Sort(got)
	if slices.Sort(want); !slices.Equal(got, want) {
		f.Fatalf("the trail is %v, want %v", got, want)
	}
}

// wantPending checks how many revocations and webhooks wait in the store.
func (f *fixture) wantPending(revocations, hooks int) {
	f.Helper()
	gotRevocations, err := oryadapter.Pending(f.Context(), f.tracker, "")
	f.must(err)
	gotHooks, err := f.tracker.PendingTasks(f.Context(), "hooks:ory")
	f.must(err)
	if gotRevocations != revocations || gotHooks != hooks {
		f.Fatalf("%d revocations and %d webhooks wait, want %d and %d", gotRevocations, gotHooks, revocations, hooks)
	}
}

// reported returns what went to OnError since the last call.
func (f *fixture) reported() (text string) {
	f.must(f.tracker.Flush(f.Context()))
	for len(f.reports) > 0 {
		text += (<-f.reports).Error() + "\n"
	}
	return text
}

// wantNoSecrets looks for the recordings' secrets in all that was stored or reported.
func (f *fixture) wantNoSecrets() {
	f.Helper()
	reported := f.reported()
	f.store.mu.Lock()
	defer f.store.mu.Unlock()
	for _, secret := range []string{"FAKE", "wrong-password", "ory_st_", "dark"} {
		if strings.Contains(string(f.store.written)+reported, secret) {
			f.Errorf("%q was stored or reported", secret)
		}
	}
}
