package oidc

import (
	"bufio"
	"encoding/json"
	"io"
	"net/http"
	"net/http/cookiejar"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/sessions/sessions/internal/testing/redistest"
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// process ends with the test.
type process struct {
	t   *testing.T
	in  io.Writer
	out *bufio.Reader
}

func start(t *testing.T, name string, args ...string) process {
	cmd := exec.CommandContext(t.Context(), name, args...)
	cmd.Env, cmd.Stderr = append(os.Environ(), "DEMO_KEY=k", "DEMO_OIDC_SECRET=secret"), t.Output()
	in, err := cmd.StdinPipe()
	check(t, err)
	out, err := cmd.StdoutPipe()
	check(t, err)
	check(t, cmd.Start())
	t.Cleanup(func() { _ = cmd.Wait() })
	return process{t, in, bufio.NewReader(out)}
}

// await returns the first match in what it prints.
func (p process) await(pattern string) string {
	for {
		line, err := p.out.ReadString('\n')
		check(p.t, err)
		if found := regexp.MustCompile(pattern).FindString(line); found != "" {
			return found
		}
	}
}

// site is two processes of the demo on one Redis. Browsers use one, and the provider's logouts go to the other.
type site struct{ url, client, issuer string }

// startSites returns one that asks for "sid" in its tokens, and one that does not.
func startSites(t *testing.T) (withSID, withoutSID site) {
	_, noNode := exec.LookPath("node")
	if _, err := os.Stat("testdata/node_modules/oidc-provider"); err != nil || noNode != nil {
		redistest.Missing(t, "oidc-provider (npm install --prefix e2e/oidc/testdata)")
	}
	provider, demo := start(t, "node", "testdata/provider.mjs"), filepath.Join(t.TempDir(), "demo")
	if out, err := exec.Command("go", "-C", "../..", "build", "-o", demo, "./examples/demo").CombinedOutput(); err != nil {
		t.Fatalf("building the demo: %v\n%s", err, out)
	}
	type client struct {
		ID        string   `json:"client_id"`
		Secret    string   `json:"client_secret"`
		Redirects []string `json:"redirect_uris"`
		Logout    string   `json:"backchannel_logout_uri"`
		SID       bool     `json:"backchannel_logout_session_required"`
	}
	var clients []client
	issuer := provider.await(`http://\S+`)
	register := func(id string, sid bool) site {
		args := []string{"-addr", "127.0.0.1:0", "-redis", redistest.Start(t).URL(), "-oidc-issuer", issuer, "-oidc-client", id}
		front, back := start(t, demo, args...).await(`http://\S+`), start(t, demo, args...).await(`http://\S+`)
		clients = append(clients, client{id, "secret", []string{front + "/auth/oidc/callback"}, back + "/auth/oidc/logout", sid})
		return site{front, id, issuer}
	}
	withSID, withoutSID = register("with-sid", true), register("without-sid", false)
	check(t, json.NewEncoder(provider.in).Encode(clients))
	provider.await("^ready")
	return withSID, withoutSID
}

// browser keeps cookies and follows redirects.
type browser struct {
	site
	t    *testing.T
	http *http.Client
	at   *url.URL
	page string
}

func (s site) browser(t *testing.T) *browser {
	jar, err := cookiejar.New(nil)
	check(t, err)
	return &browser{site: s, t: t, http: &http.Client{Jar: jar}}
}

// open posts if it is given a form.
func (b *browser) open(address string, form url.Values) {
	b.t.Helper()
	r, err := http.NewRequestWithContext(b.t.Context(), http.MethodGet, address, strings.NewReader(form.Encode()))
	if check(b.t, err); form != nil {
		r.Method = http.MethodPost
		r.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	}
	response, err := b.http.Do(r)
	check(b.t, err)
	defer func() { _ = response.Body.Close() }()
	page, err := io.ReadAll(response.Body)
	check(b.t, err)
	b.at, b.page = response.Request.URL, string(page)
}

// field returns the value of one of the page's inputs.
func (b *browser) field(name string) string {
	if found := regexp.MustCompile(`name="` + name + `" value="([^"]+)"`).FindStringSubmatch(b.page); found != nil {
		return found[1]
	}
	return ""
}

func (b *browser) signIn(name string) *browser {
	b.t.Helper()
	b.open(b.url+"/auth/oidc", nil)
	for range 2 { // the provider's login, then its consent
		if prompt := b.field("prompt"); prompt != "" {
			b.open(b.at.String(), url.Values{"prompt": {prompt}, "login": {name}, "password": {"any"}})
		}
	}
	return b.sees("/account", "signed in as "+name+"@example.com")
}

func (b *browser) signOutAtProvider() {
	b.t.Helper()
	b.open(b.issuer+"/session/end?client_id="+b.client, nil)
	b.open(b.issuer+"/session/end/confirm", url.Values{"xsrf": {b.field("xsrf")}, "logout": {"yes"}})
}

func (b *browser) sees(path, text string) *browser {
	b.t.Helper()
	if b.open(b.url+path, nil); !strings.Contains(b.page, text) {
		b.t.Fatalf("%s led to %s, which does not have %q:\n%s", path, b.at, text, b.page)
	}
	return b
}
