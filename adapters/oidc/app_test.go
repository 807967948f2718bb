package oidcadapter_test

import (
	"context"
	"errors"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/coreos/go-oidc/v3/oidc"
	"github.com/golang-jwt/jwt/v5"

	jwtadapter "github.com/sessions/sessions/adapters/jwt"
	oidcadapter "github.com/sessions/sessions/adapters/oidc"
	"github.com/sessions/sessions/adapters/omakase"
	"github.com/sessions/sessions/conformance"
	"github.com/sessions/sessions/core"
	"github.com/sessions/sessions/internal/testing/oidctest"
	"github.com/sessions/sessions/internal/testing/omakasehosts"
	"github.com/sessions/sessions/internal/testing/testkit"
	"github.com/sessions/sessions/memstore"
)

type claims = jwt.MapClaims

// keepers names all that can keep a session which a provider began.
var keepers = append([]string{"jwt"}, omakasehosts.Names...)

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// app takes an ID token as the code of /{scope}/callback, and verifies it with
// go-oidc. It also has /{scope}/account and /{scope}/logout.
type app struct {
	http.Handler
	mux  *http.ServeMux
	sso  *oidcadapter.Adapter // in the default scope
	keep func(w http.ResponseWriter, r *http.Request, scope, id string)
}

// subjectOf is the application's own ID, which the provider does not know.
func subjectOf(sub string) core.Subject { return core.User("account " + sub) }

func newApp(t *testing.T, keeper string, tracker *core.Tracker, issuers ...oidcadapter.Issuer) *app {
	a := &app{mux: http.NewServeMux()}
	if a.Handler = a.mux; keeper == "jwt" {
		a.keepInTokens(t, tracker)
	} else {
		host := omakasehosts.New(t, keeper, tracker, omakase.Options{})
		a.Handler, a.mux, a.keep = host.Handler, host.Mux, host.SignIn
	}
	keys := &oidc.StaticKeySet{}
	keys.PublicKeys = append(keys.PublicKeys, oidctest.Key().Public())
	verifier := oidc.NewVerifier("", keys, &oidc.Config{ClientID: oidctest.ClientID, SkipIssuerCheck: true, Now: tracker.Now})
	for _, scope := range []string{"admin", core.DefaultScope} {
		sso, err := oidcadapter.New(tracker, issuers, oidcadapter.Options{Scope: scope})
		check(t, err)
		a.sso = sso
		a.mux.HandleFunc("/"+scope+"/callback", func(w http.ResponseWriter, r *http.Request) {
			token, err := verifier.Verify(r.Context(), r.FormValue("code"))
			if err != nil {
				sso.Fail(w, r, "", core.FailureExchange)
				http.Error(w, "try again", http.StatusBadRequest)
				return
			}
			sso.Login(w, r, token)
			a.keep(w, r, scope, subjectOf(token.Subject).ID)
		})
	}
	return a
}

func (a *app) keepInTokens(t *testing.T, tracker *core.Tracker) {
	adapters := map[string]*jwtadapter.Adapter{}
	for _, scope := range []string{"admin", core.DefaultScope} {
		var err error
		adapters[scope], err = jwtadapter.New(tracker, []jwtadapter.Key{{Method: jwt.SigningMethodHS512, Key: []byte(scope)}}, jwtadapter.Options{Scope: scope, Cookie: scope})
		check(t, err)
		a.mux.Handle("GET /"+scope+"/account", adapters[scope].Middleware(http.HandlerFunc(conformance.Page)))
	}
	a.mux.HandleFunc("POST /{scope}/logout", func(w http.ResponseWriter, r *http.Request) {
		http.SetCookie(w, &http.Cookie{Name: r.PathValue("scope"), Path: "/", MaxAge: -1})
		tracker.Report(adapters[r.PathValue("scope")].LogoutRequest(r))
	})
	a.keep = func(w http.ResponseWriter, r *http.Request, scope, id string) {
		label, _ := core.LabelOf(r.Context())
		login := jwtadapter.Login{Client: tracker.Recognize(w, r, label)}
		if tokens, err := adapters[scope].Issue(r.Context(), claims{"sub": id, "exp": tracker.Now().Add(omakasehosts.Lifetime).Unix()}, login); err == nil {
			http.SetCookie(w, &http.Cookie{Name: scope, Value: tokens.AccessToken, Path: "/"})
		} else if !errors.Is(err, core.ErrRefused) {
			t.Error(err)
		}
	}
}

// flakyStore counts the calls about links, and can be down.
type flakyStore struct {
	*memstore.Store
	down  atomic.Bool
	calls atomic.Int64
}

