package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/http"
	"sync"
	"time"

	"github.com/spf13/cobra"

	oryadapter "github.com/sessions/sessions/adapters/ory"
	"github.com/sessions/sessions/core"
)

const (
	defaultAddr  = "127.0.0.1:4480"
	hooksPath    = "/hooks/kratos/"
	keyVariable  = "SESSIONS_WEBHOOK_KEY"
	shutdownWait = 10 * time.Second
)

type serveFlags struct {
	addr, proxyAddr     string
	pages               pagesFlags
	forwarding          forwarding
	adminURL, publicURL string
	adapter             oryadapter.Options
	hooks               oryadapter.WebhookOptions
}

func (c *cli) serve() *cobra.Command {
	cmd := &cobra.Command{
		Use: "serve --kratos-admin URL", Short: "Keep the index in step with Ory Kratos", Args: cobra.NoArgs,
		Long: `Receive Kratos's webhooks, take revocations to Kratos, and reconcile the two.

It serves POST /hooks/kratos/{login,registration,recovery,password}, GET /healthz and GET /metrics.
The webhooks' key comes from SESSIONS_WEBHOOK_KEY, or the file that SESSIONS_WEBHOOK_KEY_FILE names.
SESSIONS_WEBHOOK_OLD_KEY is accepted too, while you change it.`,
	}
	f := serveFlags{adapter: oryadapter.Options{ReconcileEvery: time.Minute}}
	set := cmd.Flags()
	set.StringVar(&f.addr, "addr", defaultAddr, "`address` to listen on")
	set.StringVar(&f.adminURL, "kratos-admin", "", "`URL` of Kratos's admin API")
	set.Var((*span)(&f.adapter.ReconcileEvery), "reconcile-every", "pause between passes over all of Kratos's sessions, or 0 for none")
	set.StringVar(&f.adapter.IdentityTrait, "identity-trait", "", "`trait` that names a user in the trail (default email, or else username)")
	set.BoolVar(&f.hooks.KeepOtherSessions, "keep-other-sessions", false, "do not end the other sessions when a password changes")
	set.BoolVar(&f.hooks.Blocking, "blocking", false, "answer 204 even if Redis is down, for hooks without ignore: true")
	set.StringVar(&f.proxyAddr, "proxy-addr", "", "`address` for a proxy to Kratos that records failed logins and logouts")
	f.pages.add(set)
	set.StringVar(&f.publicURL, "kratos-public", "", "`URL` of Kratos's public API, for the proxy and the pages")
	set.StringVar(&f.adapter.CookieName, "cookie-name", "ory_kratos_session", "`name` of Kratos's session cookie")
	flags := addIndexFlags(cmd, 500*time.Millisecond, true)
	set.StringSliceVar(&flags.tracker.TrustedProxies, "trusted-proxies", nil, "addresses and CIDR `ranges` whose forwarding header is believed")
	set.StringVar(&flags.tracker.ForwardedHeader, "forwarded-header", "", "that `header` (default X-Forwarded-For)")
	set.Int64Var(&flags.tracker.FailureBudget, "failure-budget", 0, "`bytes` that all failures may take (default: the index's own)")
	_ = cmd.MarkFlagRequired("kratos-admin") // the flag exists

	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		if f.proxyAddr != "" && trim(f.publicURL) == "" {
			return usage("--proxy-addr needs --kratos-public")
		}
		if err := f.pages.check(set, f.publicURL); err != nil {
			return err
		}
		f.forwarding = newForwarding(flags.tracker.TrustedProxies, flags.tracker.ForwardedHeader)
		f.adapter.Optional = true // the pages answer a visitor who is signed out themselves
		if f.adapter.ReconcileEvery == 0 {
			f.adapter.ReconcileEvery = -1
		}
		log := slog.New(slog.NewTextHandler(c.stderr, nil))
		meters, err := newMetrics()
		if err != nil {
			return err
		}
		flags.tracker.Role = core.RoleService
		flags.tracker.Observe = meters.tracker.Observe
		flags.tracker.OnError = func(err error) { log.Error(err.Error() + redisAdvice(err)) }
		return c.withIndex(cmd.Context(), flags, func(ix *index) error { return c.runService(cmd.Context(), ix, f, meters, log) })
	}
	return cmd
}

