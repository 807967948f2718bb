package main

import (
	"context"
	"crypto/rand"
	"errors"
	"flag"
	"log/slog"
	"net/http"
	"os"
	"strings"
	"sync/atomic"
	"time"

	"github.com/coreos/go-oidc/v3/oidc"
	"github.com/gorilla/sessions"
	"golang.org/x/oauth2"

	oidcadapter "github.com/sessions/sessions/adapters/oidc"
	"github.com/sessions/sessions/core"
)

var (
	oidcIssuer = flag.String("oidc-issuer", "", "the `URL` of an OpenID Connect provider to sign in with at /auth/oidc")
	oidcClient = flag.String("oidc-client", "", "the demo's client `ID` there; its secret is $DEMO_OIDC_SECRET")
)

const handshakeCookie = "demo_oidc"

// singleSignOn is an ordinary go-oidc login. The library's part is the calls on adapter.
type singleSignOn struct {
	*app
	adapter        *oidcadapter.Adapter
	issuer, client string
	handshakes     *sessions.CookieStore
	provider       atomic.Pointer[oidc.Provider]
}

// setUpOIDC adds the routes, if the flags name a provider. Logouts come from that
// provider and not from a browser, so they stay outside the site's middleware.
func (a *app) setUpOIDC(site, outside *http.ServeMux, key []byte) (err error) {
	s := &singleSignOn{app: a, issuer: strings.TrimSpace(*oidcIssuer), client: strings.TrimSpace(*oidcClient), handshakes: newCookieStore(key, 10*time.Minute)}
	if (s.issuer == "") != (s.client == "") {
		return errors.New("-oidc-issuer and -oidc-client go together")
	} else if s.issuer == "" {
		return nil
	}
	if s.adapter, err = oidcadapter.New(a.tracker, []oidcadapter.Issuer{{URL: s.issuer, ClientID: s.client}}, oidcadapter.Options{}); err != nil {
		return err
	}
	site.HandleFunc("GET /auth/oidc", s.begin)
	site.HandleFunc("GET /auth/oidc/callback", s.finish)
	outside.Handle("/auth/oidc/logout", s.adapter.LogoutHandler())
	return nil
}

// config finds the provider on first use, so that the two may start in either order.
func (s *singleSignOn) config(r *http.Request) (*oauth2.Config, error) {
	if s.provider.Load() == nil {
		ctx, cancel := context.WithTimeout(r.Context(), 10*time.Second)
		defer cancel()
		provider, err := oidc.NewProvider(ctx, s.issuer)
		if err != nil {
			return nil, err
		}
		s.provider.Store(provider)
	}
	return &oauth2.Config{
		ClientID: s.client, ClientSecret: strings.TrimSpace(os.Getenv("DEMO_OIDC_SECRET")), Endpoint: s.provider.Load().Endpoint(),
		RedirectURL: "http://" + r.Host + "/auth/oidc/callback", Scopes: []string{oidc.ScopeOpenID, "email"},
	}, nil
}

func (s *singleSignOn) begin(w http.ResponseWriter, r *http.Request) {
	config, err := s.config(r)
	if err != nil {
		slog.Error("finding -oidc-issuer", "error", err)
		s.showLogin(w, r, http.StatusBadGateway, "The identity provider could not be reached.")
		return
	}
	state, nonce, verifier := rand.Text(), rand.Text(), oauth2.GenerateVerifier()
	handshake, _ := s.handshakes.Get(r, handshakeCookie) // a bad cookie gives an empty one
	handshake.Values["state"], handshake.Values["nonce"], handshake.Values["verifier"] = state, nonce, verifier
	if err := handshake.Save(r, w); err != nil {
		serverError(w, err)
		return
	}
	http.Redirect(w, r, config.AuthCodeURL(state, oidc.Nonce(nonce), oauth2.S256ChallengeOption(verifier)), http.StatusFound)
}

func (s *singleSignOn) finish(w http.ResponseWriter, r *http.Request) {
	token, reason := s.exchange(w, r)
	if token == nil {
		s.adapter.Fail(w, r, s.issuer, reason)
		if s.visitor(r) != "" { // as after a reload of the callback
			http.Redirect(w, r, "/devices/", http.StatusSeeOther)
		} else {
			s.showLogin(w, r, http.StatusUnauthorized, "Single sign-on was cancelled or did not work.")
		}
		return
	}
	var claims struct{ Email string }
	if token.Claims(&claims) != nil || strings.TrimSpace(claims.Email) == "" {
		s.adapter.Reject(r, token)
		s.showLogin(w, r, http.StatusForbidden, "The identity provider's ID token has no email address.")
		return
	}
	s.adapter.Login(w, r, token)
	s.signIn(w, r, strings.ToLower(strings.TrimSpace(claims.Email)))
}

// exchange returns the verified ID token, or why there is none.
func (s *singleSignOn) exchange(w http.ResponseWriter, r *http.Request) (*oidc.IDToken, core.FailureReason) {
	handshake, _ := s.handshakes.Get(r, handshakeCookie)
	verifier, begun := handshake.Values["verifier"].(string)
	if !begun {
		return nil, core.FailureMissingHandshake
	}
	if handshake.Values["state"] != r.FormValue("state") {
		return nil, core.FailureStateMismatch
	}
	http.SetCookie(w, &http.Cookie{Name: handshakeCookie, Path: "/", MaxAge: -1})
	config, err := s.config(r)
	if err != nil || r.FormValue("code") == "" {
		return nil, core.FailureExchange
	}
	grant, err := config.Exchange(r.Context(), r.FormValue("code"), oauth2.VerifierOption(verifier))
	if err != nil {
		return nil, core.FailureExchange
	}
	raw, _ := grant.Extra("id_token").(string)
	token, err := s.provider.Load().Verifier(&oidc.Config{ClientID: s.client}).Verify(r.Context(), raw)
	if err != nil || handshake.Values["nonce"] != token.Nonce {
		return nil, core.FailureExchange
	}
	return token, ""
}
