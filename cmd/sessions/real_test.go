package main

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"
	"time"

	oryadapter "github.com/sessions/sessions/adapters/ory"
	"github.com/sessions/sessions/core"
	"github.com/sessions/sessions/internal/testing/testkit"
	"github.com/sessions/sessions/redisstore"
)

// Kratos tries to send telemetry even when told not to, so run this where
// there is only loopback. docs/kratos.md has the command.
func TestRealKratos(t *testing.T) {
	t.Run("ignored hooks", func(t *testing.T) { driveKratos(t, "--blocking=false") })
	t.Run("blocking hooks", func(t *testing.T) { driveKratos(t, "--blocking") })
}

// waitForTrail waits until the trail, without its logins, is this, oldest first.
func (sh *shell) waitForTrail(logins int, want ...string) {
	sh.Helper()
	var got []string
	defer func() {
		if sh.Failed() {
			sh.Logf("the trail is %q", got)
		}
	}()
	testkit.Eventually(sh, fmt.Sprintf("the trail has %d logins and %q", logins, want), func() bool {
		got = nil
		for _, e := range slices.Backward(sh.events()) {
			got = append(got, strings.TrimSuffix(string(e.Kind)+":"+e.Reason, ":"))
		}
		rest := slices.DeleteFunc(slices.Clone(got), func(kind string) bool { return kind == "login" })
		return len(got)-len(rest) == logins && slices.Equal(rest, want)
	})
}

