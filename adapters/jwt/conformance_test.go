package jwtadapter_test

import (
	"context"
	"encoding/json"
	"errors"
	"io"
	"net/http"
	"net/url"
	"testing"
	"time"

	"github.com/golang-jwt/jwt/v5"

	jwtadapter "github.com/sessions/sessions/adapters/jwt"
	"github.com/sessions/sessions/conformance"
	"github.com/sessions/sessions/core"
	"github.com/sessions/sessions/internal/testing/testkit"
)

func TestConformance(t *testing.T) {
	for name, newHarness := range map[string]func(*testing.T, conformance.Env) conformance.Harness{
		"middleware": overHTTP, "own verification": withOwnVerification,
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			testkit.EachStore(t, func(t *testing.T, newStore testkit.NewStore) {
				conformance.TestAdapter(t, newHarness, conformance.Options{NewStore: newStore})
			})
		})
	}
}

// host is what both applications share: one adapter for each scope, on one key.
type host struct {
	tracker  *core.Tracker
	adapters map[string]*jwtadapter.Adapter
}

func newHost(t *testing.T, env conformance.Env) (host, conformance.Harness) {
	h := host{env.Tracker, map[string]*jwtadapter.Adapter{}}
	for _, scope := range []string{core.DefaultScope, "admin"} {
		h.adapters[scope] = must(jwtadapter.New(env.Tracker, hmacKeys, jwtadapter.Options{Scope: scope, RefreshTTL: refreshTTL}))(t)
	}
	return h, conformance.Harness{
		Tracked: true, Lifetime: refreshTTL, OtherScope: "admin", ReuseGrace: 30 * time.Second,
		SignIn: func(d *conformance.Device, u conformance.User) (string, error) {
			login := jwtadapter.Login{Client: d.Client(), Method: core.Method{Kind: core.MethodPassword}, Identity: u.Identity}
			tokens, err := h.adapters[d.Scope].Issue(context.Background(), h.claims(u.Identity), login)
			keep(d, tokens)
			return u.Identity, err
		},
		Fail: func(d *conformance.Device, u conformance.User) error {
			return env.Tracker.Failure(context.Background(), core.Failure{Adapter: "jwt", Scope: d.Scope, Identity: u.Identity, Client: d.Client()})
		},
		Adopt: func(d *conformance.Device, u conformance.User) (string, error) {
			token, err := jwt.NewWithClaims(jwt.SigningMethodHS256, h.claims(u.Identity)).SignedString(secret)
			d.SetBearer(token)
			return u.Identity, err
		},
	}
}

func (h host) claims(subject string) jwt.Claims {
	now := h.tracker.Now()
	return jwt.RegisteredClaims{Subject: subject, IssuedAt: jwt.NewNumericDate(now), ExpiresAt: jwt.NewNumericDate(now.Add(accessTTL))}
}

func (h host) claimsFor(_ context.Context, subject core.Subject) (jwt.Claims, error) {
	return h.claims(subject.ID), nil
}

func keep(d *conformance.Device, tokens jwtadapter.Tokens) {
	d.SetBearer(tokens.AccessToken)
	d.SetSecret("refresh", tokens.RefreshToken)
}

func overHTTP(t *testing.T, env conformance.Env) conformance.Harness {
	h, harness := newHost(t, env)
	harness.Request = func(d *conformance.Device) (core.Current, error) {
		return d.Visit(h.adapters[d.Scope].Middleware(http.HandlerFunc(conformance.Page)), "/")
	}
	harness.Refresh = func(d *conformance.Device) error {
		body, err := d.Post(h.adapters[d.Scope].RefreshHandler(h.claimsFor), "/", url.Values{"refresh_token": {d.Secret("refresh")}})
		if err != nil {
			return err
		}
		var tokens jwtadapter.Tokens
		err = json.Unmarshal([]byte(body), &tokens)
		keep(d, tokens)
		return err
	}
	// The device keeps its tokens, so that only the adapter can refuse them.
	harness.SignOut = func(d *conformance.Device) error {
		_, err := d.Post(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			if err := h.adapters[d.Scope].LogoutRequest(r); err != nil && !errors.Is(err, core.ErrUnavailable) {
				w.WriteHeader(http.StatusBadRequest)
				_, _ = io.WriteString(w, err.Error())
			}
		}), "/", nil)
		return err
	}
	return harness
}

// withOwnVerification uses no HTTP, as a gRPC service would.
func withOwnVerification(t *testing.T, env conformance.Env) conformance.Harness {
	h, harness := newHost(t, env)
	ctx := context.Background()
	verify := func(d *conformance.Device) *jwt.Token {
		token, _ := jwt.ParseWithClaims(d.Bearer(), new(appClaims), func(*jwt.Token) (any, error) { return secret, nil }, jwt.WithTimeFunc(env.Tracker.Now))
		return token // nil or not Valid after an error
	}
	harness.Request = func(d *conformance.Device) (core.Current, error) {
		return h.adapters[d.Scope].Resume(ctx, verify(d), d.Client())
	}
	harness.Refresh = func(d *conformance.Device) error {
		tokens, err := h.adapters[d.Scope].Refresh(ctx, d.Secret("refresh"), d.Client(), h.claimsFor)
		if err == nil {
			keep(d, tokens)
		}
		return err
	}
	harness.SignOut = func(d *conformance.Device) error {
		if err := h.adapters[d.Scope].Logout(ctx, verify(d), d.Client()); !errors.Is(err, core.ErrUnavailable) {
			return err
		}
		return nil
	}
	return harness
}
