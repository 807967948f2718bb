package browser

import (
	"bufio"
	"fmt"
	"net/http"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"sync"
	"testing"

	"github.com/sessions/sessions/internal/testing/redistest"
)

var (
	binary    string
	buildDemo = sync.OnceValues(func() ([]byte, error) {
		cmd := exec.Command("go", "build", "-o", binary, "./examples/demo")
		cmd.Dir = "../.."
		return cmd.CombinedOutput()
	})
)

func TestMain(m *testing.M) {
	dir, err := os.MkdirTemp("", "sessions-demo")
	if err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
	defer func() { _ = os.RemoveAll(dir) }()
	binary = filepath.Join(dir, "demo")
	m.Run()
}

// startDemo returns the URL of a new demo, which takes loopback for a proxy.
func startDemo(t *testing.T, args ...string) string {
	t.Helper()
	if _, err := exec.LookPath("chromium"); err != nil {
		redistest.Missing(t, "chromium")
	}
	if out, err := buildDemo(); err != nil {
		t.Fatalf("building the demo: %v\n%s", err, out)
	}
	cmd := exec.CommandContext(t.Context(), binary, append(args, "-addr", "127.0.0.1:0", "-trusted-proxies", "127.0.0.1")...)
	cmd.Env, cmd.Stderr = append(os.Environ(), "REDIS_URL="), t.Output()
	stdout, err := cmd.StdoutPipe()
	if err == nil {
		err = cmd.Start()
	}
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = cmd.Wait() }) // the test's context has killed it
	line, err := bufio.NewReader(stdout).ReadString('\n')
	if err != nil {
		t.Fatalf("the demo did not start: %v", err)
	}
	return regexp.MustCompile(`http://\S+`).FindString(line)
}

// attempt signs in as a client that is no browser.
func attempt(t *testing.T, site, email, password string, header http.Header) {
	t.Helper()
	form := url.Values{"email": {email}, "password": {password}}
	r, err := http.NewRequestWithContext(t.Context(), http.MethodPost, site+"/api/token", strings.NewReader(form.Encode()))
	if err != nil {
		t.Fatal(err)
	}
	r.Header = header
	r.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	response, err := http.DefaultClient.Do(r)
	if err != nil {
		t.Fatal(err)
	}
	_ = response.Body.Close()
	if (response.StatusCode == http.StatusOK) != (password == "demo") {
		t.Fatalf("signing in as %q with %q gave %s", email, password, response.Status)
	}
}
