package oryadapter_test

import (
	"bytes"
	"compress/gzip"
	"io"
	"net/http"
	"net/http/httptest"
	"reflect"
	"strings"
	"testing"

	oryadapter "github.com/sessions/sessions/adapters/ory"
	"github.com/sessions/sessions/core"
	"github.com/sessions/sessions/internal/testing/kratostest"
)

// proxy replays an exchange through Observe, and checks that neither side could tell.
func (f *fixture) proxy(rec kratostest.Recording) {
	f.Helper()
	request := func() *http.Request { return rec.Request.NewRequest(rec.Request.Method, rec.Request.Path) }
	got := serve(f.adapter.Observe(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if body, _ := io.ReadAll(r.Body); !bytes.Equal(body, rec.Request.Bytes()) || !reflect.DeepEqual(r.Header, request().Header) {
			f.Errorf("the request changed: %v %.200s", r.Header, body)
		}
		rec.ServeHTTP(w, r)
	})), request())
	want := serve(rec, request())
	if got.Code != want.Code || got.Body.String() != want.Body.String() || !reflect.DeepEqual(got.Header(), want.Header()) {
		f.Errorf("the response changed: %d %v %s", got.Code, got.Header(), got.Body)
	}
}

func (f *fixture) wantFailure(identity string, reason core.FailureReason) core.Event {
	f.Helper()
	f.wantTrail("failure:" + string(reason))
	e := f.events()[0]
	if e.Identity != identity {
		f.Errorf("identity is %q, want %q", e.Identity, identity)
	}
	return e
}

// verifying has no login flow, but a verification flow that another kind has led to.
func verifying(after string) func(http.ResponseWriter, *http.Request) bool {
	return func(w http.ResponseWriter, r *http.Request) bool {
		if r.URL.Path != "/self-service/verification/flows" {
			return answering(404, `{"error":{"code":404}}`)(w, r)
		}
		return answering(200, `{"request_url":"https://auth.example.com/self-service/`+after+`/browser"}`)(w, r)
	}
}

func TestFormPostOutcomes(t *testing.T) {
	const other = "11111111-1111-4111-8111-111111111111"
	for name, c := range map[string]struct {
		location string
		kratos   func(http.ResponseWriter, *http.Request) bool
		reason   core.FailureReason
	}{
		"next step":        {"", answering(200, `{"ui":{"messages":[{"id":1010014,"type":"info"}]}}`), ""},
		"empty field":      {"", answering(200, `{"ui":{"nodes":[{"messages":[{"id":4000002,"type":"error"}]}]}}`), core.FailureOther},
		"unknown account":  {"", answering(200, `{"ui":{"messages":[{"id":4000037,"type":"error"}]}}`), core.FailureCredentials},
		"no explanation":   {"", kratostest.Down, core.FailureOther},
		"expired":          {"/login?flow=" + other, answering(200, `{"ui":{"messages":[{"id":4010001,"type":"error"}]}}`), core.FailureFlowExpired},
		"error page":       {"/error?id=" + other, answering(200, `{"error":{"id":"security_csrf_violation","code":403}}`), core.FailureCSRF},
		"too many codes":   {"", answering(200, `{"ui":{"messages":[{"id":4000001,"type":"error","text":"The request was submitted too often. Please request another code."}]}}`), core.FailureRateLimited},
		"not verified":     {"/verify?flow=" + other, verifying("login"), core.FailureRejected},
		"registered":       {"/verify?flow=" + other, verifying("registration"), ""},
		"to a provider":    {"https://provider.example/auth?state=x", kratostest.Down, ""},
		"the app's own ID": {"/orders?id=" + other, answering(404, `{"error":{"code":404}}`), ""},
	} {
		t.Run(name, func(t *testing.T) {
			f, rec := setUp(t, oryadapter.Options{}), kratostest.Load(t, "api-login-browser-303-wrong-password")
			if c.location != "" {
				rec.Headers["Location"] = []byte(`"` + c.location + `"`)
			}
			f.kratos.Intercept(c.kratos)
			if f.proxy(rec); c.reason == "" {
				f.wantTrail()
			} else {
				f.wantFailure("linus@example.com", c.reason)
			}
		})
	}
}

