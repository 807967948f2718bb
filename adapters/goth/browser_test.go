package gothadapter_test

import (
	"io"
	"net/http"
	"net/http/cookiejar"
	"net/http/httptest"
	"net/url"
	"slices"
	"strings"
	"testing"

	"github.com/sessions/sessions/core"
	"github.com/sessions/sessions/internal/testing/testkit"
	"github.com/sessions/sessions/memstore"
)

const callbackPath = "/user/auth/github/callback"

// visit is one browser at one application, over real HTTP.
type visit struct {
	*plainOAuth
	t       *testing.T
	site    string
	tracker *core.Tracker
	jar     http.CookieJar
}

func newVisit(t *testing.T, keeper string) *visit {
	tracker := testkit.Tracker(t, memstore.New(memstore.Options{}), core.Options{})
	server := httptest.NewServer(newApp(t, keeper, tracker))
	t.Cleanup(server.Close)
	return &visit{useGitHub(t, server.URL), t, server.URL, tracker, must(cookiejar.New(nil))(t)}
}

func eachKeeper(t *testing.T, test func(*testing.T, *visit)) {
	for _, keeper := range keepers {
		t.Run(keeper, func(t *testing.T) { test(t, newVisit(t, keeper)) })
	}
}

// page is where a request ended up.
type page struct {
	path, body string
	header     http.Header
}

// load follows redirects unless it expects one. It posts the form if there is one.
func (v *visit) load(path, form string, want int) page {
	v.t.Helper()
	client := http.Client{Jar: v.jar}
	if want/100 == 3 {
		client.CheckRedirect = func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }
	}
	r := must(http.NewRequest(http.MethodGet, v.site+path, strings.NewReader(form)))(v.t)
	if form != "" {
		r.Method = http.MethodPost
		r.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	}
	response, err := client.Do(r)
	if err != nil {
		v.t.Fatal(err)
	}
	defer func() { _ = response.Body.Close() }()
	body := string(must(io.ReadAll(response.Body))(v.t))
	if response.StatusCode != want {
		v.t.Fatalf("%s answered %d %s, want %d", path, response.StatusCode, body, want)
	}
	return page{response.Request.URL.RequestURI(), body, response.Header}
}

// begin starts a sign-in with GitHub, and returns "state=...".
func (v *visit) begin() string {
	v.t.Helper()
	location := v.load("/user/auth/github", "", http.StatusTemporaryRedirect).header.Get("Location")
	return "state=" + url.QueryEscape(must(url.Parse(location))(v.t).Query().Get("state"))
}

// trail checks the kinds of all events, oldest first, and returns the last.
func (v *visit) trail(want ...core.EventKind) (last core.Event) {
	v.t.Helper()
	var got []core.EventKind
	for _, e := range slices.Backward(must(v.tracker.Events(v.t.Context(), core.Query{}))(v.t).Events) {
		got, last = append(got, e.Kind), e
	}
	if !slices.Equal(got, want) {
		v.t.Fatalf("the trail is %v, want %v; the last is %+v", got, want, last)
	}
	return last
}

// signedIn checks that ada has one session, which is this browser's.
func (v *visit) signedIn(provider string) core.Session {
	v.t.Helper()
	sessions := must(v.tracker.Sessions(v.t.Context(), core.User(subjectOf("ada@example.com"))))(v.t)
	if len(sessions) != 1 || sessions[0].Method != (core.Method{Kind: core.MethodOAuth, Provider: provider}) {
		v.t.Fatalf("sessions are %+v, want one by %s", sessions, provider)
	}
	if account := v.load("/user/account", "", http.StatusOK); !strings.Contains(account.body, string(sessions[0].ID)) {
		v.t.Fatalf("the browser has the session %s", account.body)
	}
	return sessions[0]
}
