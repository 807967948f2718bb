package main

import (
	"os"
	"slices"
	"strings"
	"testing"

	jwtadapter "github.com/sessions/sessions/adapters/jwt"
	"github.com/sessions/sessions/internal/testing/redistest"
)

func TestTwoProcessesShareOneRedis(t *testing.T) {
	redis := redistest.Start(t)
	one := launch(t, []string{"DEMO_KEY=k"}, "-redis", redis.URL())
	two := launch(t, []string{"DEMO_KEY=k", "REDIS_URL=" + redis.URL()})

	laptop, phone := one.client().withPassword(ada), two.client()
	phone.do(401, "POST /login", "email", " Ada@Example.COM ", "password", "wrong")
	phone.withPassword(" Ada@Example.COM ").do(200, "GET /account")
	laptop.on(two).do(200, "GET /account")
	one.client().withToken("grace@example.com").on(two).do(200, "GET /api/me")

	laptop.revoke(phone.current().ID)
	wantIn(t, phone.do(200, "GET "+phone.do(303, "GET /account")), "You were signed out from another device.", "Last used")
	laptop.do(200, "GET /account")
	laptop.wantTrail("revoked user_revoked, login, failure invalid_credentials, login")
	one.waitFor("alert: session revoked")
	two.waitFor("alert: new device")
}

func TestSamplesAreSeededOnce(t *testing.T) {
	redis := redistest.Start(t)
	env := []string{"DEMO_KEY=k", "REDIS_URL=" + redis.URL()}
	one, two := launch(t, env), launch(t, env)
	one.client()
	c := two.client().withPassword(tourEmail)
	const seeded = "login, failure invalid_credentials, login, login, login"
	c.wantTrail(seeded)
	wantIn(t, one.log(), tourEmail, ada, "grace@example.com", `"demo"`)

	if err := one.cmd.Process.Signal(os.Interrupt); err != nil {
		t.Fatal(err)
	}
	if err := one.cmd.Wait(); err != nil {
		t.Errorf("after an interrupt: %v", err)
	}
	c.on(launch(t, env)).wantTrail(seeded)
	c.do(204, "DELETE /devices/api/sessions")
	c.on(launch(t, env)).wantTrail(strings.Repeat("revoked logout_everywhere, ", 3) + seeded)
}

func TestEachKindOfSessionRevokesEachOther(t *testing.T) {
	d := launch(t, nil)
	kinds := []func(*client, string) *client{(*client).withPassword, (*client).withOAuth, (*client).withToken}
	for i := range kinds {
		var clients []*client
		for _, signIn := range kinds {
			clients = append(clients, signIn(d.client(), ada))
		}
		var listed []string
		for _, s := range clients[i].sessions() {
			listed = append(listed, strings.TrimSpace(s.Adapter+" "+string(s.Method.Method)+" "+s.Provider))
		}
		if slices.Sort(listed); !slices.Equal(listed, []string{"jwt password", "omakase oauth local", "omakase password"}) {
			t.Fatalf("the list is %q", listed)
		}
		for j, other := range clients {
			if j != i {
				clients[i].revoke(other.current().ID)
				other.do(401, "GET /devices/api/sessions")
			}
		}
		d.client().withToken(adminEmail).do(204, "DELETE /admin/api/sessions?subject="+ada)
		clients[i].do(401, "GET /devices/api/sessions")
	}
}

func TestCookieRoutes(t *testing.T) {
	d := launch(t, nil)
	c := d.client()
	for _, path := range []string{"/account", "/devices/", "/settings", "/admin/"} {
		wantIn(t, c.do(303, "GET "+path), "/login")
	}
	c.do(401, "GET /devices/api/events")
	c.do(401, "POST /login", "email", "nobody@example.com", "password", "demo")
	c.header.Set("X-Forwarded-For", "203.0.113.7")
	wantIn(t, c.withPassword(ada).do(200, "GET /account"), ada)
	wantIn(t, c.do(200, "GET /devices/"), "This device")
	c.do(403, "GET /admin/")
	if s := c.current(); s.IP.String() != "127.0.0.1" || s.Device == "" {
		t.Errorf("the session is %+v", s)
	}

	other, grace := d.client().withPassword(ada), d.client().withPassword("grace@example.com")
	c.do(404, "DELETE /devices/api/sessions/"+string(grace.current().ID))
	c.header.Set("Sec-Fetch-Site", "cross-site")
	for _, line := range []string{"POST /logout", "POST /login", "POST /api/token", "DELETE /devices/api/sessions"} {
		c.do(403, line)
	}
	c.header.Del("Sec-Fetch-Site")
	c.do(204, "DELETE /devices/api/sessions")
	other.do(303, "GET /account")
	grace.do(200, "GET /account")
	c.do(303, "POST /logout")
	c.do(303, "GET /account")
	c.withPassword(ada).wantTrail("login, logout logout, revoked logout_everywhere, login, login")
}

