package oryadapter_test

import (
	"bytes"
	"errors"
	"io"
	"net/http"
	"strings"
	"testing"
	"time"

	"golang.org/x/text/encoding/unicode"

	oryadapter "github.com/sessions/sessions/adapters/ory"
	"github.com/sessions/sessions/core"
	"github.com/sessions/sessions/internal/testing/kratostest"
)

func TestConstructorsNameTheWrongField(t *testing.T) {
	f := setUp(t, oryadapter.Options{})
	build := func(tracker *core.Tracker, public, admin string, opts oryadapter.Options) error {
		_, err := oryadapter.New(tracker, public, admin, opts)
		return err
	}
	hooks := func(key string, opts oryadapter.WebhookOptions) error {
		_, err := f.adapter.Webhooks(key, opts)
		return err
	}
	url := f.kratos.URL
	for field, err := range map[string]error{
		"tracker":        build(nil, url, url, oryadapter.Options{}),
		"adminURL":       build(f.tracker, url, "", oryadapter.Options{}),
		"publicURL":      build(f.tracker, "kratos:4433", url, oryadapter.Options{}),
		"Scope":          build(f.tracker, url, url, oryadapter.Options{Scope: strings.Repeat("s", 201)}),
		"CookieName":     build(f.tracker, url, url, oryadapter.Options{CookieName: "a b"}),
		"Timeout":        build(f.tracker, url, url, oryadapter.Options{Timeout: 5}),
		"ReconcileEvery": build(f.tracker, url, url, oryadapter.Options{ReconcileEvery: 60}),
		"CacheFor":       build(f.tracker, url, url, oryadapter.Options{CacheFor: 2 * time.Hour}),
		"key":            hooks(" \n", oryadapter.WebhookOptions{OldKey: "old"}),
		"KeyName":        hooks(key, oryadapter.WebhookOptions{KeyName: "X: Y"}),
	} {
		if !errors.Is(err, core.ErrInvalid) || !strings.Contains(err.Error(), field) {
			t.Errorf("%s: error is %v", field, err)
		}
	}
}

func TestSenderMustHaveAKey(t *testing.T) {
	f := setUp(t, oryadapter.Options{})
	ways := map[string]func(*http.Request, string){
		"header": func(r *http.Request, key string) { r.Header.Set("X-Webhook-Key", key) },
		"cookie": func(r *http.Request, key string) { r.AddCookie(&http.Cookie{Name: "X-Webhook-Key", Value: key}) },
		"basic":  func(r *http.Request, key string) { r.SetBasicAuth("kratos", key) },
	}
	for _, old := range []string{"", "old-key"} {
		f.receive(oryadapter.WebhookOptions{OldKey: old})
		for way, present := range ways {
			for offered, good := range map[string]bool{key: true, "old-key": old != "", "": false, key[1:]: false, key + "x": false} {
				s := f.unseen()
				r := hookRequest("login", kratostest.Ctx(s, false))
				r.Header.Del("X-Webhook-Key")
				present(r, offered)
				code := serve(f.hooks, r).Code
				f.flush()
				_, err := f.tracker.Session(t.Context(), idOf(s))
				if good != (code == http.StatusNoContent) || good == (code == http.StatusUnauthorized) || good != (err == nil) {
					t.Errorf("old key %q, %s %q: answered %d, and the session's lookup gave %v", old, way, offered, code, err)
				}
			}
		}
	}
}

func TestBadDeliveriesGetTheCause(t *testing.T) {
	f := setUp(t, oryadapter.Options{})
	f.receive(oryadapter.WebhookOptions{Blocking: true})
	with := func(rest string) string { return `{"identity_id": "` + f.ada.ID + `"` + rest + `}` }
	for _, c := range []struct {
		event, body string
		status      int
		cause       string
	}{
		{"logout", with(""), 404, "must end in login"},
		{"login", " ", 400, "empty"},
		{"login", `{"secret": FAKE}`, 400, "not JSON"},
		{"login", with("") + "{}", 400, "not JSON"},
		{"login", `[]`, 400, "the body cannot be a JSON array"},
		{"login", `null`, 400, "identity_id"},
		{"login", `{"identity_id": 7}`, 400, "identity_id cannot be a JSON number"},
		{"login", `{"identity_id": "../../health"}`, 400, "not a UUID"},
		{"login", with(""), 400, "session is missing"},
		{"login", with(`, "session": {}`), 400, "neither id nor first_factor_at"},
		{"login", with(`, "session": {"id": "FAKE"}`), 400, "session.id is not a UUID"},
		{"login", with(`, "session": {"first_factor_at": "FAKE"}`), 400, "RFC 3339"},
		{"password", with(`, "session": {"first_factor_at": "2026-12-21T09:00:00Z"}`), 400, "session.id is missing"},
		{"login", with(strings.Repeat(" ", 1<<20)), 413, "1 MiB"},
	} {
		for _, chunked := range []bool{false, true} {
			r := hookRequest(c.event, []byte(c.body))
			if chunked {
				r.ContentLength = -1
			}
			if w := serve(f.hooks, r); w.Code != c.status || !strings.Contains(w.Body.String(), c.cause) {
				t.Errorf("%.60s: answered %d %s", c.body, w.Code, w.Body)
			}
		}
	}
	r := hookRequest("login", nil)
	r.Method = http.MethodGet
	if w := serve(f.hooks, r); w.Code != http.StatusMethodNotAllowed || w.Header().Get("Allow") != "POST" {
		t.Errorf("GET answered %d", w.Code)
	}
	f.wantPending(0, 0)
	f.wantNoSecrets()
}

func TestOrdinaryVariationsOfADelivery(t *testing.T) {
	f := setUp(t, oryadapter.Options{})
	for name, vary := range map[string]func([]byte) []byte{
		"BOM": func(b []byte) []byte { return append([]byte("\ufeff"), b...) },
		"UTF-16": func(b []byte) []byte {
			b, _ = unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().Bytes(b)
			return b
		},
		"ID in capitals and spaces": func(b []byte) []byte {
			return bytes.ReplaceAll(b, []byte(f.ada.ID), []byte(" "+strings.ToUpper(f.ada.ID)+" "))
		},
		"offset for Z":  func(b []byte) []byte { return bytes.ReplaceAll(b, []byte(`Z"`), []byte(`+00:00"`)) },
		"exactly 1 MiB": func(b []byte) []byte { return append(b, bytes.Repeat([]byte("\n"), 1<<20-len(b))...) },
		"absurd agent": func(b []byte) []byte {
			return bytes.ReplaceAll(b, []byte("Mozilla"), bytes.Repeat([]byte(`<\u0001\"`), 20_000))
		},
	} {
		s := f.begin()
		f.deliver("Login/", vary(kratostest.Ctx(s, false)))
		f.kratos.Put(s)
		f.flush()
		if got, err := f.tracker.Session(t.Context(), idOf(s)); err != nil || got.Device.Browser != "Chrome" {
			t.Errorf("%s: %+v, %v", name, got, err)
		}
	}
}

func TestHungKratosDoesNotHoldUpTheAnswer(t *testing.T) {
	f := setUp(t, oryadapter.Options{Timeout: time.Hour})
	f.kratos.Intercept(func(_ http.ResponseWriter, r *http.Request) bool {
		_, _ = io.Copy(io.Discard, r.Body)
		<-r.Context().Done()
		return true
	})
	f.deliver("login", kratostest.Ctx(f.unseen(), false))
	f.wantPending(0, 1)
}
