package jwtadapter_test

import (
	"bytes"
	"errors"
	"io"
	"mime/multipart"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/golang-jwt/jwt/v5"

	jwtadapter "github.com/sessions/sessions/adapters/jwt"
	"github.com/sessions/sessions/core"
)

func withHeader(header http.Header) *http.Request {
	r := httptest.NewRequest(http.MethodGet, "/", nil)
	r.Header = header
	return r
}

func TestWhereTheTokenIs(t *testing.T) {
	p := start(t, jwtadapter.Options{Cookie: "token"})
	tokens := p.login("ada")
	token, id := tokens.AccessToken, string(tokens.Session.ID)
	for _, header := range []http.Header{
		{"Authorization": {"bearer " + token}},
		{"Authorization": {" BEARER \t " + token + " "}},
		{"Authorization": {"Basic YTpi", "Bearer " + token}},
		{"Authorization": {"Bearer " + token}, "Cookie": {"token=stale"}},
		{"Authorization": {"Basic YTpi"}, "Cookie": {"a=b; token=" + token}},
	} {
		p.answers(p.serve(withHeader(header)), http.StatusOK, id)
	}

	for _, r := range []*http.Request{
		withHeader(http.Header{}),
		withHeader(http.Header{"Authorization": {"Basic YTpi"}, "Cookie": {"token="}}),
		withHeader(http.Header{"Authorization": {"Bearer" + token}}),
		httptest.NewRequest(http.MethodGet, "/?access_token="+token, nil),
	} {
		if w := p.serve(r); w.Code != http.StatusUnauthorized || w.Header().Get("WWW-Authenticate") != `Bearer realm="api"` {
			t.Errorf("without a token: %d %v", w.Code, w.Header())
		}
	}
	for _, lines := range [][]string{{"Bearer "}, {"Bearer " + token, "Bearer " + token}} {
		p.answers(p.serve(withHeader(http.Header{"Authorization": lines})), http.StatusBadRequest, `error="invalid_request"`)
	}
	p.events(core.EventFailure, 0)
}

func TestOptional(t *testing.T) {
	p := start(t, jwtadapter.Options{Cookie: "token", Optional: true})
	tokens := p.login("ada")
	cookie := http.Header{"Cookie": {"token=" + tokens.AccessToken}}
	p.answers(p.serve(withHeader(cookie)), http.StatusOK, string(tokens.Session.ID))
	p.revoke(tokens.Session.ID)
	for _, header := range []http.Header{{}, cookie} {
		if w := p.serve(withHeader(header)); w.Code != http.StatusOK || w.Body.Len() > 0 || len(w.Header()["Set-Cookie"]) > 0 {
			t.Errorf("with %v: got %d %q, want an anonymous request", header, w.Code, w.Body)
		}
	}
	p.refuses(tokens.AccessToken, `"reason":"user_revoked"`)
}

func TestAnEndedCookieDoesNotReachTheApplicationsOwnCheck(t *testing.T) {
	p := start(t, jwtadapter.Options{Cookie: "token", Optional: true})
	ended, live := p.login("ada"), p.login("ada")
	p.revoke(ended.Session.ID)
	admins := p.with(hmacKeys, jwtadapter.Options{Cookie: "token", Optional: true, Scope: "admin"}).Adapter
	for name, test := range map[string]struct {
		adapter    *jwtadapter.Adapter
		sent, want string
	}{
		"ended":         {p.Adapter, "a=1; token=" + ended.AccessToken + "; b={ 2 }", "a=1; b={ 2 }"},
		"and a copy":    {p.Adapter, `token="` + ended.AccessToken + `";token=` + ended.AccessToken, ""},
		"live":          {p.Adapter, "token=" + live.AccessToken, "token=" + live.AccessToken},
		"another scope": {admins, "token=" + live.AccessToken, "token=" + live.AccessToken},
	} {
		got := "the handler did not run"
		test.adapter.Middleware(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) { got = r.Header.Get("Cookie") })).
			ServeHTTP(httptest.NewRecorder(), withHeader(http.Header{"Cookie": {test.sent}}))
		if got != test.want {
			t.Errorf("%s: the handler got %q; want %q", name, got, test.want)
		}
	}
}

