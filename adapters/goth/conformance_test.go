package gothadapter_test

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/url"
	"testing"

	"github.com/sessions/sessions/conformance"
	"github.com/sessions/sessions/core"
	"github.com/sessions/sessions/internal/testing/omakasehosts"
	"github.com/sessions/sessions/internal/testing/testkit"
)

func TestConformance(t *testing.T) {
	provider := useGitHub(t, "")
	for _, keeper := range keepers {
		t.Run(keeper, func(t *testing.T) {
			t.Parallel()
			testkit.EachStore(t, func(t *testing.T, newStore testkit.NewStore) {
				conformance.TestAdapter(t, func(t *testing.T, env conformance.Env) conformance.Harness {
					return harness(newApp(t, keeper, env.Tracker), provider)
				}, conformance.Options{NewStore: newStore})
			})
		})
	}
}

func harness(a *app, provider *plainOAuth) conformance.Harness {
	flow := func(d *conformance.Device, code string, want int) error {
		d.SetSecret("code", code)
		route := "/" + d.Scope + "/auth/github"
		begun, err := url.Parse(d.Do(a, httptest.NewRequest(http.MethodGet, route, nil)).Header().Get("Location"))
		if err != nil {
			return err
		}
		back := url.Values{"code": {code}, "state": {begun.Query().Get("state")}}
		if w := d.Do(a, httptest.NewRequest(http.MethodGet, route+"/callback?"+back.Encode(), nil)); w.Code != want {
			return fmt.Errorf("the callback answered %d %s", w.Code, w.Body)
		}
		return nil
	}
	return conformance.Harness{
		Method: core.MethodOAuth, NoIdentity: true, Tracked: true, Lifetime: omakasehosts.Lifetime, OtherScope: "admin",
		SignIn: func(d *conformance.Device, u conformance.User) (string, error) {
			return subjectOf(u.Identity), flow(d, provider.code(u.Identity), http.StatusOK)
		},
		// The provider's error quotes the code, which the suite then searches for.
		Fail: func(d *conformance.Device, u conformance.User) error {
			return flow(d, u.Password, http.StatusBadRequest)
		},
		Request: func(d *conformance.Device) (core.Current, error) { return d.Visit(a, "/"+d.Scope+"/account") },
		SignOut: func(d *conformance.Device) error {
			_, err := d.Post(a, "/"+d.Scope+"/logout", nil)
			return err
		},
	}
}
