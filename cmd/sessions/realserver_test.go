package main

import (
	"cmp"
	"encoding/base64"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"testing"

	"github.com/sessions/sessions/internal/testing/redistest"
	"github.com/sessions/sessions/internal/testing/testkit"
)

// installation is a real Kratos with serve beside it, and what its trail should have so far.
type installation struct {
	*shell
	redis                *redistest.Server
	direct, admin, proxy string
	logins               int
	trail                []string
}

// install runs Kratos until the test ends. values has the variables of testdata/kratos.yml that are not to have their default.
func install(t *testing.T, mode string, values map[string]string, serveArgs ...string) *installation {
	binary := os.Getenv("KRATOS_BIN")
	if binary == "" {
		t.Skip("skipped: KRATOS_BIN does not name a Kratos binary")
	}
	publicPort, adminPort := redistest.FreePort(t), redistest.FreePort(t)
	k := &installation{redis: redistest.Start(t), direct: "http://127.0.0.1:" + publicPort, admin: "http://127.0.0.1:" + adminPort}
	k.shell = newShell(t, k.redis.URL())
	// Without the reconciler, only the webhooks and the proxy can fill the index.
	_, hooks, proxy := k.serve(append(serveArgs, mode, "--kratos-admin", k.admin, "--kratos-public", k.direct, "--proxy-addr", "127.0.0.1:0", "--reconcile-every", "0")...)
	k.proxy = proxy

	site, err := os.ReadFile("testdata/kratos.yml")
	k.must(err)
	schema, err := filepath.Abs("testdata/identity.schema.json")
	k.must(err)
	const mapper = `{identity: {traits: {email: std.extVar('claims').email}}}`
	defaults := map[string]string{
		"DIR": t.TempDir(), "SCHEMA": schema, "PUBLIC": publicPort, "ADMIN": adminPort, "PROXY": proxy,
		"VERIFY": "false", "ISSUER": "http://127.0.0.1:1", "MAPPER": "base64://" + base64.StdEncoding.EncodeToString([]byte(mapper)),
	}
	filled := os.Expand(string(site), func(name string) string { return cmp.Or(values[name], defaults[name]) })
	config := filepath.Join(defaults["DIR"], "kratos.yml")
	k.must(os.WriteFile(config, []byte(k.want(0, "", "kratos-config", mode, "--url", hooks, "--merge", k.file(filled))), 0o600))
	k.startKratos(binary, config, publicPort, adminPort)
	return k
}

// expect waits until the trail has these more logins and other events.
func (k *installation) expect(logins int, events ...string) {
	k.Helper()
	k.logins, k.trail = k.logins+logins, append(k.trail, events...)
	k.waitForTrail(k.logins, k.trail...)
}

// mailedCode returns the code of the newest mail.
func (k *installation) mailedCode() string {
	k.Helper()
	_, mail := k.call(http.DefaultClient, http.MethodGet, k.admin+"/admin/courier/messages", "")
	code := regexp.MustCompile(`\\n(\d{6,8})\\n`).FindStringSubmatch(mail)
	if code == nil {
		k.Fatalf("no code in %s", mail)
	}
	return code[1]
}

func (sh *shell) startKratos(binary, config, publicPort, adminPort string) {
	if log, err := exec.Command(binary, "migrate", "sql", "up", "-e", "--yes", "-c", config).CombinedOutput(); err != nil {
		sh.Fatalf("%v\n%s", err, log)
	}
	var log output
	server := exec.Command(binary, "serve", "--dev", "--sqa-opt-out", "-c", config)
	server.Stdout, server.Stderr = &log, &log
	sh.must(server.Start())
	sh.Cleanup(func() {
		_, _ = server.Process.Kill(), server.Wait()
		if sh.Failed() {
			sh.Logf("Kratos said:\n%s", &log)
		}
	})
	for _, port := range []string{publicPort, adminPort} {
		testkit.Eventually(sh, "Kratos listens", func() bool {
			resp, err := http.Get("http://127.0.0.1:" + port + "/health/alive")
			return err == nil && resp.Body.Close() == nil
		})
	}
}