func (s *flakyStore) Read(ctx context.Context, buckets ...string) ([]core.Bucket, error) {
	if s.calls.Add(1); s.down.Load() {
		return nil, errors.New("down")
	}
	return s.Store.Read(ctx, buckets...)
}

// world is an application and its provider, on one clock.
type world struct {
	*app
	*testkit.Clock
	t       *testing.T
	idp     *oidctest.Provider
	store   *flakyStore
	tracker *core.Tracker

	mu       sync.Mutex
	reported []string
}

// newWorld lets change make any list of issuers from the usual one.
func newWorld(t *testing.T, keeper string, change ...func(*world, oidcadapter.Issuer) []oidcadapter.Issuer) *world {
	w := &world{t: t, Clock: testkit.NewClock(), store: &flakyStore{Store: memstore.New(memstore.Options{})}}
	w.idp = oidctest.Start(t, w.Now)
	w.tracker = testkit.Tracker(t, w.store, core.Options{Now: w.Now, OnError: func(err error) {
		w.mu.Lock()
		defer w.mu.Unlock()
		w.reported = append(w.reported, err.Error())
	}})
	issuers := []oidcadapter.Issuer{{URL: w.idp.URL, ClientID: oidctest.ClientID, Name: "acme"}}
	for _, change := range change {
		issuers = change(w, issuers[0])
	}
	w.app = newApp(t, keeper, w.tracker, issuers...)
	return w
}

func (w *world) reports() string {
	check(w.t, w.tracker.Flush(w.t.Context()))
	w.mu.Lock()
	defer w.mu.Unlock()
	return strings.Join(w.reported, "\n")
}

// browser holds cookies, by name.
type browser map[string]*http.Cookie

func (b browser) do(h http.Handler, r *http.Request) *http.Response {
	for _, cookie := range b {
		r.AddCookie(cookie)
	}
	recorder := httptest.NewRecorder()
	h.ServeHTTP(recorder, r)
	response := recorder.Result()
	for _, cookie := range response.Cookies() {
		if b[cookie.Name] = cookie; cookie.MaxAge < 0 {
			delete(b, cookie.Name)
		}
	}
	return response
}

func (b browser) get(h http.Handler, target string) (status int, location string) {
	response := b.do(h, httptest.NewRequest(http.MethodGet, target, nil))
	defer func() { _ = response.Body.Close() }()
	return response.StatusCode, response.Header.Get("Location")
}

// signIn is a new browser's, a second after whatever came before.
func (w *world) signIn(changes ...claims) browser {
	w.Advance(time.Second)
	b := browser{}
	b.get(w, "/user/callback?code="+w.idp.Sign(w.idp.Claims(changes...)))
	return b
}

func (w *world) want(signedIn bool, browsers ...browser) {
	w.t.Helper()
	for i, b := range browsers {
		if status, _ := b.get(w, "/user/account"); (status == http.StatusOK) != signedIn {
			w.t.Fatalf("browser %d got %d; want signed in: %v", i, status, signedIn)
		}
	}
}

func form(target string, fields url.Values) *http.Request {
	r := httptest.NewRequest(http.MethodPost, target, strings.NewReader(fields.Encode()))
	r.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	return r
}

// deliver fails the test unless the answer has this status, and a body with this text.
func (w *world) deliver(token string, status int, text string) {
	w.t.Helper()
	w.send(form("/", url.Values{"logout_token": {token}, "unknown": {"field"}}), status, text)
}

func (w *world) send(r *http.Request, status int, text string) {
	w.t.Helper()
	answer := httptest.NewRecorder()
	w.sso.LogoutHandler().ServeHTTP(answer, r)
	if answer.Code != status || !strings.Contains(answer.Body.String(), text) || answer.Header().Get("Cache-Control") != "no-store" {
		w.t.Errorf("the answer is %d %v %s; want %d, no-store and %q", answer.Code, answer.Header(), answer.Body, status, text)
	}
}

// signOut returns the token that it delivered.
func (w *world) signOut(changes claims) string {
	w.t.Helper()
	token := w.idp.Sign(w.idp.LogoutClaims(changes))
	w.deliver(token, http.StatusOK, "")
	return token
}

// trail describes all events, newest first.
func (w *world) trail(want ...string) {
	w.t.Helper()
	page, err := w.tracker.Events(w.t.Context(), core.Query{})
	check(w.t, err)
	var got []string
	for _, e := range page.Events {
		words := []string{string(e.Kind), string(e.Method.Kind), e.Method.Provider, string(e.Failure), string(e.Reason), e.Identity}
		got = append(got, strings.Join(strings.Fields(strings.Join(words, " ")), " "))
	}
	if strings.Join(got, "; ") != strings.Join(want, "; ") {
		w.t.Errorf("the trail is %q; want %q", got, want)
	}
}
