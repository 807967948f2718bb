package providers

import (
	"io"
	"net/http"
	"net/http/cookiejar"
	"net/http/httptest"
	"net/url"
	"strings"
	"testing"

	"github.com/gorilla/sessions"
	"github.com/markbates/goth"
	"github.com/markbates/goth/gothic"

	gothadapter "github.com/sessions/sessions/adapters/goth"
	"github.com/sessions/sessions/core"
	"github.com/sessions/sessions/internal/testing/testkit"
	"github.com/sessions/sessions/memstore"
)

const site = "https://app.test"

// refusing plays every provider, in this process. It lets a sign-in begin, and refuses every grant.
type refusing struct{}

func (refusing) RoundTrip(r *http.Request) (*http.Response, error) {
	w := httptest.NewRecorder()
	switch path := strings.ToLower(r.URL.Path); {
	case path == "/discovery":
		_, _ = io.WriteString(w, `{"issuer":"`+issuer+`","authorization_endpoint":"`+issuer+`/authorize","token_endpoint":"`+issuer+`/token"}`)
	case strings.HasSuffix(path, "request_token"), strings.HasSuffix(path, "requesttoken"):
		_, _ = io.WriteString(w, "oauth_token=t&oauth_token_secret=s")
	default:
		w.WriteHeader(http.StatusBadRequest)
		_, _ = io.WriteString(w, `{"error":"invalid_grant"}`)
	}
	return w.Result(), nil
}

const denied, failed = core.FailureAccessDenied, core.FailureExchange

// answersOf gives a provider's failed callbacks. Each also gets the handshake's state, if it has one.
func answersOf(name string) map[string]core.FailureReason {
	switch name {
	case "twitter", "twitterv2", "tumblr", "xero":
		return map[string]core.FailureReason{
			"oauth_token=t&oauth_verifier=bad": failed, "oauth_problem=token_expired": failed,
			"denied=t": denied, "oauth_problem=permission_denied": denied, "": denied,
		}
	case "steam":
		return map[string]core.FailureReason{
			"openid.mode=id_res&openid.return_to=" + back(name): failed, "openid.mode=error&openid.error=x": failed, "openid.mode=cancel": denied,
		}
	case "lastfm":
		return map[string]core.FailureReason{"token=bad": failed, "": denied}
	}
	return map[string]core.FailureReason{
		"code=bad": failed, "error=server_error": failed, "error_code=2&error_message=Later": failed, "errCode=10008": failed,
		"error_description=x&error_uri=y": failed,
		"error=access_denied":             denied, "error_reason=user_denied": denied, "error=user_cancelled_login": denied,
		"error_code=4201": denied, "errorCode=ACCESS_DENIED": denied, "error=consent_required": denied, "code=authdeny": denied, "": denied,
	}
}

func TestEveryFailedCallbackIsOneFailure(t *testing.T) {
	transport, store := http.DefaultTransport, gothic.Store
	http.DefaultTransport, gothic.Store = refusing{}, sessions.NewCookieStore([]byte("the handshake's key"))
	t.Cleanup(func() { http.DefaultTransport, gothic.Store = transport, store })

	for name, provider := range all(t) {
		t.Run(name, func(t *testing.T) {
			goth.UseProviders(provider)
			defer goth.ClearProviders()
			v := newVisit(t, provider.Name())
			v.send(http.MethodGet, "/auth/"+name, "") // abandoned
			methods := []string{http.MethodGet}
			if name == "apple" || name == "openidConnect" {
				methods = append(methods, http.MethodPost)
			}
			for answer, want := range answersOf(name) {
				for _, method := range methods {
					sent, err := url.Parse(v.send(http.MethodGet, "/auth/"+name, "").Get("Location"))
					if err != nil || sent.Host == "" {
						t.Fatalf("the sign-in did not begin: %v", err)
					}
					params := answer
					if state := sent.Query().Get("state"); state != "" {
						params += "&state=" + url.QueryEscape(state)
					}
					v.send(method, "/auth/"+name+"/callback", params)
					v.send(method, "/auth/"+name+"/callback", params) // a reload
					if got := v.newEvents(); len(got) != 1 || got[0].Failure != want || got[0].Method.Provider != provider.Name() {
						t.Errorf("%s %q gives %+v, want one %s", method, answer, got, want)
					}
				}
			}
		})
	}
}

// visit is a browser at an application that is written as goth's example is.
type visit struct {
	t       *testing.T
	app     http.HandlerFunc
	jar     *cookiejar.Jar
	tracker *core.Tracker
	seen    int
}

func newVisit(t *testing.T, provider string) *visit {
	v := &visit{t: t, tracker: testkit.Tracker(t, memstore.New(memstore.Options{}), core.Options{})}
	v.jar, _ = cookiejar.New(nil) // it cannot fail
	oauth, err := gothadapter.New(v.tracker, gothadapter.Options{})
	if err != nil {
		t.Fatal(err)
	}
	v.app = func(w http.ResponseWriter, r *http.Request) {
		defer func() { _ = recover() }() // as net/http does
		r = gothic.GetContextWithProvider(r, provider)
		if _, err := oauth.CompleteUserAuth(w, r); err != nil && !strings.HasSuffix(r.URL.Path, "/callback") {
			gothic.BeginAuthHandler(w, r)
		}
	}
	return v
}

func (v *visit) send(method, path, params string) http.Header {
	r := httptest.NewRequest(method, site+path+"?"+params, nil)
	if method == http.MethodPost {
		r = httptest.NewRequest(method, site+path, strings.NewReader(params))
		r.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	}
	for _, cookie := range v.jar.Cookies(r.URL) {
		r.AddCookie(cookie)
	}
	w := httptest.NewRecorder()
	v.app(w, r)
	v.jar.SetCookies(r.URL, (&http.Response{Header: w.Header()}).Cookies())
	return w.Header()
}

func (v *visit) newEvents() []core.Event {
	page, err := v.tracker.Events(v.t.Context(), core.Query{Limit: 100})
	if err != nil {
		v.t.Fatal(err)
	}
	fresh := page.Events[:len(page.Events)-v.seen]
	v.seen = len(page.Events)
	return fresh
}