func driveKratos(t *testing.T, mode string) {
	const email, oldPassword, newPassword = "ada@example.com", "hunter2-first-of-two", "hunter2-second-of-two"
	k := install(t, mode, nil)
	sh, server, direct, admin, proxy, expect := k.shell, k.redis, k.direct, k.admin, k.proxy, k.expect
	newApp := func(name string) *user { return sh.newUser(proxy, name+"/1.0 (iPhone; iOS 18.6)") }

	t.Log("register, and log in on two more devices")
	tablet, phone, browser := newApp("Tablet"), newApp("Phone"), sh.newUser(proxy, chrome)
	ada := tablet.submit(200, "registration/api", fmt.Sprintf(`{"method":"password","password":%q,"traits":{"email":%q}}`, oldPassword, email)).Identity.ID
	phone.signIn(200, email, oldPassword)
	browser.postForm(email, oldPassword, "")
	expect(3)
	idOf := func(u *user) core.ID {
		return core.NewID(core.User(ada), "ory", u.ask(200, http.MethodGet, "/sessions/whoami", "").ID)
	}
	if list := sh.sessions(ada); len(list) != 3 || list[0].ID != idOf(browser) || list[0].Device != "Chrome 140 on macOS" || list[0].Method.Method != core.MethodPassword ||
		list[0].IP.String() != "127.0.0.1" || list[1].IP.String() != "203.0.113.7" {
		t.Fatalf("the list is %+v", list)
	}

	t.Log("fail to log in, in JSON and in forms")
	newApp("Thief").signIn(400, "Ada@Example.com", "hunter2-wrong")
	sh.newUser(proxy, chrome).postForm(email, "hunter2-wrong", "")
	sh.newUser(proxy, chrome).postForm(email, oldPassword, "forged")
	expect(0, "failure:invalid_credentials", "failure:invalid_credentials", "failure:csrf_violation")
	if got := sh.events("--subject", ada, "--kind", "failure"); len(got) != 3 {
		t.Errorf("ada's history has these failures: %+v", got)
	}

	t.Log("log out in Kratos: through the proxy, and behind its back")
	browser.ask(204, http.MethodGet, strings.TrimPrefix(browser.ask(200, http.MethodGet, "/self-service/logout/browser", "").LogoutURL, proxy), "")
	expect(0, "logout:logout")
	hidden := sh.newUser(direct, "Hidden/1.0")
	hidden.signIn(200, email, oldPassword)
	expect(1)
	hidden.ask(204, http.MethodDelete, "/self-service/logout/api", fmt.Sprintf(`{"session_token":%q}`, hidden.token))
	reconciler, _, _ := sh.serve("--kratos-admin", admin)
	expect(0, "revoked:upstream")
	reconciler.stop()

	t.Log("change the password")
	phone.submit(200, "settings/api", fmt.Sprintf(`{"method":"password","password":%q}`, newPassword))
	expect(0, "revoked:password_change")
	tablet.waitForWhoami(401)
	tablet.token = ""
	tablet.signIn(200, email, newPassword)
	expect(1)

	t.Log("revoke from the index")
	sh.want(0, "Ended 1 session", "revoke", "--session", tablet.ask(200, http.MethodGet, "/sessions/whoami", "").ID)
	tablet.waitForWhoami(401)
	phone.waitForWhoami(200)
	expect(0, "revoked:admin_revoked")

	t.Log("recover another account")
	grace := newApp("Grace")
	sh.call(http.DefaultClient, http.MethodPost, admin+"/admin/identities", `{"schema_id":"default","traits":{"email":"grace@example.com"},"metadata_public":["an array"]}`)
	recovery := grace.submit(200, "recovery/api", `{"method":"code","email":"grace@example.com"}`)
	grace.ask(200, http.MethodPost, "/self-service/recovery?flow="+recovery.ID, fmt.Sprintf(`{"method":"code","code":%q}`, k.mailedCode()))
	expect(1)

	t.Log("step up, behind an application's middleware")
	tracker := testkit.Tracker(t, redisstore.New(server.Client(), redisstore.Options{Lease: 20 * time.Millisecond}), core.Options{DisableCache: true})
	adapter, err := oryadapter.New(tracker, direct, admin, oryadapter.Options{})
	sh.must(err)
	site := httptest.NewServer(adapter.Middleware(http.HandlerFunc(func(http.ResponseWriter, *http.Request) {})))
	defer site.Close()
	visit := func(u *user, want int) {
		t.Helper()
		if status, body := sh.call(u.client, http.MethodGet, site.URL, "", "X-Session-Token", u.token); status != want {
			t.Errorf("the application answered %d, want %d: %s", status, want, body)
		}
	}
	visit(grace, 200)
	visit(tablet, 401)
	browser.postForm(email, newPassword, "")
	visit(browser, 200)
	for client, want := range map[*http.Client]int{browser.client: 200, http.DefaultClient: 401} {
		if status, body := sh.call(client, http.MethodGet, site.URL, "", "Cookie", "ory_kratos_session=another-installations"); status != want {
			t.Errorf("after a foreign cookie the application answered %d, want %d: %s", status, want, body)
		}
	}
	expect(1)
	settings := phone.ask(200, http.MethodGet, "/self-service/settings/api", "")
	secret := settings.field("totp_secret_key")
	phone.ask(200, http.MethodPost, "/self-service/settings?flow="+settings.ID, totpBody(secret))
	laptop := newApp("Laptop")
	laptop.signIn(200, email, newPassword)
	visit(laptop, 403)
	laptop.submit(400, "login/api?aal=aal2", `{"method":"totp","totp_code":"000000"}`)
	laptop.submit(200, "login/api?aal=aal2", totpBody(secret))
	testkit.Eventually(t, "the session has its second factor", func() bool {
		s, _ := tracker.Session(t.Context(), idOf(laptop))
		return s.Method == core.Method{Kind: core.MethodPassword, SecondFactor: "totp"}
	})
	visit(laptop, 200)
	expect(1, "failure:invalid_second_factor")

	t.Log("revoke a subject")
	sh.wantChecks(0, "webhooks=ok kratos=ok", "--kratos-admin", admin)
	sh.want(0, "Ended 3 sessions", "revoke", "--subject", email)
	for _, u := range []*user{phone, laptop, browser} {
		u.waitForWhoami(401)
	}
	visit(grace, 200)
}
