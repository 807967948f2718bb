package browser

import (
	"crypto/rand"
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/sessions/sessions/core"
	"github.com/sessions/sessions/internal/testing/testkit"
	"github.com/sessions/sessions/memstore"
)

// One server is two sites: the application at localhost, and the provider at 127.0.0.1.
func TestProvidersPostIsFromTheSameBrowser(t *testing.T) {
	tracker, ada := testkit.Tracker(t, memstore.New(memstore.Options{}), core.Options{}), core.User("ada")
	mux := http.NewServeMux()
	mux.HandleFunc("GET /provider", func(w http.ResponseWriter, r *http.Request) {
		app := strings.Replace(r.Host, "127.0.0.1", "localhost", 1)
		_, _ = fmt.Fprintf(w, `<!doctype html><form method="post" action="http://%s/callback"><button>Continue</button></form>`, app)
	})
	mux.HandleFunc("POST /callback", func(w http.ResponseWriter, r *http.Request) {
		r.Header.Set("X-Forwarded-Proto", "https") // Chromium takes Secure cookies from localhost
		_, err := tracker.Login(r.Context(), core.Login{
			Credential: core.Credential{Subject: ada, Adapter: "test", Key: rand.Text()},
			Client:     tracker.Recognize(w, r, core.Method{Kind: core.MethodOAuth}),
		})
		_, _ = fmt.Fprintf(w, "<!doctype html>%s %v", r.Header.Get("Sec-Fetch-Site"), err == nil)
	})
	server := httptest.NewServer(mux)
	defer server.Close()

	p := newProfile(t, server.URL, chromeOnMac)
	for range 2 {
		p.open("/provider")
		p.click("button")
		p.wantText("body", "cross-site true")
	}
	sessions, err := tracker.Sessions(t.Context(), ada)
	p.check(err)
	page, err := tracker.Events(t.Context(), core.Query{Kinds: []core.EventKind{core.EventLogin}})
	p.check(err)
	if len(sessions) != 1 || len(page.Events) != 2 || page.Events[0].NewDevice {
		t.Errorf("the browser has %d sessions, and the logins %+v", len(sessions), page.Events)
	}
}
