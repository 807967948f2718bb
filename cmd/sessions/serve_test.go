package main

import (
	"encoding/base64"
	"io"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"go.yaml.in/yaml/v3"

	oryadapter "github.com/sessions/sessions/adapters/ory"
	"github.com/sessions/sessions/core"
	"github.com/sessions/sessions/internal/testing/kratostest"
	"github.com/sessions/sessions/internal/testing/redistest"
	"github.com/sessions/sessions/internal/testing/testkit"
)

func (sh *shell) deliver(hooks, key string, s kratostest.Session) int {
	status, _ := sh.call(http.DefaultClient, http.MethodPost, hooks+"/hooks/kratos/login", string(kratostest.Ctx(s, false)), "X-Webhook-Key", key)
	return status
}

func (sh *shell) waitForSessions(subject string, n int) {
	sh.Helper()
	testkit.Eventually(sh, "the list has "+count(n, "session"), func() bool { return len(sh.sessions(subject)) == n })
}

func TestServe(t *testing.T) {
	server, kratos, ada := redistest.Start(t), kratostest.Start(t, time.Now), kratostest.NewIdentity("ada@example.com")
	sh := newShell(t, server.URL())
	sh.env["SESSIONS_WEBHOOK_OLD_KEY_FILE"] = sh.file("old-key\n")
	imported := kratos.Put(kratos.Begin(ada, kratostest.Device{}))
	p, hooks, _ := sh.serve("--kratos-admin", kratos.URL+"/admin/")
	sh.waitForSessions(ada.ID, 1)

	blocking := kratos.Begin(ada, kratostest.Device{IP: "203.0.113.7", UserAgent: chrome})
	for key, want := range map[string]int{testKey: 204, "old-key": 204, "wrong": 401} {
		if status := sh.deliver(hooks, key, blocking); status != want {
			t.Errorf("key %q: answered %d", key, status)
		}
	}
	for path, want := range map[string][]string{
		"/healthz": {"ok"},
		"/metrics": {`sessions_kratos_webhooks_total{status="204"} 2`, "sessions_kratos_pending 0", "sessions_store_"},
	} {
		status, body := sh.call(http.DefaultClient, http.MethodGet, hooks+path, "")
		for _, text := range want {
			if status != http.StatusOK || !strings.Contains(body, text) {
				t.Errorf("%s answered %d without %q:\n%s", path, status, text, body)
			}
		}
	}
	sh.want(exitFailed, "address already in use", "serve", "--kratos-admin", kratos.URL, "--addr", strings.TrimPrefix(hooks, "http://"))
	if code := p.stop(); code != 0 || strings.Count(p.stderr.String(), "ERROR") != 1 { // the wrong key
		t.Fatalf("exit code %d:\n%s", code, &p.stderr)
	}

	// With no serve running, the webhook and a revocation both wait in Redis.
	kratos.Put(blocking)
	sh.want(0, "Stored for Kratos: 1 revocation", "revoke", "--session", string(sh.sessions(ada.ID)[0].ID))
	sh.wantChecks(0, "revocations=warn kratos=ok", "--kratos-admin", kratos.URL)
	sh.wantChecks(exitFailed, "kratos=fail", "--kratos-admin", kratos.URL+"/wrong")
	if !kratos.Active(imported.ID) {
		t.Fatal("something other than serve told Kratos")
	}
	sh.serve("--kratos-admin", kratos.URL, "--reconcile-every", "0")
	testkit.Eventually(t, "Kratos has the revocation", func() bool { return !kratos.Active(imported.ID) })
	testkit.Eventually(t, "the login is in the trail", func() bool { return summary(sh.events("--kind", "login")) == "login:ada@example.com" })

	kratos.Delete(ada.ID)
	if before, after := sh.sessions(ada.ID), sh.sessions(ada.ID, "--kratos-admin", kratos.URL); len(before) != 1 || len(after) != 0 {
		t.Errorf("%d sessions before reconciling and %d after", len(before), len(after))
	}
	if stats := server.Admin.Info(t.Context(), "commandstats").Val(); strings.Contains(stats, "cmdstat_xread") {
		t.Error("a command followed the cache's feed")
	}
}

func TestServeNeedsAKeyAndAnAddress(t *testing.T) {
	sh := newShell(t, redistest.Start(t).URL())
	kratos := kratostest.Start(t, time.Now)
	sh.want(exitUsage, "--addr", "serve", "--kratos-admin", kratos.URL, "--addr", "4480")
	sh.env["SESSIONS_WEBHOOK_KEY"] = " "
	sh.want(exitUsage, "set SESSIONS_WEBHOOK_KEY", "serve", "--kratos-admin", kratos.URL, "--addr", "127.0.0.1:0")
}

