package jwtadapter_test

import (
	"context"
	"encoding/json"
	"io"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/golang-jwt/jwt/v5"

	jwtadapter "github.com/sessions/sessions/adapters/jwt"
	"github.com/sessions/sessions/core"
	"github.com/sessions/sessions/internal/testing/testkit"
	"github.com/sessions/sessions/memstore"
)

const (
	accessTTL  = 15 * time.Minute
	refreshTTL = 30 * 24 * time.Hour
)

var (
	secret     = []byte("a secret of thirty-two bytes ...")
	hmacKeys   = []jwtadapter.Key{{Method: jwt.SigningMethodHS256, Key: secret}}
	refreshing = jwtadapter.Options{RefreshTTL: refreshTTL}
	ada        = core.User("ada")
)

// appClaims is an application's own type, which knows nothing of "sid".
type appClaims struct {
	jwt.RegisteredClaims
	Role string `json:"role"`
}

// process is one process of an application.
type process struct {
	*jwtadapter.Adapter
	t       testing.TB
	store   core.Store
	clock   *testkit.Clock
	tracker *core.Tracker
}

func start(t testing.TB, opts jwtadapter.Options) *process {
	return startOn(t, memstore.New(memstore.Options{}), testkit.NewClock(), core.Options{}).with(hmacKeys, opts)
}

// startOn gives a process that refreshes, with an HMAC key.
func startOn(t testing.TB, store core.Store, clock *testkit.Clock, opts core.Options) *process {
	opts.Now = clock.Now
	p := &process{t: t, store: store, clock: clock, tracker: testkit.Tracker(t, store, opts)}
	return p.with(hmacKeys, refreshing)
}

// eachPair runs test with two processes that share a store, of each kind.
func eachPair(t *testing.T, test func(t *testing.T, one, two *process)) {
	testkit.EachStore(t, func(t *testing.T, newStore testkit.NewStore) {
		store, clock := newStore(t), testkit.NewClock()
		test(t, startOn(t, store, clock, core.Options{}), startOn(t, store, clock, core.Options{}))
	})
}

// with returns the process as it would be with another configuration.
func (p process) with(keys []jwtadapter.Key, opts jwtadapter.Options) *process {
	p.t.Helper()
	p.Adapter = must(jwtadapter.New(p.tracker, keys, opts))(p.t)
	return &p
}

func must[T any](value T, err error) func(testing.TB) T {
	return func(t testing.TB) T {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
		return value
	}
}

func (p *process) claims(subject string) jwt.MapClaims {
	return jwt.MapClaims{"sub": subject, "iat": p.clock.Now().Unix(), "exp": p.clock.Now().Add(accessTTL).Unix()}
}

// claimsWith changes ada's claims; a nil value removes one.
func (p *process) claimsWith(changes jwt.MapClaims) jwt.MapClaims {
	claims := p.claims("ada")
	for name, value := range changes {
		if claims[name] = value; value == nil {
			delete(claims, name)
		}
	}
	return claims
}

func (p *process) claimsFor(_ context.Context, subject core.Subject) (jwt.Claims, error) {
	return p.claims(subject.ID), nil
}

func (p *process) login(subject string) jwtadapter.Tokens {
	p.t.Helper()
	return must(p.Issue(p.t.Context(), p.claims(subject), jwtadapter.Login{}))(p.t)
}

// legacy signs ada's claims as the application did before it had the adapter.
func (p *process) legacy(changes jwt.MapClaims) string {
	p.t.Helper()
	return must(jwt.NewWithClaims(jwt.SigningMethodHS256, p.claimsWith(changes)).SignedString(secret))(p.t)
}

// parse is the application's own verifier, with no optional check.
func (p *process) parse(raw string, claims jwt.Claims) (*jwt.Token, error) {
	return jwt.ParseWithClaims(raw, claims, func(*jwt.Token) (any, error) { return secret, nil }, jwt.WithTimeFunc(p.clock.Now))
}

func bearer(token string) *http.Request {
	r := httptest.NewRequest(http.MethodGet, "/", nil)
	r.Header.Set("Authorization", "Bearer "+token)
	return r
}

func post(contentType, body string) *http.Request {
	r := httptest.NewRequest(http.MethodPost, "/", strings.NewReader(body))
	r.Header.Set("Content-Type", contentType)
	return r
}

func refreshForm(token string) *http.Request {
	return post("application/x-www-form-urlencoded", url.Values{"refresh_token": {token}}.Encode())
}

func record(h http.Handler, r *http.Request) *httptest.ResponseRecorder {
	w := httptest.NewRecorder()
	h.ServeHTTP(w, r)
	return w
}

// serve sends r through the middleware, to a handler that writes the session's ID.
func (p *process) serve(r *http.Request) *httptest.ResponseRecorder {
	return record(p.Middleware(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		current, _ := core.FromContext(r.Context())
		_, _ = io.WriteString(w, string(current.ID))
	})), r)
}

func (p *process) accepts(token string) core.ID {
	p.t.Helper()
	w := p.serve(bearer(token))
	p.answers(w, http.StatusOK, "")
	return core.ID(w.Body.String())
}

func (p *process) refuses(token, want string) {
	p.t.Helper()
	p.answers(p.serve(bearer(token)), http.StatusUnauthorized, want)
}

// answers checks the status, and that want is in the challenge or the body.
func (p *process) answers(w *httptest.ResponseRecorder, status int, want string) {
	p.t.Helper()
	if got := w.Header().Get("WWW-Authenticate") + " " + w.Body.String(); w.Code != status || !strings.Contains(got, want) {
		p.t.Fatalf("got %d %s; want %d with %q", w.Code, got, status, want)
	}
}

func (p *process) tryRefresh(token string) *httptest.ResponseRecorder {
	return record(p.RefreshHandler(p.claimsFor), refreshForm(token))
}

func (p *process) refresh(token string) jwtadapter.Tokens {
	p.t.Helper()
	return p.tokensIn(p.tryRefresh(token))
}

func (p *process) tokensIn(w *httptest.ResponseRecorder) (tokens jwtadapter.Tokens) {
	p.t.Helper()
	p.answers(w, http.StatusOK, "")
	if err := json.Unmarshal(w.Body.Bytes(), &tokens); err != nil {
		p.t.Fatal(err)
	}
	return tokens
}

func (p *process) revoke(id core.ID) {
	p.t.Helper()
	if err := p.tracker.Revoke(p.t.Context(), ada, id, core.Cause{}); err != nil {
		p.t.Fatal(err)
	}
}

func (p *process) revokeAll() {
	p.t.Helper()
	must(p.tracker.RevokeAll(p.t.Context(), ada, core.Cause{}))(p.t)
}

// sessions returns ada's, of which there must be this many.
func (p *process) sessions(want int) []core.Session {
	p.t.Helper()
	sessions := must(p.tracker.Sessions(p.t.Context(), ada))(p.t)
	if len(sessions) != want {
		p.t.Fatalf("got %d sessions, want %d: %+v", len(sessions), want, sessions)
	}
	return sessions
}

// events returns everyone's of one kind, of which there must be this many.
func (p *process) events(kind core.EventKind, want int) []core.Event {
	p.t.Helper()
	events := must(p.tracker.Events(p.t.Context(), core.Query{Kinds: []core.EventKind{kind}, Limit: 500}))(p.t).Events
	if len(events) != want {
		p.t.Fatalf("got %d %s events, want %d: %+v", len(events), kind, want, events)
	}
	return events
}
