package oidcadapter_test

import (
	"crypto/rand"
	"net/url"
	"testing"

	oidcadapter "github.com/sessions/sessions/adapters/oidc"
	"github.com/sessions/sessions/conformance"
	"github.com/sessions/sessions/core"
	"github.com/sessions/sessions/internal/testing/oidctest"
	"github.com/sessions/sessions/internal/testing/omakasehosts"
	"github.com/sessions/sessions/internal/testing/testkit"
)

// The keepers have suites of their own, so one with cookies and one with tokens is enough.
func TestConformance(t *testing.T) {
	t.Parallel()
	testkit.EachStore(t, func(t *testing.T, newStore testkit.NewStore) {
		for _, keeper := range []string{"gorilla", "jwt"} {
			t.Run(keeper, func(t *testing.T) {
				conformance.TestAdapter(t, harness(keeper), conformance.Options{NewStore: newStore})
			})
		}
	})
}

func harness(keeper string) func(*testing.T, conformance.Env) conformance.Harness {
	return func(t *testing.T, env conformance.Env) conformance.Harness {
		idp := oidctest.Start(t, env.Tracker.Now)
		a := newApp(t, keeper, env.Tracker, oidcadapter.Issuer{URL: idp.URL, ClientID: oidctest.ClientID})
		post := func(d *conformance.Device, route string, fields url.Values) error {
			_, err := d.Post(a, "/"+d.Scope+route, fields)
			return err
		}
		h := conformance.Harness{Method: core.MethodSSO, NoIdentity: true, Tracked: true, Lifetime: omakasehosts.Lifetime, OtherScope: "admin"}
		h.SignIn = func(d *conformance.Device, u conformance.User) (string, error) {
			sid := rand.Text()
			token := idp.Sign(idp.Claims(claims{"sub": u.Identity, "sid": sid}))
			d.SetSecret("sid", sid)
			d.SetSecret("ID token", token)
			return subjectOf(u.Identity).ID, post(d, "/callback", url.Values{"code": {token}})
		}
		h.Fail = func(d *conformance.Device, u conformance.User) error {
			return post(d, "/callback", url.Values{"code": {u.Password}, "state": {rand.Text()}})
		}
		h.SignOut = func(d *conformance.Device) error { return post(d, "/logout", nil) }
		h.Request = func(d *conformance.Device) (core.Current, error) { return d.Visit(a, "/"+d.Scope+"/account") }
		return h
	}
}
