package main

import (
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/sessions/sessions/internal/testing/kratostest"
	"github.com/sessions/sessions/internal/testing/redistest"
	"github.com/sessions/sessions/internal/testing/testkit"
)

func (sh *shell) file(content string) string {
	path := filepath.Join(sh.TempDir(), "file")
	sh.must(os.WriteFile(path, []byte(content), 0o600))
	return path
}

// wantChecks runs doctor, and checks some of its findings, given as "name=status".
func (sh *shell) wantChecks(code int, want string, args ...string) {
	sh.Helper()
	out := sh.want(code, "", append([]string{"doctor", "--json"}, args...)...)
	d, got := kratostest.Decode[diagnosis](sh, []byte(out)), map[string]bool{}
	for _, c := range d.Checks {
		got[c.Name+"="+string(c.Status)] = true
	}
	for _, finding := range strings.Fields(want) {
		if !got[finding] || d.OK != (code == 0) {
			sh.Errorf("doctor %q did not find %s: %s", args, finding, out)
		}
	}
}

func TestBadRedisURLsHideThePassword(t *testing.T) {
	for url, said := range map[string]string{
		"":                                                    "REDIS_URL",
		"http://:hunter2@127.0.0.1:1":                         "must begin redis://",
		"redis://:hunter2%@127.0.0.1:1":                       "percent-encode",
		"redis://:1/hunter2@127.0.0.1:1":                      "percent-encode",
		"redis://:1?hunter2@127.0.0.1:1":                      "percent-encode",
		"redis://:hunter2@127.0.0.1:1/x":                      "invalid database number",
		"redis://:hunter2@127.0.0.1:1?cluster=maybe":          "cluster",
		"redis://127.0.0.1:1?master_name=m&replica_only=true": "a replica may not know",
	} {
		newShell(t, url).want(exitUsage, said, "list", "ada")
	}
	gone := "127.0.0.1:" + redistest.FreePort(t)
	sh := newShell(t, "redis://:hunter2@"+gone+"?max_retries=-1")
	sh.want(0, "--redis", "list", "--help")
	sh.want(exitFailed, "using Redis at "+gone, "list", "ada")
	sh.wantChecks(exitFailed, "reachable=fail")
}

func TestPasswords(t *testing.T) {
	server := redistest.Start(t, "--requirepass", "hunter2/@")
	sh := newShell(t, server.Addr)
	sh.want(exitFailed, "check the password", "list", "ada")
	sh.sessions("ada", "--redis", " REDIS://:hunter2%2F%40@"+server.Addr+"/1\n")
	for _, content := range []string{"hunter2/@\n", "\ufeffhunter2/@\r\n", "\xff\xfe" + strings.Join(strings.Split("hunter2/@", ""), "\x00") + "\x00"} {
		sh.env["REDIS_PASSWORD_FILE"] = sh.file(content)
		sh.sessions("ada")
	}
	for content, said := range map[string]string{"\n": "is empty", "hunter2\nhunter3": "one line", strings.Repeat("x", 1<<20): "over the limit"} {
		sh.env["REDIS_PASSWORD_FILE"] = sh.file(content)
		sh.want(exitUsage, said, "list", "ada")
	}
	sh.env["REDIS_PASSWORD"] = "hunter2"
	sh.want(exitUsage, "not both", "list", "ada")
}

func TestTLS(t *testing.T) {
	sh := newShell(t, "")
	// httptest has a certificate for 127.0.0.1 that signs itself.
	lender := httptest.NewTLSServer(nil)
	lender.Close()
	private, err := x509.MarshalPKCS8PrivateKey(lender.TLS.Certificates[0].PrivateKey)
	sh.must(err)
	cert := sh.file(string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: lender.Certificate().Raw})))
	key := sh.file(string(pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: private})))
	port := redistest.FreePort(t)
	redistest.Start(t, "--tls-port", port, "--tls-cert-file", cert, "--tls-key-file", key, "--tls-ca-cert-file", cert, "--tls-auth-clients", "optional")

	sh.env["REDIS_URL"] = "rediss://127.0.0.1:" + port + "?max_retries=-1"
	sh.want(exitFailed, "--redis-ca", "list", "ada")
	sh.want(exitUsage, "no PEM certificate", "list", "ada", "--redis-ca", key)
	sh.want(exitUsage, "--redis-cert", "list", "ada", "--redis-cert", cert)
	sh.want(exitUsage, "need rediss://", "list", "ada", "--redis-ca", cert, "--redis", "127.0.0.1:"+port)
	sh.wantChecks(0, "reachable=ok", "--redis-ca", cert)
}