func TestServeThroughAnOutageOfRedis(t *testing.T) {
	server, kratos, ada := redistest.Start(t), kratostest.Start(t, time.Now), kratostest.NewIdentity("ada@example.com")
	sh := newShell(t, server.URL())
	server.Kill()
	_, hooks, _ := sh.serve("--kratos-admin", kratos.URL, "--blocking", "--reconcile-every", "0")
	s := kratos.Begin(ada, kratostest.Device{})
	if status := sh.deliver(hooks, testKey, s); status != http.StatusNoContent {
		t.Errorf("answered %d", status)
	}
	kratos.Put(s)
	server.Restart()
	sh.waitForSessions(ada.ID, 1)
}

func TestProxyAndGracefulShutdown(t *testing.T) {
	kratos, sh := kratostest.Start(t, time.Now), newShell(t, redistest.Start(t).URL())
	rec := kratostest.Load(t, "api-login-api-400-wrong-password")
	p, _, proxy := sh.serve("--kratos-admin", kratos.URL, "--kratos-public", kratos.URL, "--proxy-addr", "127.0.0.1:0", "--trusted-proxies", "127.0.0.1")
	kratos.Intercept(func(w http.ResponseWriter, r *http.Request) bool {
		if r.Method != http.MethodPost {
			return false
		}
		if "http://"+r.Host != proxy || r.URL.RawQuery != "flow=a;b" || r.Header.Get("X-Forwarded-Proto") != "https" ||
			r.Header.Get("X-Forwarded-For") != "203.0.113.7" || r.Header.Get("X-Real-Ip") != "" {
			t.Errorf("Kratos got %s%s with %v", r.Host, r.URL, r.Header)
		}
		p.interrupt()
		testkit.Eventually(t, "serve is stopping", func() bool { return strings.Contains(p.stderr.String(), "shutting down") })
		rec.ServeHTTP(w, r)
		return true
	})
	status, body := sh.call(http.DefaultClient, http.MethodPost, proxy+"/self-service/login?flow=a;b", string(rec.Request.Body),
		"Content-Type", "application/json", "X-Forwarded-For", "203.0.113.7", "X-Forwarded-Proto", "https")
	if status != rec.Status || body != string(rec.Body) || p.wait() != 0 {
		t.Errorf("answered %d %s\n%s", status, body, &p.stderr)
	}
	if got := summary(sh.events("--ip", "203.0.113.7")); got != "failure:linus@example.com" {
		t.Errorf("the trail is %q", got)
	}
}

func TestProxyNamesAClientThatKratosWouldMiss(t *testing.T) {
	kratos := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		_, _ = io.WriteString(w, r.Header.Get("X-Real-Ip"))
	}))
	defer kratos.Close()
	for _, c := range []struct{ trusted, header, sent, want string }{
		{"", "X-Real-Ip", "", "10.0.0.5"},
		{"", "X-Real-Ip", "203.0.113.7", "203.0.113.7"},
		{"", "X-Forwarded-For", "203.0.113.7", ""},
		{"", "X-Forwarded-For", "192.168.1.9", "10.0.0.5"},
		{"10.0.0.5", "X-Forwarded-For", "192.168.1.9", "192.168.1.9"},
		{"10.0.0.0/24", "X-Forwarded-For", "[fd00::9]:80, 10.0.0.4", "fd00::9"},
		{"10.0.0.5", "X-Forwarded-For", "203.0.113.7, 192.168.1.9", "192.168.1.9"},
		{"10.0.0.5", "X-Forwarded-For", "203.0.113.7", ""},
		{"10.0.0.5", "X-Forwarded-For", "unknown", ""},
		{"10.0.0.5", "Forwarded", `for="192.168.1.9:80";proto=https`, "192.168.1.9"},
	} {
		proxy, err := newProxy(kratos.URL, newForwarding([]string{c.trusted}, c.header), slog.Default())
		if err != nil {
			t.Fatal(err)
		}
		r, w := httptest.NewRequest(http.MethodGet, "/", nil), httptest.NewRecorder()
		r.RemoteAddr = "10.0.0.5:4711"
		r.Header.Set(c.header, c.sent)
		if proxy.ServeHTTP(w, r); w.Body.String() != c.want {
			t.Errorf("%+v: Kratos got %q", c, w.Body)
		}
	}
}

