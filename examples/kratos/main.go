// Command kratos is an application behind Ory Kratos, with a device list and
// remote sign-out. It runs the whole adapter in its own process, so it needs no
// "sessions serve". Point Kratos's webhooks at it with
//
//	sessions kratos-config --merge kratos.yml --url http://127.0.0.1:8080
//
// and give both the same SESSIONS_WEBHOOK_KEY. See docs/kratos.md.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"log"
	"net/http"
	"os"
	"os/signal"
	"time"

	oryadapter "github.com/sessions/sessions/adapters/ory"
	"github.com/sessions/sessions/core"
	"github.com/sessions/sessions/memstore"
	"github.com/sessions/sessions/web"
)

func main() {
	addr := flag.String("addr", "127.0.0.1:8080", "address to listen on")
	public := flag.String("kratos-public", "http://127.0.0.1:4433", "URL of Kratos's public API")
	admin := flag.String("kratos-admin", "http://127.0.0.1:4434", "URL of Kratos's admin API")
	flag.Parse()
	if err := run(*addr, *public, *admin); err != nil {
		log.Fatal(err)
	}
}

func run(addr, public, admin string) error {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	defer stop()
	// In production use redisstore, so that the trail and the waiting work outlive the process.
	tracker, err := core.New(memstore.New(memstore.Options{}), core.Options{})
	if err != nil {
		return err
	}
	handler, err := newApp(ctx, tracker, public, admin, os.Getenv("SESSIONS_WEBHOOK_KEY"))
	if err != nil {
		return err
	}
	server := &http.Server{Addr: addr, Handler: handler, ReadHeaderTimeout: 10 * time.Second}
	context.AfterFunc(ctx, func() { _ = server.Close() })
	log.Printf("listening on http://%s", addr)
	if err := server.ListenAndServe(); !errors.Is(err, http.ErrServerClosed) {
		return err
	}
	return tracker.Close(context.Background())
}

func newApp(ctx context.Context, tracker *core.Tracker, public, admin, key string) (http.Handler, error) {
	kratos, err := oryadapter.New(tracker, public, admin, oryadapter.Options{
		OnRefused: func(w http.ResponseWriter, r *http.Request, err error) {
			switch {
			case errors.Is(err, core.ErrUnavailable):
				core.WriteError(w, err) // an outage must not look like being signed out
			case errors.Is(err, oryadapter.ErrSecondFactor):
				http.Redirect(w, r, public+"/self-service/login/browser?aal=aal2", http.StatusSeeOther)
			default:
				http.Redirect(w, r, public+"/self-service/login/browser", http.StatusSeeOther)
			}
		},
	})
	if err != nil {
		return nil, err
	}
	hooks, err := kratos.Webhooks(key, oryadapter.WebhookOptions{})
	if err != nil {
		return nil, fmt.Errorf("SESSIONS_WEBHOOK_KEY: %w", err)
	}
	go kratos.Run(ctx)

	devices := web.Must(web.New(tracker, web.Options{}))
	site := http.NewServeMux()
	site.HandleFunc("GET /{$}", func(w http.ResponseWriter, r *http.Request) {
		current, _ := core.FromContext(r.Context())
		_, _ = fmt.Fprintf(w, "Signed in as %s. Your devices are at /devices/.\n", current.Subject.ID)
	})
	site.HandleFunc("/devices/", func(w http.ResponseWriter, r *http.Request) {
		// Kratos sends no word of a logout, so ask it before showing the list.
		current, _ := core.FromContext(r.Context())
		tracker.Report(kratos.Reconcile(r.Context(), current.Subject))
		devices.ServeHTTP(w, r)
	})

	mux := http.NewServeMux()
	mux.Handle("/hooks/kratos/", hooks)
	mux.Handle("/", kratos.Middleware(site))
	return mux, nil
}
