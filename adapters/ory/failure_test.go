package oryadapter_test

import (
	"encoding/json"
	"net/http"
	"regexp"
	"strings"
	"testing"

	oryadapter "github.com/sessions/sessions/adapters/ory"
	"github.com/sessions/sessions/core"
	"github.com/sessions/sessions/internal/testing/kratostest"
)

// replay sends a recording through the proxy. Kratos answers for the page that it leads to.
func (f *fixture) replay(name string, edit func(*kratostest.Recording)) {
	f.Helper()
	rec := kratostest.Load(f, name)
	then := kratostest.Names(strings.TrimSuffix(name, "-303") + "-then-*")
	if name == "api-login-browser-303-wrong-password" {
		then = []string{"api-login-flow-200-after-wrong-password"}
	}
	f.kratos.Intercept(func(w http.ResponseWriter, r *http.Request) bool {
		if len(then) == 0 || r.URL.Path == "/sessions/whoami" {
			return false
		}
		page := kratostest.Load(f, then[0])
		csrf := regexp.MustCompile(`csrf_token[^;]*`).FindString(rec.Request.Header().Get("Cookie"))
		if r.URL.String() != page.Request.Path || strings.Contains(r.URL.Path, "flows") && !strings.Contains(r.Header.Get("Cookie"), csrf) {
			f.Errorf("Kratos got %s with cookies %q", r.URL, r.Header.Get("Cookie"))
		}
		page.ServeHTTP(w, r)
		return true
	})
	if edit != nil {
		edit(&rec)
	}
	f.proxy(rec)
}

func TestEveryRecordedLogin(t *testing.T) {
	password, code, passkey := core.Method{Kind: core.MethodPassword}, core.Method{Kind: core.MethodOTP}, core.Method{Kind: core.MethodPasskey}
	acme := core.Method{Kind: core.MethodOAuth, Provider: "acme"}
	failures := map[string]struct {
		identity string
		reason   core.FailureReason
		method   core.Method
	}{
		"api-400-unknown-user":               {"nobody@example.com", core.FailureCredentials, password},
		"api-400-wrong-password":             {"linus@example.com", core.FailureCredentials, password},
		"api-401-identity-disabled":          {"linus@example.com", core.FailureRejected, password},
		"api-410-flow-expired":               {"u72532df9@example.com", core.FailureFlowExpired, password},
		"browser-303-wrong-password":         {"linus@example.com", core.FailureCredentials, password},
		"spa-400-wrong-password":             {"linus@example.com", core.FailureCredentials, password},
		"spa-400-wrong-totp":                 {"", core.FailureSecondFactor, core.Method{Kind: core.MethodUnknown, SecondFactor: "totp"}},
		"spa-403-csrf":                       {"linus@example.com", core.FailureCSRF, password},
		"api-code-wrong-400":                 {"cody@example.com", core.FailureCredentials, code},
		"browser-code-wrong-303":             {"cody@example.com", core.FailureCredentials, code},
		"browser-oidc-declined-303":          {"", core.FailureAccessDenied, acme},
		"browser-oidc-code-refused-303":      {"", core.FailureExchange, acme},
		"browser-oidc-identity-disabled-303": {"", core.FailureRejected, acme},
		"browser-passkey-bad-signature-303":  {"", core.FailureCredentials, passkey},
		"spa-passkey-bad-signature-400":      {"", core.FailureCredentials, passkey},
		"spa-passkey-unknown-400":            {"", core.FailureCredentials, passkey},
	}
	for _, name := range kratostest.Names("api-login-*") {
		t.Run(name, func(t *testing.T) {
			f, short := setUp(t, oryadapter.Options{}), strings.TrimPrefix(name, "api-login-")
			f.replay(name, nil)
			if want, failed := failures[short]; !failed {
				f.wantTrail()
			} else if e := f.wantFailure(want.identity, want.reason); e.UserAgent == "" || e.IP.String() != "192.0.2.1" || e.Method != want.method {
				t.Errorf("event is %+v", e)
			}
			delete(failures, short)
			f.wantNoSecrets()
		})
	}
	if len(failures) > 0 {
		t.Errorf("no recording for %v", failures)
	}
}

func TestAskingForAChallengeRepeatsNoFailure(t *testing.T) {
	f := setUp(t, oryadapter.Options{})
	f.replay("api-login-browser-passkey-bad-signature-303", func(rec *kratostest.Recording) { rec.Request.Body = []byte(`"method=passkey&passkey_login="`) })
	f.wantTrail()
}

func TestADoubleClickAndAReloadAreNoFailures(t *testing.T) {
	f := setUp(t, oryadapter.Options{})
	f.replay("api-login-spa-400-wrong-password", func(rec *kratostest.Recording) {
		rec.Body = []byte(`{"ui":{"messages":[{"id":4000001,"type":"error","text":"A valid session was detected and thus login is not possible."}]}}`)
	})
	f.replay("api-login-browser-303-wrong-password", func(rec *kratostest.Recording) { rec.Request.Method, rec.Request.Body = http.MethodGet, []byte(`""`) })
	f.wantTrail()
}

func TestCallbackOutcomes(t *testing.T) {
	const declined, other = "api-login-browser-oidc-declined-303", "11111111-1111-4111-8111-111111111111"
	gone := answering(404, `{"error":{"code":404}}`)
	lapsed := answering(200, `{"error":{"code":400,"reason":"The browser does not contain the necessary cookie to resume the session."}}`)
	for name, c := range map[string]struct {
		path, location string
		kratos         func(http.ResponseWriter, *http.Request) bool
		signedIn       bool
		reason         core.FailureReason
		provider       string
	}{
		"native app declines":     {"callback/acme?state=s&error=access_denied", "app://done", gone, false, core.FailureAccessDenied, "acme"},
		"one URL for all":         {"callback?state=s&error=access_denied", "app://done", gone, false, core.FailureAccessDenied, ""},
		"of an organization":      {"organization/o/callback/acme?state=s&error=server_error", "app://done", gone, false, core.FailureOther, "acme"},
		"declined at sign-up":     {"callback/acme?state=s&error=access_denied", "/signup?flow=" + other, gone, false, core.FailureAccessDenied, "acme"},
		"declined a link":         {"callback/acme?state=s&error=access_denied", "/settings?flow=" + other, gone, true, "", ""},
		"cookie lost":             {"callback/acme?state=s&code=c", "/error?id=" + other, lapsed, false, core.FailureMissingHandshake, "acme"},
		"reloaded when signed in": {"callback/acme?state=s&code=c", "/error?id=" + other, lapsed, true, "", ""},
	} {
		t.Run(name, func(t *testing.T) {
			f, rec := setUp(t, oryadapter.Options{}), kratostest.Load(t, declined)
			rec.Request.Path, rec.Headers["Location"] = "/self-service/methods/oidc/"+c.path, json.RawMessage(`"`+c.location+`"`)
			if c.signedIn {
				rec.Request.Headers["Cookie"] = json.RawMessage(`"` + kratostest.CookieName + "=" + f.unseen().Token + `"`)
			}
			f.kratos.Intercept(func(w http.ResponseWriter, r *http.Request) bool {
				return r.URL.Path != "/sessions/whoami" && c.kratos(w, r)
			})
			f.proxy(rec)
			f.proxy(rec) // a reload
			if c.reason == "" {
				f.wantTrail()
			} else if e := f.wantFailure("", c.reason); e.Method.Provider != c.provider {
				t.Errorf("method is %+v", e.Method)
			}
		})
	}
}