func (c *cli) runService(ctx context.Context, ix *index, f serveFlags, meters *metrics, log *slog.Logger) error {
	adapter, err := c.kratos(ix, f.publicURL, f.adminURL, f.adapter)
	if err != nil {
		return err
	}
	hooks, err := c.webhooks(adapter, f.hooks, log)
	if err = errors.Join(err, meters.watch(ix)); err != nil {
		return err
	}
	arrivals := newArrivals(ix)
	mux := http.NewServeMux()
	receiver := meters.countWebhooks(arrivals.watch(hooks))
	mux.Handle(hooksPath, receiver)
	mux.HandleFunc("/", func(w http.ResponseWriter, r *http.Request) {
		if r.Header.Get("Ory-Webhook-Request-Id") == "" {
			http.NotFound(w, r)
			return
		}
		receiver.ServeHTTP(w, r) // which goes by the path's end, and logs what it refuses
	})
	mux.Handle("GET /metrics", meters.handler)
	// It asks neither Redis nor Kratos: a restart mends neither, and would lose what waits in memory.
	mux.HandleFunc("GET /healthz", func(w http.ResponseWriter, _ *http.Request) { _, _ = io.WriteString(w, "ok\n") })
	sites := []site{{"--addr", "webhooks", f.addr, mux}}
	if f.proxyAddr != "" {
		proxy, err := newProxy(f.publicURL, f.forwarding, log)
		if err != nil {
			return err
		}
		sites = append(sites, site{"--proxy-addr", "proxy", f.proxyAddr, adapter.Observe(proxy)})
	}
	if f.pages.addr != "" {
		pages, err := f.pages.handler(ix, adapter)
		if err != nil {
			return err
		}
		sites = append(sites, site{"--pages-addr", "pages", f.pages.addr, pages})
	}

	// The background work outlasts the servers, whose last requests may leave it more.
	working, stopWork := context.WithCancel(context.WithoutCancel(ctx))
	var workers sync.WaitGroup
	workers.Go(func() {
		if ix.missing(working) { // before the adapter makes one
			log.Warn(ix.missingText() + "; starting a new one")
		}
		adapter.Run(working)
	})
	workers.Go(func() { arrivals.keepStoring(working) })
	defer func() { stopWork(); workers.Wait() }()
	return serveSites(ctx, sites, log)
}

func (c *cli) webhooks(adapter *oryadapter.Adapter, opts oryadapter.WebhookOptions, log *slog.Logger) (http.Handler, error) {
	key, err := c.secret(keyVariable)
	if err == nil {
		opts.OldKey, err = c.secret("SESSIONS_WEBHOOK_OLD_KEY")
	}
	switch {
	case err != nil:
		return nil, err
	case key == "":
		return nil, usage(`set %s or %[1]s_FILE to the webhooks' key; "openssl rand -hex 32" makes one`, keyVariable)
	case len(key) < 16:
		log.Warn("the webhook key is short enough to guess, and whoever has it can sign users out")
	}
	return adapter.Webhooks(key, opts)
}

type site struct {
	flag, name, addr string
	handler          http.Handler
}

// serveSites serves until the context ends, and then lets the requests in flight finish.
func serveSites(ctx context.Context, sites []site, log *slog.Logger) (err error) {
	failed := make(chan error, len(sites))
	for _, s := range sites {
		if _, _, bad := net.SplitHostPort(trim(s.addr)); bad != nil {
			return usage("%s %q must look like %s", s.flag, s.addr, defaultAddr)
		}
		listener, bad := net.Listen("tcp", trim(s.addr))
		if bad != nil {
			return fmt.Errorf("%s: %w", s.flag, bad)
		}
		server := &http.Server{
			Handler: s.handler, ErrorLog: slog.NewLogLogger(log.Handler(), slog.LevelWarn),
			ReadHeaderTimeout: 10 * time.Second, ReadTimeout: 30 * time.Second, IdleTimeout: 2 * time.Minute,
			WriteTimeout: 2 * time.Minute, // a login through the proxy can wait 93 seconds for a blocking hook
		}
		go func() { failed <- server.Serve(listener) }()
		defer func() {
			grace, cancel := context.WithTimeout(context.WithoutCancel(ctx), shutdownWait)
			defer cancel()
			if server.Shutdown(grace) != nil {
				log.Warn("gave up waiting for requests", "site", s.name)
				err = errors.Join(err, server.Close())
			}
		}()
		log.Info("listening", s.name, "http://"+listener.Addr().String())
	}
	select {
	case err = <-failed:
	case <-ctx.Done():
		log.Info("shutting down")
	}
	return err
}
