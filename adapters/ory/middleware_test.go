package oryadapter_test

import (
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	oryadapter "github.com/sessions/sessions/adapters/ory"
	"github.com/sessions/sessions/core"
	"github.com/sessions/sessions/internal/testing/kratostest"
)

// visit sends a request with these header names and values through the middleware.
func (f *fixture) visit(header ...string) *httptest.ResponseRecorder {
	r := httptest.NewRequest(http.MethodGet, "/", nil)
	for i := 0; i < len(header); i += 2 {
		r.Header.Set(header[i], header[i+1])
	}
	return serve(f.adapter.Middleware(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		current, _ := core.FromContext(r.Context())
		whoami, _ := oryadapter.Whoami(r.Context())
		_, _ = fmt.Fprintf(w, "session=%s verified=%v %s", current.ID, current.Verified, whoami)
	})), r)
}

func (f *fixture) wantVisit(s kratostest.Session, status int, text string) {
	f.Helper()
	if w := f.visit("X-Session-Token", s.Token); w.Code != status || !strings.Contains(w.Body.String(), text) {
		f.Fatalf("answered %d %s, want %d with %q", w.Code, w.Body, status, text)
	}
}

func answering(status int, body string) func(http.ResponseWriter, *http.Request) bool {
	return func(w http.ResponseWriter, _ *http.Request) bool {
		w.Header().Set("Location", "/elsewhere")
		w.WriteHeader(status)
		_, _ = io.WriteString(w, body)
		return true
	}
}

func TestEachKindOfCredentialAdoptsOneSession(t *testing.T) {
	f := setUp(t, oryadapter.Options{})
	f.ada.MetadataPublic = []byte(`["client-go", "cannot decode this"]`)
	s := f.unseen()
	f.kratos.Intercept(func(_ http.ResponseWriter, r *http.Request) bool {
		if strings.Contains(r.Header.Get("Cookie"), "cart") {
			t.Error("the application's cookie went to Kratos")
		}
		return false
	})
	for _, header := range [][]string{
		{"Cookie", "cart=1; ory_kratos_session=" + s.Token, "Authorization", "Bearer another-issuers"},
		{"X-Session-Token", s.Token},
		{"Authorization", "bearer  " + s.Token},
	} {
		if body := f.visit(header...).Body.String(); !strings.Contains(body, "session="+string(idOf(s))) || !strings.Contains(body, "ada@example.com") {
			t.Errorf("%s: answered %s", header[0], body)
		}
	}
	f.wantLive(s)
	f.wantTrail()
	f.deliver("login", kratostest.Ctx(s, false))
	f.flush()
	f.wantTrail("login")
	f.wantNoSecrets()
}

func TestLastSeenTimeAndAddress(t *testing.T) {
	f := setUp(t, oryadapter.Options{})
	s := f.signIn()
	f.clock.Advance(time.Hour)
	f.wantVisit(s, 200, "verified=true")
	seen := f.clock.Now()
	f.clock.Advance(time.Hour)
	f.must(f.adapter.ReconcileAll(t.Context()))
	if got := f.session(s); !got.LastSeenAt.Equal(seen) || got.IP.String() != "192.0.2.1" || got.FirstIP.String() != laptop.IP {
		t.Errorf("session is %+v", got)
	}
}

func TestMiddlewareCatchesUpWithKratos(t *testing.T) {
	f := setUp(t, oryadapter.Options{})
	s := f.kratos.Put(f.steppedUp(f.signIn()))
	f.wantVisit(s, 200, "")
	if got := f.session(s); got.Method.SecondFactor != "totp" || !got.AuthenticatedAt.Equal(s.AuthenticatedAt) {
		t.Errorf("after a lost step-up webhook the session is %+v", got)
	}
	f.kratos.Change(s.ID, func(s *kratostest.Session) { s.ExpiresAt = s.ExpiresAt.Add(48 * time.Hour) })
	f.clock.Advance(36 * time.Hour)
	f.wantVisit(s, 200, "")
	f.wantTrail("login")
}

func TestNoUsableCredentialCostsNoCall(t *testing.T) {
	f := setUp(t, oryadapter.Options{})
	for _, header := range [][]string{
		nil, {"Cookie", "cart=1"}, {"Authorization", "Basic YTpi"}, {"Authorization", "Bearer "},
		{"X-Session-Token", strings.Repeat("x", 8193)}, {"X-Session-Token", "a\x00b"},
	} {
		if w := f.visit(header...); w.Code != http.StatusUnauthorized || w.Header().Get("Set-Cookie") != "" {
			t.Errorf("%.30q: answered %d", header, w.Code)
		}
	}
	if f.kratos.Calls() != 0 || f.store.calls.Load() != 0 {
		t.Errorf("%d calls to Kratos and %d to the store", f.kratos.Calls(), f.store.calls.Load())
	}
}

