package main

import (
	"net/url"
	"testing"

	"github.com/sessions/sessions/conformance"
	"github.com/sessions/sessions/core"
)

func TestAdapter(t *testing.T) { conformance.TestAdapter(t, harness, conformance.Options{}) }

func harness(_ *testing.T, env conformance.Env) conformance.Harness {
	a := adapter{env.Tracker, new(table)}
	app := routes(a, func(_, password string) bool { return password[0] != '!' })
	app.HandleFunc("/page", a.require(conformance.Page))

	return conformance.Harness{
		SignIn: func(d *conformance.Device, u conformance.User) (string, error) {
			token, err := d.Post(app, "/login", url.Values{"email": {u.Identity}, "password": {u.Password}})
			d.SetBearer(token)
			return u.Identity, err
		},
		Fail: func(d *conformance.Device, u conformance.User) error {
			_, err := d.Post(app, "/login", url.Values{"email": {u.Identity}, "password": {"!" + u.Password}})
			return err
		},
		Request: func(d *conformance.Device) (core.Current, error) { return d.Visit(app, "/page") },
		SignOut: func(d *conformance.Device) error {
			_, err := d.Post(app, "/logout", nil)
			return err
		},
		Tracked: true,
		Adopt: func(d *conformance.Device, u conformance.User) (string, error) {
			d.SetBearer(a.tokens.issue(u.Identity, env.Tracker.Now()).value)
			return u.Identity, nil
		},
	}
}