func TestFailureCannotBeHidden(t *testing.T) {
	for name, hide := range map[string]func(*kratostest.Recording){
		"padded past the limit": func(rec *kratostest.Recording) {
			rec.Request.Body = append(bytes.Repeat([]byte(" "), 2<<20), rec.Request.Body...)
		},
		"under a prefix": func(rec *kratostest.Recording) { rec.Request.Path = "/.ory//" + rec.Request.Path },
		"compressed": func(rec *kratostest.Recording) {
			var packed bytes.Buffer
			zw := gzip.NewWriter(&packed)
			_, _ = zw.Write(rec.Body)
			_ = zw.Close()
			rec.Body, rec.Headers["Content-Encoding"] = packed.Bytes(), []byte(`"gzip"`)
		},
	} {
		t.Run(name, func(t *testing.T) {
			f, rec := setUp(t, oryadapter.Options{}), kratostest.Load(t, "api-login-api-400-wrong-password")
			hide(&rec)
			f.proxy(rec)
			f.wantFailure("linus@example.com", core.FailureCredentials)
		})
	}
}

func TestEveryRecordedLogout(t *testing.T) {
	for _, name := range append(kratostest.Names("api-logout-*"), "a refused browser") {
		t.Run(name, func(t *testing.T) {
			f := setUp(t, oryadapter.Options{})
			rec := kratostest.Load(t, strings.Replace(name, "a refused browser", "api-logout-browser-303", 1))
			if name == "a refused browser" {
				delete(rec.Headers, "Set-Cookie")
			}
			s, other := f.signIn(), f.signIn()
			if cookie, err := rec.Request.NewRequest(http.MethodGet, "/").Cookie(kratostest.CookieName); err == nil {
				s.Token = cookie.Value
			} else {
				s.Token = kratostest.Decode[map[string]string](t, rec.Request.Body)["session_token"]
			}
			f.kratos.Put(s)
			f.proxy(rec)
			if strings.HasSuffix(name, "-204") || strings.HasSuffix(name, "-303") {
				f.wantLive(other)
				f.wantTrail("login", "login", "logout:logout")
			} else {
				f.wantLive(s, other)
			}
			f.wantNoSecrets()
		})
	}
}

func TestUserRevokesThroughKratos(t *testing.T) {
	f := setUp(t, oryadapter.Options{})
	own, one, rest := f.signIn(), f.signIn(), f.signIn()
	for _, step := range []struct {
		path string
		ends kratostest.Session
	}{{"/sessions/" + one.ID, one}, {"/sessions", rest}} {
		r := httptest.NewRequest(http.MethodDelete, step.path, nil)
		r.Header.Set("X-Session-Token", own.Token)
		serve(f.adapter.Observe(http.HandlerFunc(func(http.ResponseWriter, *http.Request) { f.kratos.Change(step.ends.ID, deactivate) })), r)
		if got := f.session(step.ends).End.Reason; got != core.ReasonUserRevoked {
			t.Errorf("DELETE %s: reason is %q", step.path, got)
		}
	}
	f.wantLive(own)
}

func TestTrafficPassesInAnOutage(t *testing.T) {
	f := setUp(t, oryadapter.Options{})
	f.store.down.Store(true)
	f.kratos.Intercept(kratostest.Down)
	f.proxy(kratostest.Load(t, "api-login-api-400-wrong-password"))
	f.proxy(kratostest.Load(t, "api-logout-api-204"))
	f.store.down.Store(false)
	f.flush()
	f.wantFailure("linus@example.com", core.FailureCredentials)
}