func TestRefusalsAreToldApart(t *testing.T) {
	var refusal error
	f := setUp(t, oryadapter.Options{})
	custom := f.process(oryadapter.Options{OnRefused: func(_ http.ResponseWriter, _ *http.Request, err error) { refusal = err }})
	lenient := f.process(oryadapter.Options{Optional: true})
	s := f.signIn()
	recorded := func(name string) func(http.ResponseWriter, *http.Request) bool {
		rec := kratostest.Load(t, name)
		return answering(rec.Status, string(rec.Body))
	}
	for name, c := range map[string]struct {
		kratos func(http.ResponseWriter, *http.Request) bool
		status int
		err    error
	}{
		"401":           {recorded("api-whoami-401"), 401, oryadapter.ErrNoSession},
		"second factor": {recorded("api-whoami-403-aal2"), 403, oryadapter.ErrSecondFactor},
		"down":          {kratostest.Down, 503, oryadapter.ErrKratos},
		"500":           {answering(500, `{"error":{"code":500,"message":"FAKE"}}`), 503, oryadapter.ErrKratos},
		"a proxy's 403": {answering(403, "Forbidden"), 503, oryadapter.ErrKratos},
		"redirect":      {answering(307, ""), 503, oryadapter.ErrKratos},
		"a web page":    {answering(200, "<html>"), 503, oryadapter.ErrKratos},
		"other JSON":    {answering(200, "{}"), 503, oryadapter.ErrKratos},
	} {
		f.kratos.Intercept(c.kratos)
		if w := f.visit("X-Session-Token", s.Token); w.Code != c.status || w.Header().Get("Set-Cookie") != "" {
			t.Errorf("%s: answered %d, want %d", name, w.Code, c.status)
		}
		if custom.visit("X-Session-Token", s.Token); !errors.Is(refusal, c.err) {
			t.Errorf("%s: OnRefused got %v", name, refusal)
		}
		if c.status == http.StatusServiceUnavailable {
			lenient.wantVisit(s, 503, "unavailable")
		} else {
			lenient.wantVisit(s, 200, "session= ")
		}
	}
	f.kratos.Intercept(nil)
	f.wantVisit(s, 200, "verified=true")
	f.wantNoSecrets()
}

func TestRefusalSignsOutOfKratos(t *testing.T) {
	f := setUp(t, oryadapter.Options{})
	s := f.signIn()
	f.must(f.tracker.Revoke(t.Context(), f.subject(), idOf(s), core.Cause{}))
	f.wantVisit(s, 401, "user_revoked")
	f.wantInKratos(false, s)
}

func TestOutageOfTheStoreLetsRequestsIn(t *testing.T) {
	f := setUp(t, oryadapter.Options{})
	s := f.signIn()
	f.store.down.Store(true)
	f.wantVisit(s, 200, "verified=false")
	f.wantInKratos(true, s)
}

func TestRenewedCookieReachesTheBrowser(t *testing.T) {
	f := setUp(t, oryadapter.Options{})
	const renewed = "ory_kratos_session=renewed; Path=/; Domain=example.com; HttpOnly"
	f.kratos.Intercept(func(w http.ResponseWriter, _ *http.Request) bool {
		w.Header()["Set-Cookie"] = []string{renewed, "csrf_token=x"}
		return false
	})
	if got := f.visit("Cookie", "ory_kratos_session="+f.unseen().Token).Header().Values("Set-Cookie"); len(got) != 1 || got[0] != renewed {
		t.Errorf("Set-Cookie is %q", got)
	}
}

func TestCache(t *testing.T) {
	f := setUp(t, oryadapter.Options{CacheFor: time.Minute})
	revoked, loggedOut, expiring := f.unseen(), f.unseen(), f.begin()
	expiring.ExpiresAt = f.clock.Now().Add(30 * time.Second)
	f.kratos.Put(expiring)
	for range 3 {
		for _, s := range []kratostest.Session{revoked, loggedOut, expiring} {
			f.wantVisit(s, 200, string(idOf(s)))
		}
	}
	f.must(f.process(oryadapter.Options{}).tracker.Revoke(t.Context(), f.subject(), idOf(revoked), core.Cause{}))
	f.wantVisit(revoked, 401, "user_revoked")
	if calls := f.kratos.Calls(); calls != 3 {
		t.Errorf("%d calls to Kratos for 3 sessions", calls)
	}

	f.kratos.Change(loggedOut.ID, func(s *kratostest.Session) { s.Active = false })
	f.clock.Advance(59 * time.Second)
	f.wantVisit(expiring, 401, "unauthenticated")
	f.wantVisit(loggedOut, 200, "")
	f.clock.Advance(time.Second)
	f.wantVisit(loggedOut, 401, "unauthenticated")
}

// Another Kratos on a parent domain sets a cookie of the same name. If only
// Kratos looked past it, its login page and the application would send the user in a circle.
func TestAnotherInstallationsCookieIsPassedOver(t *testing.T) {
	f := setUp(t, oryadapter.Options{CacheFor: time.Minute})
	const foreign = "ory_kratos_session=another-installations"
	for _, s := range []kratostest.Session{f.signIn(), f.signIn()} {
		own := "ory_kratos_session=" + s.Token
		for _, cookies := range []string{foreign + "; " + own, own + "; " + foreign, "ory_kratos_session=; " + own} {
			if body := f.visit("Cookie", cookies).Body.String(); !strings.Contains(body, "session="+string(idOf(s))) {
				t.Errorf("%s: answered %s", cookies, body)
			}
		}
	}
}
