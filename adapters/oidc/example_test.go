package oidcadapter_test

import (
	"context"
	"fmt"
	"log"
	"net/http"
	"net/http/httptest"

	oidcadapter "github.com/sessions/sessions/adapters/oidc"
	"github.com/sessions/sessions/core"
	"github.com/sessions/sessions/memstore"
)

func ExampleAdapter_LogoutHandler() {
	tracker, err := core.New(memstore.New(memstore.Options{}), core.Options{OnError: func(error) {}})
	if err != nil {
		log.Fatal(err)
	}
	defer func() { _ = tracker.Close(context.Background()) }()
	sso, err := oidcadapter.New(tracker, []oidcadapter.Issuer{{URL: "https://id.example.com", ClientID: "shop"}}, oidcadapter.Options{})
	if err != nil {
		log.Fatal(err)
	}
	mux := http.NewServeMux()
	mux.Handle("POST /auth/oidc/logout", sso.LogoutHandler())

	answer := httptest.NewRecorder()
	mux.ServeHTTP(answer, httptest.NewRequest(http.MethodPost, "/auth/oidc/logout", nil))
	fmt.Print(answer.Code, " ", answer.Body)
	// Output: 400 {"error":"invalid_request","error_description":"the body is not an application/x-www-form-urlencoded form with logout_token"}
}
