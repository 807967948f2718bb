// Webhookadapter attaches the tracker to an identity server that keeps its own
// sessions and reports by webhook. adapter.go is the adapter, server.go stands
// for the server, and adapter_test.go runs the conformance suite.
//
//	go run ./examples/webhookadapter
//	curl -d email=ada@example.com -d password=demo 127.0.0.1:8080/login
//	curl -H "Authorization: Bearer $TOKEN" 127.0.0.1:8080/me
package main

import (
	"context"
	"encoding/json"
	"log"
	"net/http"
	"time"

	"github.com/sessions/sessions/core"
	"github.com/sessions/sessions/memstore"
)

func main() {
	ctx := context.Background()
	tracker, err := core.New(memstore.New(memstore.Options{}), core.Options{})
	if err != nil {
		log.Fatal(err)
	}
	a := adapter{tracker, &server{now: tracker.Now}}
	// A real receiver is an HTTP route that checks the sender's key, and answers an error with 503.
	a.host.notify = func(w webhook) { tracker.Report(a.receive(ctx, w)) }
	go a.run(ctx, time.Second)

	mux := a.host.routes(func(email, password string) bool { return email == "ada@example.com" && password == "demo" })
	mux.HandleFunc("GET /me", a.require(func(w http.ResponseWriter, r *http.Request) {
		current, _ := core.FromContext(r.Context())
		_ = json.NewEncoder(w).Encode(current) // the client has gone
	}))
	log.Print("listening on http://127.0.0.1:8080")
	log.Fatal((&http.Server{Addr: "127.0.0.1:8080", Handler: mux, ReadHeaderTimeout: 5 * time.Second}).ListenAndServe())
}