func TestSkip(t *testing.T) {
	p := start(t, jwtadapter.Options{Skip: func(r *http.Request) bool { return r.URL.Path == "/login" }})
	for path, want := range map[string]int{"/login": http.StatusOK, "/account": http.StatusUnauthorized} {
		r := withHeader(http.Header{"Authorization": {"Bearer null"}})
		if r.URL.Path = path; p.serve(r).Code != want {
			t.Errorf("%s does not answer %d", path, want)
		}
	}
}

func TestNestedSubject(t *testing.T) {
	p := start(t, jwtadapter.Options{SubjectClaim: "account.id"})
	for want, claims := range map[string]jwt.MapClaims{
		"7":       {"account": map[string]any{"id": 7.0, "name": "ada"}},
		"literal": {"account.id": "literal", "account": map[string]any{"id": 7}},
		"":        {"account": "id"},
	} {
		current, err := p.Resume(t.Context(), must(p.parse(p.legacy(claims), jwt.MapClaims{}))(t), core.Client{})
		if current.Subject.ID != want || (err != nil) != (want == "") {
			t.Errorf("%v gave the subject %q, %v; want %q", claims, current.Subject.ID, err, want)
		}
	}
	rounded := map[string]any{"exp": p.clock.Now().Add(time.Hour), "account": map[string]any{"id": float64(1<<53 + 2)}}
	if err := p.Admit(withHeader(nil), rounded); !errors.Is(err, core.ErrInvalid) {
		t.Errorf("a subject that may be rounded gave %v", err)
	}
}

func TestExpiredTokensLeaveNoFailure(t *testing.T) {
	p := start(t, refreshing)
	tokens, legacy := p.login("ada"), p.legacy(nil)
	p.clock.Advance(refreshTTL)
	const want = `Bearer realm="api", error="invalid_token", error_description="the token has expired"`
	p.refuses(tokens.AccessToken, want)
	p.refuses(legacy, want)
	p.answers(p.tryRefresh(tokens.RefreshToken), http.StatusUnauthorized, want)
	p.events(core.EventFailure, 0)
}

func TestBadTokensAreNobodysFailure(t *testing.T) {
	p := start(t, jwtadapter.Options{Issuers: []string{"us"}, Audiences: []string{"api"}, RefreshTTL: refreshTTL})
	token := func(changes jwt.MapClaims) string {
		claims := jwt.MapClaims{"iss": "us", "aud": "api"}
		for name, value := range changes {
			claims[name] = value
		}
		return p.legacy(claims)
	}
	p.accepts(token(nil))
	forger := p.with([]jwtadapter.Key{{Method: jwt.SigningMethodHS256, Key: []byte("another")}}, refreshing)
	forged, past := forger.login("ada"), p.clock.Now().Unix()-1
	bad := []string{
		forged.AccessToken, "null", "a.b.c", "\xff\x00.é", strings.Repeat("a", 1<<20),
		token(jwt.MapClaims{"exp": past}) + "A",
		token(jwt.MapClaims{"exp": past, "iss": "them"}),
		token(jwt.MapClaims{"exp": past, "aud": "other"}),
		token(jwt.MapClaims{"exp": nil}),
		token(jwt.MapClaims{"exp": "soon"}),
		token(jwt.MapClaims{"sub": nil}),
		token(jwt.MapClaims{"sub": []string{"ada"}}),
		token(jwt.MapClaims{"sub": strings.Repeat("a", 1025)}),
		token(jwt.MapClaims{"iss": nil}),
		token(jwt.MapClaims{"aud": nil}),
		token(jwt.MapClaims{"nbf": past + 60}),
		token(jwt.MapClaims{"sid": "ssn.2." + forged.Session.ID}),
	}
	for _, raw := range bad {
		p.refuses(raw, `error="invalid_token"`)
	}
	p.answers(p.tryRefresh(forged.RefreshToken), http.StatusUnauthorized, `error="invalid_token"`)

	for _, e := range p.events(core.EventFailure, len(bad)+1) {
		if e.Failure != core.FailureInvalidToken || e.Identity != "" || e.Subject.ID != "" || e.Session != "" || !e.IP.IsValid() {
			t.Errorf("failure is %+v", e)
		}
	}
	history := must(p.tracker.History(t.Context(), ada, core.Query{Kinds: []core.EventKind{core.EventFailure}}))(t)
	if len(history.Events) > 0 {
		t.Errorf("ada's history has %+v", history.Events)
	}
}

type editorClaims struct{ appClaims }

