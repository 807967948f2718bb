package browser

import (
	"bufio"
	"io"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/sessions/sessions/internal/testing/kratostest"
	"github.com/sessions/sessions/internal/testing/redistest"
	"github.com/sessions/sessions/internal/testing/testkit"
)

// servePages runs "sessions serve", and returns the URL of its pages.
func servePages(t *testing.T, args ...string) *url.URL {
	command := filepath.Join(t.TempDir(), "sessions")
	build := exec.Command("go", "build", "-o", command, "./cmd/sessions")
	build.Dir = "../.."
	if out, err := build.CombinedOutput(); err != nil {
		t.Fatalf("building the command: %v\n%s", err, out)
	}
	serve := exec.CommandContext(t.Context(), command, append([]string{"serve", "--addr", "127.0.0.1:0", "--pages-addr", "127.0.0.1:0", "--store-timeout", "20s"}, args...)...)
	serve.Env = append(os.Environ(), "REDIS_URL="+redistest.Start(t).URL(), "SESSIONS_WEBHOOK_KEY=FAKE-webhook-key")
	log, err := serve.StderrPipe()
	if err == nil {
		err = serve.Start()
	}
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = serve.Wait() }) // the test's context has killed it
	for lines := bufio.NewScanner(log); lines.Scan(); t.Log(lines.Text()) {
		if _, address, found := strings.Cut(lines.Text(), "pages=http://"); found {
			go func() { _, _ = io.Copy(io.Discard, log) }()
			return &url.URL{Scheme: "http", Host: address}
		}
	}
	t.Fatal("serve did not start")
	return nil
}

func TestKratosPagesBehindAProxy(t *testing.T) {
	if _, err := exec.LookPath("chromium"); err != nil {
		redistest.Missing(t, "chromium")
	}
	kratos, ada := kratostest.Start(t, time.Now), kratostest.NewIdentity("ada@example.com")
	begin := func(who kratostest.Identity, userAgent string) kratostest.Session {
		return kratos.Put(kratos.Begin(who, kratostest.Device{IP: "203.0.113.7", UserAgent: userAgent}))
	}
	mac, linux, operator := begin(ada, chromeOnMac), begin(ada, firefoxOnLinux), begin(kratostest.NewIdentity("grace@example.com"), chromeOnMac)
	pages := servePages(t, "--kratos-admin", kratos.URL, "--kratos-public", kratos.URL, "--reconcile-every", "0",
		"--trusted-proxies", "127.0.0.1", "--admin-identity", operator.Identity.ID, "--login-url", "/login")

	// The site has the pages under a prefix, and a login page that stands in for Kratos's.
	mux := http.NewServeMux()
	mux.Handle("/account/", http.StripPrefix("/account", httputil.NewSingleHostReverseProxy(pages)))
	mux.HandleFunc("/login", func(w http.ResponseWriter, r *http.Request) {
		http.SetCookie(w, &http.Cookie{Name: kratostest.CookieName, Value: r.FormValue("token"), Path: "/", HttpOnly: true, SameSite: http.SameSiteLaxMode})
		_, _ = io.WriteString(w, "Sign in")
	})
	site := httptest.NewServer(mux)
	defer site.Close()
	p := newProfile(t, site.URL, chromeOnMac)

	p.open("/account/devices/")
	p.wantPath("/login")
	p.open("/login?token=" + mac.Token)
	p.open("/account/devices/")
	p.wantText(".sessions-current", "Chrome 140 on macOS", "This device")
	p.wantText(".sessions-device:not(.sessions-current)", "Firefox 143 on Linux", "203.0.113.7")
	if rules := evaluate[int](p, "document.styleSheets[0].cssRules.length"); rules == 0 {
		t.Error("the stylesheet did not come through the proxy")
	}
	p.click(".sessions-device:not(.sessions-current) button")
	p.wantPath("/account/devices/")
	p.wantText("[role=status]", "That device has been signed out.")
	testkit.Eventually(t, "Kratos has ended the other device's session", func() bool { return !kratos.Active(linux.ID) })

	adminPage := "/account/admin/?subject=" + ada.ID
	if p.open(adminPage); p.count(".sessions-device") != 0 {
		t.Errorf("a user sees the admin page: %s", p.text("body"))
	}
	p.open("/login?token=" + operator.Token)
	p.open(adminPage)
	p.click(".sessions-device button")
	testkit.Eventually(t, "Kratos has ended the user's session", func() bool { return !kratos.Active(mac.ID) })

	p.open("/login?token=" + mac.Token)
	p.open("/account/devices/")
	p.wantPath("/login")
}