func TestSentinel(t *testing.T) {
	a := newApp(t)
	a.fail("ada", "203.0.113.7")
	sentinel := redistest.StartWith(t, fmt.Sprintf("sentinel monitor main %s 1\n", strings.Replace(a.redis.Addr, ":", " ", 1)), "--sentinel")
	a.env["REDIS_URL"] = sentinel.URL() + "?master_name=main"
	if got := summary(a.events()); got != "failure:ada" {
		t.Errorf("through Sentinel the trail is %q", got)
	}
	a.wantChecks(0, "version=ok")
	a.want(exitFailed, "?master_name=", "doctor", "--redis", sentinel.URL())
}

func TestCluster(t *testing.T) {
	node := redistest.Start(t, "--cluster-enabled", "yes", "--cluster-announce-ip", "127.0.0.1")
	sh := newShell(t, node.URL()+"?cluster=true")
	sh.must(node.Admin.ClusterAddSlotsRange(t.Context(), 0, 16383).Err())
	testkit.Eventually(t, "the cluster is up", func() bool {
		return strings.Contains(node.Admin.ClusterInfo(t.Context()).Val(), "cluster_state:ok")
	})
	sh.wantChecks(0, "version=ok revocations=ok")
	sh.want(exitNotFound, "no index", "revoke", "--subject", "ada", "--redis", node.URL()+"?addr="+node.Addr)
	sh.want(exitFailed, "?cluster=true", "doctor", "--redis", node.URL())
}

func TestDoctor(t *testing.T) {
	server := redistest.Start(t, "--repl-diskless-sync-delay", "0")
	sh := newShell(t, server.URL())
	do := func(command string) {
		var args []any
		for _, word := range strings.Fields(command) {
			args = append(args, word)
		}
		sh.must(server.Admin.Do(t.Context(), args...).Err())
	}
	sh.wantChecks(0, "reachable=ok version=ok persistence=warn eviction=ok replicas=ok revocations=ok")
	sh.wantChecks(exitFailed, "replicas=fail", "--wait-replicas", "1")
	if keys := server.Admin.DBSize(t.Context()).Val(); keys != 0 {
		t.Errorf("doctor wrote %d keys", keys)
	}

	replica := redistest.Start(t, append([]string{"--replicaof"}, strings.Split(server.Addr, ":")...)...)
	testkit.Eventually(t, "the replica connects", func() bool {
		return strings.Contains(server.Admin.Info(t.Context()).Val(), "connected_slaves:1")
	})
	do("config set appendonly yes maxmemory-policy volatile-lru")
	sh.wantChecks(0, "persistence=ok eviction=warn replicas=warn")
	sh.wantChecks(0, "replicas=ok", "--wait-replicas", "1")
	sh.wantChecks(exitFailed, "replicas=fail", "--redis", replica.URL())

	do("config set maxmemory 1gb")
	do("acl setuser default -config")
	sh.wantChecks(exitFailed, "version=ok persistence=ok eviction=fail")
	do("acl setuser default -info")
	sh.wantChecks(0, "reachable=ok version=unknown persistence=unknown eviction=unknown replicas=unknown revocations=ok")
	do("acl setuser default -@scripting")
	sh.wantChecks(exitFailed, "index=fail")

	if got := (primary{info: map[string]string{"redis_version": "6.2.14"}}).version(); got.Status != statusFail {
		t.Errorf("Redis 6.2 gave %+v", got)
	}
}