func (c editorClaims) Validate() error {
	if c.Role != "editor" {
		return errors.New("not an editor")
	}
	return nil
}

func TestClaimsValidateThemselves(t *testing.T) {
	p := start(t, jwtadapter.Options{NewClaims: func() jwt.Claims { return new(editorClaims) }})
	p.accepts(p.legacy(jwt.MapClaims{"role": "editor"}))
	p.refuses(p.legacy(jwt.MapClaims{"role": "reader"}), "invalid_token")
	p.refuses(p.legacy(jwt.MapClaims{"role": 7}), "invalid_token")
}

func TestLeeway(t *testing.T) {
	p := start(t, jwtadapter.Options{Leeway: time.Minute})
	tokens := []string{p.login("ada").AccessToken, p.legacy(nil)}
	p.clock.Advance(accessTTL + 50*time.Second)
	for _, token := range tokens {
		p.accepts(token)
	}
	p.sessions(2)
	p.clock.Advance(10 * time.Second)
	for _, token := range tokens {
		p.refuses(token, "expired")
	}
}

func TestRefreshBodies(t *testing.T) {
	p := start(t, refreshing)
	handler, token := p.RefreshHandler(p.claimsFor), p.login("ada").RefreshToken

	var parts bytes.Buffer
	form := multipart.NewWriter(&parts)
	_, _ = form.WriteField("refresh_token", token), form.Close()
	parsed := refreshForm(token)
	_ = parsed.ParseForm()
	for _, r := range []*http.Request{
		refreshForm(" " + token + "\n"), parsed, post(form.FormDataContentType(), parts.String()),
		post("Application/JSON; charset=utf-8", `{"grant_type": "refresh_token", "refresh_token": "`+token+`"}`),
	} {
		w := record(handler, r)
		if tokens := p.tokensIn(w); tokens.TokenType != "Bearer" || tokens.ExpiresIn != 900 || w.Header().Get("Cache-Control") != "no-store" {
			t.Errorf("got %v %s", w.Header(), w.Body)
		}
	}

	p.answers(record(handler, httptest.NewRequest(http.MethodPost, "/?refresh_token="+token, nil)), http.StatusUnauthorized, "")
	p.answers(record(handler, httptest.NewRequest(http.MethodGet, "/", nil)), http.StatusMethodNotAllowed, "must be POST")
	p.answers(record(handler, post("application/json", "{")), http.StatusBadRequest, "not a JSON object")
	p.answers(p.tryRefresh(strings.Repeat("a", 1<<20)), http.StatusBadRequest, "longer than 65536")
	p.answers(p.tryRefresh(strings.Repeat("a", 17<<10)), http.StatusUnauthorized, "too long")
}

func TestLogoutLeavesTheBody(t *testing.T) {
	p := start(t, refreshing)
	body := `{"refresh_token": "` + p.login("ada").RefreshToken + `"}`
	r := post("application/json", body)
	if err := p.LogoutRequest(r); err != nil {
		t.Fatal(err)
	}
	if got := must(io.ReadAll(r.Body))(t); string(got) != body {
		t.Errorf("the handler reads %q", got)
	}
}

func TestBodyIsReadWhateverItsLabel(t *testing.T) {
	p := start(t, refreshing)
	for _, test := range []struct{ contentType, body string }{
		{"text/plain;charset=UTF-8", `{"refresh_token": "TOKEN"}`},          // fetch and sendBeacon
		{"application/x-www-form-urlencoded", `{"refresh_token": "TOKEN"}`}, // curl -d
		{"application/vnd.api+json", "\r\n" + `{"refresh_token": "TOKEN"}`},
		{"application/json", "\ufeff" + `{"refresh_token": "TOKEN"}`},
		{"application/x-www-form-urlencoded", "\ufeffrefresh_token=TOKEN\r\n"},
		{"text/plain", "refresh_token=TOKEN"},
		{"", "refresh_token=TOKEN"},
	} {
		with := func(token string) *http.Request {
			return post(test.contentType, strings.Replace(test.body, "TOKEN", token, 1))
		}
		tokens := p.tokensIn(record(p.RefreshHandler(p.claimsFor), with(p.login("ada").RefreshToken)))
		if err := p.LogoutRequest(with(tokens.RefreshToken)); err != nil {
			t.Errorf("%q: %v", test, err)
		}
		p.refuses(tokens.AccessToken, "logout")
	}
}
