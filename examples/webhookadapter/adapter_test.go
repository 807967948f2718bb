package main

import (
	"errors"
	"net/url"
	"sync"
	"testing"
	"time"

	"github.com/sessions/sessions/conformance"
	"github.com/sessions/sessions/core"
)

func TestAdapter(t *testing.T) { conformance.TestAdapter(t, harness, conformance.Options{}) }

func harness(t *testing.T, env conformance.Env) conformance.Harness {
	host := &server{now: env.Tracker.Now}
	a := adapter{env.Tracker, host}
	var sent sync.Map
	host.notify = func(w webhook) {
		sent.Store(w.ID, w)
		env.Tracker.Report(a.receive(t.Context(), w))
	}
	var background sync.WaitGroup
	background.Go(func() { a.run(t.Context(), 10*time.Millisecond) })
	t.Cleanup(background.Wait)

	site := host.routes(func(_, password string) bool { return password != "" })
	site.HandleFunc("/page", a.require(conformance.Page))
	return conformance.Harness{
		Within: 20 * time.Second, Lifetime: lifetime, FailuresOnce: true,
		Request: func(d *conformance.Device) (core.Current, error) { return d.Visit(site, "/page") },
		Fail: func(d *conformance.Device, u conformance.User) error {
			_, err := d.Post(site, "/login", url.Values{"email": {u.Identity}})
			return err
		},
		SignIn: func(d *conformance.Device, u conformance.User) (subject string, err error) {
			token, err := d.Post(site, "/login", url.Values{"email": {u.Identity}, "password": {u.Password}})
			d.SetBearer(token)
			return u.Identity, err
		},
		Adopt: func(d *conformance.Device, u conformance.User) (subject string, err error) {
			token, _ := host.begin(u.Identity)
			d.SetBearer(token)
			return u.Identity, nil
		},
		SignOut: func(d *conformance.Device) error {
			_, err := d.Post(site, "/logout", url.Values{"token": {d.Bearer()}})
			return err
		},
		Redeliver: func() (err error) {
			for _, w := range sent.Range {
				err = errors.Join(err, a.receive(t.Context(), w.(webhook)))
			}
			return err
		},
		HostAccepts: func(d *conformance.Device) (bool, error) {
			_, ok := host.whoami(d.Bearer())
			return ok, nil
		},
		EndInHost: func(d *conformance.Device) error {
			s, _ := host.whoami(d.Bearer())
			host.end(s.ID)
			return nil
		},
	}
}