func TestTokenRoutes(t *testing.T) {
	d := launch(t, nil, "-trusted-proxies", "10.0.0.0/8, 127.0.0.1")
	c := d.client()
	c.do(401, "GET /api/me")
	c.do(401, "POST /api/refresh", "refresh_token", "nonsense")
	for range 5 {
		c.do(401, "POST /api/token", "email", ada, "password", "wrong")
	}
	d.waitFor("alert: repeated failures identity=" + ada)

	c.header.Set("X-Forwarded-For", "203.0.113.7")
	first := decode[jwtadapter.Tokens](c, "POST /api/token", "email", ada, "password", "demo")
	second := decode[jwtadapter.Tokens](c, "POST /api/refresh", "refresh_token", first.RefreshToken)
	wantIn(t, c.bearing(second).do(200, "GET /api/me"), ada)
	sessions := c.sessions()
	if len(sessions) != 1 || sessions[0].IP.String() != "203.0.113.7" {
		t.Fatalf("the sessions are %+v", sessions)
	}
	d.client().withPassword(ada).revoke(sessions[0].ID)
	c.do(401, "GET /api/me")
	c.do(401, "POST /api/refresh", "refresh_token", second.RefreshToken)

	c = d.client().withToken(ada)
	c.do(204, "POST /api/logout")
	c.do(401, "GET /api/me")
}

func TestLoginBodiesMayBeJSON(t *testing.T) {
	c := launch(t, nil).client()
	for line, right := range map[string]int{"POST /login": 303, "POST /api/token": 200} {
		c.send(401, line, "application/json", `{"email": " Ada@Example.COM ", "password": "wrong"}`)
		c.send(right, line, "application/json; charset=utf-8", "\ufeff"+`{"email": "ada@example.com", "password": "demo"}`)
	}
	c.wantTrail("login, failure invalid_credentials, login, failure invalid_credentials")
	for _, line := range []string{"POST /login", "POST /api/token"} {
		wantIn(t, c.send(400, line, "application/json", `{"email": "ada@example.com",}`), "not a JSON object")
	}
}

func TestDeclinedOAuthIsAFailure(t *testing.T) {
	d := launch(t, nil)
	c := d.client()
	wantIn(t, c.do(401, "GET "+c.do(303, "POST "+c.do(307, "GET /auth/local"), "deny", "1")), "cancelled")
	wantIn(t, c.withPassword(adminEmail).do(200, "GET /admin/"), "permission was declined at the provider")
}

func TestSignInWorksWhileRedisIsDown(t *testing.T) {
	redis := redistest.Start(t)
	redis.Kill()
	d := launch(t, nil, "-redis", redis.URL())
	c := d.client().withPassword(ada)
	c.do(200, "GET /account")
	wantIn(t, c.do(503, "GET /devices/"), "unavailable right now")
	wantIn(t, d.log(), "the sample devices were not stored")
}

func TestWrongFlagsAreNamed(t *testing.T) {
	for want, args := range map[string][]string{
		"REDIS_URL is not a URL": {"-redis", "redis://:hunter2@127.0.0.1:port"},
		`"10.0.0.0/99"`:          {"-trusted-proxies", "10.0.0.0/99"},
		"-addr":                  {"-addr", "127.0.0.1"},
		"unexpected argument":    {"serve"},
	} {
		d := launch(t, nil, args...)
		if err := d.cmd.Wait(); err == nil || strings.Contains(d.log(), "hunter2") {
			t.Errorf("%q ended with %v", args, err)
		}
		wantIn(t, d.log(), want)
	}
}
