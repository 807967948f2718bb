// Command demo is a small application with its own cookie, OAuth and token
// sign-ins, to which the library adds a device list, a login trail and remote
// sign-out. Its passwords are public, so keep it on loopback.
//
//	go run ./examples/demo [-addr 127.0.0.1:8080] [-redis URL] [-trusted-proxies CIDR,...] [-oidc-issuer URL -oidc-client ID]
//
// In place of Redis, -sql takes sqlite:PATH or a postgres:// URL. Processes with
// the same index and DEMO_KEY act as one application.
package main

import (
	"cmp"
	"context"
	"crypto/rand"
	"flag"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"os"
	"os/signal"
	"strings"
	"syscall"
	"time"

	"github.com/sessions/sessions/core"
	"github.com/sessions/sessions/geo"
)

func main() {
	addr := flag.String("addr", "127.0.0.1:8080", "the `address` to listen on")
	var index place
	flag.StringVar(&index.redis, "redis", "", "the `URL` of a Redis for the index (default $REDIS_URL, or else memory)")
	flag.StringVar(&index.sql, "sql", "", "sqlite:PATH or a postgres:// `URL` for the index, in place of Redis")
	proxies := flag.String("trusted-proxies", "", "the `CIDR,...` ranges whose forwarding and place headers are believed")
	flag.Parse()
	if flag.NArg() > 0 {
		fmt.Fprintf(os.Stderr, "demo: unexpected argument %q\n", flag.Arg(0))
		os.Exit(2)
	}
	err := run(strings.TrimSpace(*addr), index, strings.Fields(strings.ReplaceAll(*proxies, ",", " ")))
	if err != nil {
		fmt.Fprintln(os.Stderr, "demo:", err)
		os.Exit(1)
	}
}

func run(addr string, index place, proxies []string) error {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	store, where, err := index.open()
	if err != nil {
		return err
	}
	tracker, err := core.New(store, core.Options{
		TrustedProxies: proxies,
		Locate:         geo.First(geo.Cloudflare, geo.CloudFront),
		DeviceCookie:   core.DeviceCookie{Insecure: true}, // the demo has no TLS
		Alerts:         logAlerts(),
	})
	if err != nil {
		return err
	}
	defer func() {
		if err := tracker.Close(context.Background()); err != nil {
			slog.Error("closing the tracker", "error", err)
		}
	}()
	handler, err := newApp(tracker, cmp.Or(os.Getenv("DEMO_KEY"), rand.Text()))
	if err != nil {
		return err
	}
	listener, err := net.Listen("tcp", addr)
	if err != nil {
		return fmt.Errorf("%w; choose another address with -addr", err)
	}
	if err := seed(ctx, store); err != nil {
		slog.Warn("the sample devices were not stored", "error", err)
	}
	fmt.Printf("The demo is at http://%s with its index in %s.\nSign in with the password %q as:\n", listener.Addr(), where, password)
	for _, u := range users {
		fmt.Printf("  %-19s %s\n", u.Email, u.About)
	}
	return serve(ctx, listener, handler)
}

func serve(ctx context.Context, listener net.Listener, handler http.Handler) error {
	server := &http.Server{Handler: handler, ReadHeaderTimeout: 10 * time.Second}
	failed := make(chan error, 1)
	go func() { failed <- server.Serve(listener) }()
	select {
	case err := <-failed:
		return err
	case <-ctx.Done():
	}
	ctx, cancel := context.WithTimeout(context.Background(), 2*time.Second)
	defer cancel()
	if server.Shutdown(ctx) != nil {
		return server.Close() // browsers keep spare connections open
	}
	return nil
}
