package oryadapter_test

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	oryadapter "github.com/sessions/sessions/adapters/ory"
	"github.com/sessions/sessions/conformance"
	"github.com/sessions/sessions/core"
	"github.com/sessions/sessions/internal/testing/kratostest"
	"github.com/sessions/sessions/internal/testing/testkit"
)

// installation is one scope's Kratos with every part of the adapter around it.
type installation struct {
	kratos      *kratostest.Server
	adapter     *oryadapter.Adapter
	hooks, site http.Handler
	background  sync.WaitGroup

	mu         sync.Mutex
	identities map[string]kratostest.Identity
	sessions   map[string]kratostest.Session // by token
	deliveries [][]byte
}

func install(t *testing.T, tracker *core.Tracker, opts oryadapter.Options) *installation {
	in := &installation{kratos: kratostest.Start(t, tracker.Now), identities: map[string]kratostest.Identity{}, sessions: map[string]kratostest.Session{}}
	opts.ReconcileEvery = -1 // or its calls would count towards the cost of a request
	var err error
	if in.adapter, err = oryadapter.New(tracker, in.kratos.URL, in.kratos.URL, opts); err == nil {
		in.hooks, err = in.adapter.Webhooks(key, oryadapter.WebhookOptions{})
	}
	if err != nil {
		t.Fatal(err)
	}
	in.site = in.adapter.Middleware(http.HandlerFunc(conformance.Page))
	in.background.Go(func() { in.adapter.Run(t.Context()) })
	t.Cleanup(in.background.Wait)
	return in
}

// begin gives Kratos the peer's address, as it has behind a proxy that strips forged headers.
func (in *installation) begin(d *conformance.Device, u conformance.User) kratostest.Session {
	in.mu.Lock()
	defer in.mu.Unlock()
	if _, known := in.identities[u.Identity]; !known {
		in.identities[u.Identity] = kratostest.NewIdentity(u.Identity)
	}
	client := d.Client()
	s := in.kratos.Put(in.kratos.Begin(in.identities[u.Identity], kratostest.Device{IP: client.Addr, UserAgent: client.Header.Get("User-Agent")}))
	in.sessions[s.Token] = s
	d.SetBearer(s.Token)
	return s
}

func (in *installation) sessionOf(d *conformance.Device) kratostest.Session {
	in.mu.Lock()
	defer in.mu.Unlock()
	return in.sessions[d.Bearer()]
}

// announce sends a webhook without waiting for it, as "ignore: true" does.
func (in *installation) announce(body []byte) {
	in.mu.Lock()
	defer in.mu.Unlock()
	in.deliveries = append(in.deliveries, body)
	in.background.Go(func() { serve(in.hooks, hookRequest("login", body)) })
}

// submit sends JSON through the observing proxy.
func (in *installation) submit(d *conformance.Device, kratos http.Handler, method, path string, fields map[string]string) {
	body, _ := json.Marshal(fields)
	r := httptest.NewRequest(method, path, strings.NewReader(string(body)))
	r.Header.Set("Content-Type", "application/json")
	d.Do(in.adapter.Observe(kratos), r)
}

func harness(t *testing.T, env conformance.Env, cacheFor time.Duration) conformance.Harness {
	scopes := map[string]*installation{}
	for _, scope := range []string{core.DefaultScope, "admin"} {
		scopes[scope] = install(t, env.Tracker, oryadapter.Options{Scope: scope, CacheFor: cacheFor})
	}
	wrongPassword := kratostest.Load(t, "api-login-api-400-wrong-password")
	return conformance.Harness{
		Within: 20 * time.Second, Lifetime: 24 * time.Hour, OtherScope: "admin",
		SignIn: func(d *conformance.Device, u conformance.User) (string, error) {
			s := scopes[d.Scope].begin(d, u)
			scopes[d.Scope].announce(kratostest.Ctx(s, false))
			return s.Identity.ID, nil
		},
		Adopt: func(d *conformance.Device, u conformance.User) (string, error) {
			return scopes[d.Scope].begin(d, u).Identity.ID, nil
		},
		Fail: func(d *conformance.Device, u conformance.User) error {
			scopes[d.Scope].submit(d, wrongPassword, http.MethodPost, "/self-service/login",
				map[string]string{"method": "password", "identifier": u.Identity, "password": u.Password})
			return nil
		},
		Request: func(d *conformance.Device) (core.Current, error) { return d.Visit(scopes[d.Scope].site, "/") },
		SignOut: func(d *conformance.Device) error {
			in := scopes[d.Scope]
			in.submit(d, in.kratos, http.MethodDelete, "/self-service/logout/api", map[string]string{"session_token": d.Bearer()})
			d.SetBearer("")
			return nil
		},
		Reauthenticate: func(d *conformance.Device, _ conformance.User) error {
			in := scopes[d.Scope]
			s := in.sessionOf(d)
			s.AuthenticatedAt = env.Tracker.Now()
			in.announce(kratostest.Ctx(in.kratos.Put(s), true))
			return nil
		},
		Redeliver: func() (err error) {
			in := scopes[core.DefaultScope]
			in.mu.Lock()
			deliveries := slices.Clone(in.deliveries)
			in.mu.Unlock()
			for _, body := range deliveries {
				if w := serve(in.hooks, hookRequest("login", body)); w.Code != http.StatusNoContent {
					err = cmp.Or(err, errors.New(w.Body.String()))
				}
			}
			return err
		},
		HostAccepts: func(d *conformance.Device) (bool, error) {
			return d.Do(scopes[d.Scope].kratos, httptest.NewRequest(http.MethodGet, "/sessions/whoami", nil)).Code == http.StatusOK, nil
		},
		EndInHost: func(d *conformance.Device) error {
			in := scopes[d.Scope]
			in.kratos.Change(in.sessionOf(d).ID, deactivate)
			return in.adapter.ReconcileAll(context.Background()) // the next regular pass
		},
	}
}

func TestAdapterSuite(t *testing.T) {
	for name, cacheFor := range map[string]time.Duration{"no cache": 0, "cache": time.Hour} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			testkit.EachStore(t, func(t *testing.T, newStore testkit.NewStore) {
				conformance.TestAdapter(t, func(t *testing.T, env conformance.Env) conformance.Harness {
					return harness(t, env, cacheFor)
				}, conformance.Options{NewStore: newStore})
			})
		})
	}
}
