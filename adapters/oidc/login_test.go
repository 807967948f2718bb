package oidcadapter_test

import (
	"cmp"
	"errors"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/coreos/go-oidc/v3/oidc"
	"github.com/gorilla/sessions"
	"github.com/markbates/goth"
	"github.com/markbates/goth/gothic"
	"github.com/markbates/goth/providers/openidConnect"

	gothadapter "github.com/sessions/sessions/adapters/goth"
	oidcadapter "github.com/sessions/sessions/adapters/oidc"
	"github.com/sessions/sessions/core"
	"github.com/sessions/sessions/internal/testing/oidctest"
)

func (w *world) only(sub string) core.Session {
	w.t.Helper()
	all, err := w.tracker.Sessions(w.t.Context(), subjectOf(sub))
	if err != nil || len(all) != 1 {
		w.t.Fatalf("the sessions of %s are %v, %v; want one", sub, all, err)
	}
	return all[0]
}

func TestLoginIsDescribedByItsToken(t *testing.T) {
	for _, keeper := range keepers {
		w := newWorld(t, keeper)
		earlier := w.Now().Add(-time.Hour).Truncate(time.Second)
		w.want(true, w.signIn(claims{"sub": "ada", "amr": []string{"pwd", "otp"}, "auth_time": earlier.Unix()}))
		s := w.only("ada")
		if s.Method != (core.Method{Kind: core.MethodSSO, Provider: "acme", SecondFactor: "otp"}) || !s.AuthenticatedAt.Equal(earlier) || !s.CreatedAt.Equal(w.Now()) {
			t.Errorf("%s: the session is %+v", keeper, s)
		}
		w.trail("login sso acme")
	}
}

func TestSecondFactor(t *testing.T) {
	w := newWorld(t, "jwt")
	for amr, want := range map[string]string{
		"pwd": "", "otp": "", "hwk user": "", "pwd otp": "otp", "sms PWD mfa": "sms", "mfa": "mfa", "password mfa otp": "otp", "hwk pin": "hwk", "pwd <b>": "",
	} {
		w.signIn(claims{"sub": amr, "amr": strings.Fields(amr)})
		if got := w.only(amr).Method.SecondFactor; got != want {
			t.Errorf("amr %q gave the second factor %q; want %q", amr, got, want)
		}
	}
	w.signIn(claims{"sub": "odd", "amr": "mfa", "auth_time": "soon"})
	if s := w.only("odd"); s.Method.SecondFactor != "mfa" || !s.AuthenticatedAt.Equal(w.Now()) {
		t.Errorf("with claims of unusual types, the session is %+v", s)
	}
}

func TestATokenThatCannotBeLinkedBreaksNoLogin(t *testing.T) {
	for name, c := range map[string]struct {
		token  func(*world) oidcadapter.IDToken
		report string
	}{
		"nil":       {func(*world) oidcadapter.IDToken { return nil }, `"iss" and "sub"`},
		"typed nil": {func(*world) oidcadapter.IDToken { return (*oidc.IDToken)(nil) }, `"iss" and "sub"`},
		"opaque":    {func(*world) oidcadapter.IDToken { return oidcadapter.RawIDToken("secret") }, `"iss" and "sub"`},
		"stranger": {func(w *world) oidcadapter.IDToken {
			return oidcadapter.RawIDToken(w.idp.Sign(w.idp.Claims(claims{"iss": w.idp.URL + "/", "sub": "ada"})))
		}, "its logouts will be refused"},
	} {
		w, b := newWorld(t, "scs"), browser{}
		w.mux.HandleFunc("GET /own", func(rw http.ResponseWriter, r *http.Request) {
			w.sso.Login(rw, r, c.token(w))
			w.keep(rw, r, "user", "ada")
		})
		b.get(w, "/own")
		w.want(true, b)
		if got := w.reports(); !strings.Contains(got, c.report) || strings.Contains(got, "secret") {
			t.Errorf("%s: the reports are %q; want %q", name, got, c.report)
		}
	}
}

