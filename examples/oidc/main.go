// Oidc signs users in through go-oidc and keeps them in an scs session, which
// ends when they sign out at the provider.
//
//	CLIENT_SECRET=... go run ./examples/oidc -issuer https://id.example.com -client shop
//
// At the provider, the redirect URL is /callback, and the back-channel logout URL is /backchannel.
package main

import (
	"context"
	"crypto/rand"
	"flag"
	"log"
	"net/http"
	"os"
	"time"

	"github.com/alexedwards/scs/v2"
	"github.com/coreos/go-oidc/v3/oidc"
	"golang.org/x/oauth2"

	oidcadapter "github.com/sessions/sessions/adapters/oidc"
	"github.com/sessions/sessions/adapters/omakase"
	"github.com/sessions/sessions/adapters/omakase/scshost"
	"github.com/sessions/sessions/core"
	"github.com/sessions/sessions/memstore"
	"github.com/sessions/sessions/web"
)

func main() {
	addr := flag.String("addr", "127.0.0.1:8080", "address to listen on")
	issuer, client := flag.String("issuer", "", "the provider's URL"), flag.String("client", "", "the client ID")
	flag.Parse()
	config := oauth2.Config{ClientID: *client, ClientSecret: os.Getenv("CLIENT_SECRET"), RedirectURL: "http://" + *addr + "/callback"}
	server := http.Server{Addr: *addr, ReadHeaderTimeout: 5 * time.Second}
	tracker, err := core.New(memstore.New(memstore.Options{}), core.Options{})
	if err == nil {
		server.Handler, err = newApp(context.Background(), tracker, *issuer, config)
	}
	if err == nil {
		log.Print("open http://", *addr, "/devices/")
		err = server.ListenAndServe()
	}
	log.Fatal(err)
}

func newApp(ctx context.Context, tracker *core.Tracker, issuer string, config oauth2.Config) (http.Handler, error) {
	// One adapter hears from the provider, and the other watches the session.
	sso, err := oidcadapter.New(tracker, []oidcadapter.Issuer{{URL: issuer, ClientID: config.ClientID}}, oidcadapter.Options{})
	if err != nil {
		return nil, err
	}
	manager := scs.New()
	auth, err := omakase.New(tracker, scshost.New(manager, "user"), omakase.Options{})
	if err != nil {
		return nil, err
	}

	// What the application had already, but for the three lines with sso.
	provider, err := oidc.NewProvider(ctx, issuer)
	if err != nil {
		return nil, err
	}
	config.Endpoint, config.Scopes = provider.Endpoint(), []string{oidc.ScopeOpenID}
	verifier := provider.Verifier(&oidc.Config{ClientID: config.ClientID})
	exchange := func(r *http.Request) (*oidc.IDToken, core.FailureReason) {
		state, pkce := manager.PopString(r.Context(), "state"), manager.PopString(r.Context(), "pkce")
		if state == "" {
			return nil, core.FailureMissingHandshake
		} else if state != r.FormValue("state") {
			return nil, core.FailureStateMismatch
		}
		if grant, err := config.Exchange(r.Context(), r.FormValue("code"), oauth2.VerifierOption(pkce)); err == nil {
			raw, _ := grant.Extra("id_token").(string)
			if token, err := verifier.Verify(r.Context(), raw); err == nil {
				return token, ""
			}
		}
		return nil, core.FailureExchange
	}

	mux := http.NewServeMux()
	mux.Handle("POST /backchannel", sso.LogoutHandler())
	mux.Handle("/devices/", web.Must(web.New(tracker, web.Options{LoginURL: "/login"})))
	mux.HandleFunc("GET /login", func(w http.ResponseWriter, r *http.Request) {
		state, pkce := rand.Text(), oauth2.GenerateVerifier()
		manager.Put(r.Context(), "state", state)
		manager.Put(r.Context(), "pkce", pkce)
		http.Redirect(w, r, config.AuthCodeURL(state, oauth2.S256ChallengeOption(pkce)), http.StatusFound)
	})
	mux.HandleFunc("GET /callback", func(w http.ResponseWriter, r *http.Request) {
		token, reason := exchange(r)
		if token == nil || manager.RenewToken(r.Context()) != nil {
			sso.Fail(w, r, issuer, reason)
			http.Error(w, "Signing in did not work.", http.StatusUnauthorized)
			return
		}
		sso.Login(w, r, token)
		manager.Put(r.Context(), "user", token.Subject)
		http.Redirect(w, r, "/devices/", http.StatusSeeOther)
	})
	return manager.LoadAndSave(auth.Middleware(mux)), nil
}
