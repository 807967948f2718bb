package main

import (
	"encoding/json"
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/sessions/sessions/core"
	"github.com/sessions/sessions/internal/testing/kratostest"
	"github.com/sessions/sessions/internal/testing/oidctest"
	"github.com/sessions/sessions/internal/wire"
)

// visit sends a browser's request from a private address, and returns where it is sent on to.
func (u *user) visit(method, target string, form url.Values) *url.URL {
	u.Helper()
	r, err := http.NewRequest(method, target, strings.NewReader(form.Encode()))
	u.must(err)
	r.Header = http.Header{"User-Agent": {u.userAgent}, "X-Forwarded-For": {"192.168.1.9"}, "Content-Type": {"application/x-www-form-urlencoded"}}
	resp, err := u.client.Do(r)
	u.must(err)
	u.must(resp.Body.Close())
	next, err := resp.Location()
	if err != nil {
		u.Fatalf("%s answered %s", target, resp.Status)
	}
	return next
}

// loginForm is a browser's login flow.
type loginForm struct {
	*user
	kratosReply
}

func (k *installation) newForm() loginForm {
	u := k.newUser(k.proxy, chrome)
	return loginForm{u, u.ask(200, http.MethodGet, "/self-service/login/browser", "")}
}

func (f loginForm) post(form url.Values) *url.URL {
	f.Helper()
	form.Set("csrf_token", f.field("csrf_token"))
	return f.visit(http.MethodPost, f.public+"/self-service/login?flow="+f.ID, form)
}

func (f loginForm) postJSON(status int, fields map[string]string) {
	f.Helper()
	fields["csrf_token"] = f.field("csrf_token")
	body, err := json.Marshal(fields)
	f.must(err)
	f.ask(status, http.MethodPost, "/self-service/login?flow="+f.ID, string(body))
}

// viaProvider signs in at the provider, and comes back with the query that edit leaves.
func (f loginForm) viaProvider(edit func(url.Values)) string {
	f.Helper()
	callback := f.visit(http.MethodGet, f.post(url.Values{"provider": {"acme"}}).String(), nil)
	query := callback.Query()
	edit(query)
	callback.RawQuery = query.Encode()
	f.visit(http.MethodGet, callback.String(), nil)
	return callback.String()
}

func (k *installation) wantLatest(method wire.Method, identity string) wire.Event {
	k.Helper()
	e := k.events()[0]
	if e.Method != method || e.Identity != identity {
		k.Errorf("the latest event is %+v, want %+v as %q", e, method, identity)
	}
	return e
}

func TestRealKratosMethods(t *testing.T) {
	provider := oidctest.Start(t, time.Now)
	k := install(t, "--blocking=false", map[string]string{
		"ISSUER": provider.URL, "VERIFY": "true", "PASSWORD_HOOKS": "{hook: require_verified_address}",
	}, "--trusted-proxies", "127.0.0.1")
	jane, asIs := oidctest.Email, func(url.Values) {}
	acme, passkey := wire.Method{Method: core.MethodOAuth, Provider: "acme"}, wire.Method{Method: core.MethodPasskey}

	t.Log("register and sign in through a provider, from a private address")
	first := k.newForm()
	first.viaProvider(asIs)
	k.expect(1)
	k.newForm().viaProvider(asIs)
	k.expect(1)
	login := k.wantLatest(acme, jane)

	t.Log("decline, reload, and bring a code that the provider refuses")
	declining := k.newForm()
	declining.visit(http.MethodGet, declining.viaProvider(func(q url.Values) { q.Del("code"); q.Set("error", "access_denied") }), nil)
	k.expect(0, "failure:access_denied")
	if failure := k.wantLatest(acme, ""); login.IP.String() != "192.168.1.9" || failure.IP != login.IP {
		t.Errorf("the login is from %s and the failure from %s", login.IP, failure.IP)
	}
	declining.viaProvider(func(q url.Values) { q.Set("code", "used") })
	k.expect(0, "failure:exchange_failed")
	k.wantLatest(acme, "")

	t.Log("enrol a passkey, and use it")
	key := newAuthenticator(k.shell)
	settings := first.ask(200, http.MethodGet, "/self-service/settings/browser", "")
	next := first.visit(http.MethodPost, k.proxy+"/self-service/settings?flow="+settings.ID, url.Values{
		"csrf_token": {settings.field("csrf_token")}, "method": {"passkey"}, "passkey_settings_register": {key.create(settings.field("passkey_create_data"))},
	})
	if next.Path == "/error" {
		t.Fatal("Kratos refused the passkey")
	}
	form := k.newForm()
	other := newAuthenticator(k.shell)
	other.id, other.user = key.id, key.user
	form.post(url.Values{"passkey_login": {other.sign(form.field("passkey_challenge"))}})
	form.postJSON(400, map[string]string{"passkey_login": other.sign(form.field("passkey_challenge"))})
	form.post(url.Values{"method": {"passkey"}}) // which still shows the error
	k.expect(0, "failure:invalid_credentials", "failure:invalid_credentials")
	k.wantLatest(passkey, "")
	form = k.newForm()
	form.post(url.Values{"passkey_login": {key.sign(form.field("passkey_challenge"))}})
	k.expect(1)
	k.wantLatest(passkey, jane)

	t.Log("come back from the provider as a disabled identity")
	k.call(http.DefaultClient, http.MethodPatch, k.admin+"/admin/identities/"+login.Subject, `[{"op":"replace","path":"/state","value":"inactive"}]`)
	k.newForm().viaProvider(asIs)
	k.expect(0, "failure:rejected")
	k.wantLatest(acme, "")

	t.Log("give the right password of an address that is not verified")
	const cody, secret = "cody@example.com", "hunter2-long-enough"
	_, created := k.call(http.DefaultClient, http.MethodPost, k.admin+"/admin/identities",
		fmt.Sprintf(`{"schema_id":"default","traits":{"email":%q,"nick":"coder"},"credentials":{"password":{"config":{"password":%q}}}}`, cody, secret))
	k.newForm().post(url.Values{"method": {"password"}, "identifier": {"Coder"}, "password": {secret}})
	k.newForm().postJSON(403, map[string]string{"method": "password", "identifier": "coder", "password": secret})
	k.expect(0, "failure:rejected", "failure:rejected")
	k.wantLatest(wire.Method{Method: core.MethodPassword}, "coder")

	t.Log("sign in with a code")
	form = k.newForm()
	form.post(url.Values{"method": {"code"}, "identifier": {cody}})
	form.post(url.Values{"method": {"code"}, "identifier": {cody}, "code": {"0"}})
	form.postJSON(400, map[string]string{"method": "code", "identifier": cody, "code": "0"})
	k.expect(0, "failure:invalid_credentials", "failure:invalid_credentials")
	form.post(url.Values{"method": {"code"}, "identifier": {cody}, "code": {k.mailedCode()}})
	k.expect(1)
	k.wantLatest(wire.Method{Method: core.MethodOTP}, cody)

	t.Log("find and forget them by either identifier")
	if history := k.events("--subject", cody); len(history) != 5 {
		t.Errorf("the history is %+v", history)
	}
	k.want(0, kratostest.Decode[kratosReply](t, []byte(created)).ID, "forget", "coder", "--yes", "--kratos-admin", k.admin)
	if left := summary(k.events()); strings.Contains(left, "cod") {
		t.Errorf("the trail still has %s", left)
	}
	form.waitForWhoami(401)
}