func TestFail(t *testing.T) {
	for _, c := range []struct {
		query, issuer string
		reason        core.FailureReason
		want          string
	}{
		{"code=c&state=s", "", "", "acme exchange_failed"},
		{"code=c&state=s", "", core.FailureMissingHandshake, "acme missing_handshake"},
		{"error=server_error&error_description=secret", "", core.FailureExchange, "acme exchange_failed"},
		{"error=Access_Denied&state=s", "", core.FailureExchange, "acme access_denied"},
		{"error=access_denied", "", core.FailureStateMismatch, "acme access_denied"},
		{"error=access_denied&state=forged", "", core.FailureStateMismatch, "acme state_mismatch"},
		{"code=c", "https://other.example/tenant", core.FailureExchange, "other.example unknown_provider"},
	} {
		w, b := newWorld(t, "cookie"), browser{}
		w.mux.HandleFunc("GET /own", func(rw http.ResponseWriter, r *http.Request) { w.sso.Fail(rw, r, c.issuer, c.reason) })
		b.get(w, "/own?"+c.query)
		b.get(w, "/own?"+c.query) // a reload
		w.trail("failure sso " + c.want)
	}
}

func TestAReloadOfTheCallbackIsNoFailure(t *testing.T) {
	w, b := newWorld(t, "gorilla"), browser{}
	callback := "/user/callback?code=" + w.idp.Sign(w.idp.Claims(claims{"sub": "ada"}))
	b.get(w, callback)
	w.Advance(time.Hour) // so that the application refuses the code
	b.get(w, callback)
	w.want(true, b)
	w.trail("login sso acme")
	browser{}.get(w, callback)
	w.trail("failure sso acme exchange_failed", "login sso acme")
}

func TestReject(t *testing.T) {
	for _, email := range []string{" Eve@Example.COM", ""} {
		w := newWorld(t, "scs")
		r := httptest.NewRequest(http.MethodGet, "/", nil)
		token := oidcadapter.RawIDToken(w.idp.Sign(w.idp.Claims(claims{"sub": 7, "email": email})))
		w.sso.Login(httptest.NewRecorder(), r, token)
		w.sso.Reject(r, token)
		if label, ok := core.LabelOf(r.Context()); ok {
			t.Errorf("the request is still labelled %+v", label)
		}
		w.trail("failure sso acme rejected " + cmp.Or(strings.ToLower(strings.TrimSpace(email)), "acme:7"))
	}
}

func TestWithGoth(t *testing.T) {
	for _, keeper := range []string{"scs", "jwt"} {
		w, b := newWorld(t, keeper), browser{}
		provider, err := openidConnect.New(oidctest.ClientID, "secret", "http://app.test/back", w.idp.URL+"/.well-known/openid-configuration")
		check(t, err)
		goth.UseProviders(provider)
		gothic.Store = sessions.NewCookieStore([]byte("key"))
		oauth, err := gothadapter.New(w.tracker, gothadapter.Options{})
		check(t, err)
		w.mux.HandleFunc("GET /begin", gothic.BeginAuthHandler)
		w.mux.HandleFunc("GET /back", func(rw http.ResponseWriter, r *http.Request) {
			user, err := oauth.CompleteUserAuth(rw, r)
			check(t, err)
			w.sso.Login(rw, r, oidcadapter.RawIDToken(user.IDToken))
			w.keep(rw, r, "user", "ada")
		})
		_, location := b.get(w, "/begin?provider=openid-connect")
		b.get(w, "/back?provider=openid-connect&"+w.idp.Approve(location, claims{"sub": "u1", "sid": "s1"}).Encode())
		w.want(true, b)
		w.Advance(time.Second)
		w.signOut(claims{"sid": "s1"})
		w.want(false, b)
		w.trail("revoked sso acme upstream", "login sso acme")
	}
}

func TestNewNamesWhatIsWrong(t *testing.T) {
	tracker := newWorld(t, "jwt").tracker
	const good = "https://id.example"
	for want, issuers := range map[string][]oidcadapter.Issuer{
		"no issuer":          nil,
		"[0].URL must be":    {{URL: "id.example", ClientID: "a"}},
		"no password":        {{URL: "https://me:secret@id.example", ClientID: "a"}},
		"the issuer itself":  {{URL: good + "/.well-known/openid-configuration", ClientID: "a"}},
		"[1].ClientID":       {{URL: good, ClientID: "a"}, {URL: good, ClientID: " "}},
		"[1] repeats":        {{URL: good, ClientID: "a"}, {URL: good + "\n", ClientID: "a"}},
		`"none" is not`:      {{URL: good, ClientID: "a", Algorithms: []string{"none"}}},
		"HS256 needs a Keyf": {{URL: good, ClientID: "a", Algorithms: []string{"HS256"}}},
	} {
		_, err := oidcadapter.New(tracker, issuers, oidcadapter.Options{})
		if !errors.Is(err, core.ErrInvalid) || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "secret@") {
			t.Errorf("New(%+v) = %v; want ErrInvalid with %q", issuers, err, want)
		}
	}
}