func TestDoctorTellsWhetherWebhooksArrive(t *testing.T) {
	a := newApp(t)
	kratos, ada := kratostest.Start(t, a.clock.Now), kratostest.NewIdentity("ada@example.com")
	a.login(core.User("grace"), "")
	if out := a.want(0, "", "doctor"); strings.Contains(out, "webhooks") {
		t.Errorf("an index without Kratos has:\n%s", out)
	}
	waitFor := func(code int, text string) {
		t.Helper()
		testkit.Eventually(t, "doctor says "+text, func() bool {
			p := a.start("doctor")
			return p.wait() == code && strings.Contains(p.stdout.String(), text)
		})
	}
	s := kratos.Put(kratos.Begin(ada, kratostest.Device{}))
	p, hooks, _ := a.serve("--kratos-admin", kratos.URL)
	waitFor(0, "none has arrived")

	for range 50 {
		a.deliver(hooks, "hunter2", s)
	}
	waitFor(exitFailed, "a login webhook was refused with 401")
	a.clock.Advance(time.Second)
	astray := strings.TrimSuffix(hooks, "/") + "/sessions/hooks/kratos/login"
	if status, _ := a.call(http.DefaultClient, "POST", astray, "{}", "Ory-Webhook-Request-Id", "1"); status != http.StatusUnauthorized {
		t.Errorf("a webhook under another path got %d", status)
	}
	a.clock.Advance(time.Second)
	a.deliver(hooks, testKey, s)
	p.stop()
	if log := p.stderr.String(); strings.Count(log, "the key is missing or wrong") != 1 || strings.Contains(log, "hunter2") {
		t.Errorf("the log is:\n%s", log)
	}
	a.wantChecks(0, "webhooks=ok")

	a.clock.Advance(time.Hour)
	kratos.Put(kratos.Begin(ada, kratostest.Device{}))
	a.sessions(ada.ID, "--kratos-admin", kratos.URL)
	a.want(0, "1 session began since without one", "doctor")
}

func TestKratosConfig(t *testing.T) {
	type hookList struct {
		Hooks []struct {
			Hook   string
			Config struct {
				URL, Body string
				Response  struct{ Ignore bool }
				Auth      struct{ Config struct{ Name, Value string } }
			}
		}
	}
	var config struct {
		Selfservice struct {
			Flows map[string]struct {
				After struct {
					General        hookList `yaml:",inline"`
					Password, TOTP hookList
				}
			}
		}
	}
	sh := newShell(t, "")
	sh.env["SESSIONS_WEBHOOK_KEY"] = `a: "key" #\ é`
	sh.must(yaml.Unmarshal([]byte(sh.want(0, "replaces the general one", "kratos-config",
		"--url", "https://hooks.example.com/hooks/kratos/", "--login-methods", "TOTP, totp", "--registration-methods", "password")), &config))
	flows := config.Selfservice.Flows
	for _, c := range []struct {
		event string
		list  hookList
	}{
		{"login", flows["login"].After.General}, {"login", flows["login"].After.TOTP},
		{"registration", flows["registration"].After.General}, {"registration", flows["registration"].After.Password},
		{"recovery", flows["recovery"].After.General}, {"password", flows["settings"].After.Password},
	} {
		if len(c.list.Hooks) == 0 {
			t.Fatalf("no %s hook in %+v", c.event, flows)
		}
		hook := c.list.Hooks[0].Config
		body, _ := base64.StdEncoding.DecodeString(strings.TrimPrefix(hook.Body, "base64://"))
		if hook.URL != "https://hooks.example.com/hooks/kratos/"+c.event || string(body) != oryadapter.WebhookBody() ||
			!hook.Response.Ignore || hook.Auth.Config.Value != sh.env["SESSIONS_WEBHOOK_KEY"] || hook.Auth.Config.Name != "X-Webhook-Key" {
			t.Errorf("the %s hook is %+v", c.event, hook)
		}
	}
	if len(flows["settings"].After.General.Hooks) > 0 {
		t.Error("every change of settings would count as one of the password")
	}
	sh.env["SESSIONS_WEBHOOK_KEY"] = ""
	if out := sh.want(0, "placeholder", "kratos-config"); strings.Contains(out, "hook: session") {
		t.Errorf("nobody asked for the session hook:\n%s", out)
	}
	sh.want(0, "ignore: false", "kratos-config", "--blocking")
}
