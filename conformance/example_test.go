package conformance_test

import (
	"net/http"
	"testing"

	"github.com/sessions/sessions/conformance"
	"github.com/sessions/sessions/core"
	"github.com/sessions/sessions/memstore"
)

// examples/customadapter has a whole harness.
func ExampleTestAdapter() {
	_ = func(t *testing.T) {
		conformance.TestAdapter(t, func(t *testing.T, env conformance.Env) conformance.Harness {
			app := http.NewServeMux() // the application, with the adapter on env.Tracker
			app.HandleFunc("/page", conformance.Page)
			return conformance.Harness{
				Request: func(d *conformance.Device) (core.Current, error) { return d.Visit(app, "/page") },
				SignOut: func(d *conformance.Device) error {
					_, err := d.Post(app, "/logout", nil)
					return err
				},
				// SignIn and Fail post to the login route in the same way.
			}
		}, conformance.Options{})
	}
}

func ExampleTestStore() {
	_ = func(t *testing.T) {
		conformance.TestStore(t, func(*testing.T) conformance.StoreHarness {
			return conformance.StoreHarness{Store: memstore.New(memstore.Options{})}
		})
	}
}
