package main

import (
	"context"
	"errors"
	"net/http"
	"slices"
	"time"

	"github.com/spf13/pflag"

	oryadapter "github.com/sessions/sessions/adapters/ory"
	"github.com/sessions/sessions/core"
	"github.com/sessions/sessions/web"
)

// pageWait is how long a page waits for Kratos's admin API before it shows what the index has.
const pageWait = 2 * time.Second

type pagesFlags struct {
	addr, loginURL string
	admins         []string
}

func (f *pagesFlags) add(set *pflag.FlagSet) {
	set.StringVar(&f.addr, "pages-addr", "", "`address` for /devices/ and /admin/, behind your reverse proxy")
	set.StringSliceVar(&f.admins, "admin-identity", nil, "`ID` of a Kratos identity that may use /admin/; can be repeated (default nobody)")
	set.StringVar(&f.loginURL, "login-url", "", "`URL` to which the pages send a visitor who is signed out")
}

func (f *pagesFlags) check(set *pflag.FlagSet, publicURL string) error {
	for i, typed := range f.admins {
		// An address would not do: it can be changed, or registered by someone else.
		if f.admins[i] = tidy(typed); !isUUID(f.admins[i]) {
			return usage(`--admin-identity %q is not an identity's ID; "sessions trail" has it in the SUBJECT column`, typed)
		}
	}
	switch {
	case f.addr == "" && (len(f.admins) > 0 || f.loginURL != ""):
		return usage("--admin-identity and --login-url need --pages-addr")
	case f.addr != "" && trim(publicURL) == "":
		return usage("--pages-addr needs --kratos-public")
	}
	return refuseEmpty(set, "pages-addr")
}

// handler needs an adapter that lets in visitors who are signed out.
func (f *pagesFlags) handler(ix *index, kratos *oryadapter.Adapter) (http.Handler, error) {
	opts := web.Options{Scope: ix.scope, LoginURL: trim(f.loginURL)}
	// The trail has the identifiers too, but not those of a session that was imported.
	opts.Identities = func(ctx context.Context, subject core.Subject) ([]string, error) {
		ctx, cancel := context.WithTimeout(ctx, pageWait)
		defer cancel()
		found, identifiers, err := kratos.Lookup(ctx, subject.ID)
		if err != nil && !errors.Is(err, core.ErrNotFound) {
			ix.Report(err)
		}
		if found != subject {
			identifiers = nil
		}
		return identifiers, nil
	}
	devices, err := web.New(ix.Tracker, opts)
	if err != nil {
		return nil, err
	}
	admin, err := web.NewAdmin(ix.Tracker, func(r *http.Request) (web.Admin, bool) {
		current, ok := core.FromContext(r.Context())
		return web.Admin{ID: current.Subject.ID, Scope: ix.scope}, ok && slices.Contains(f.admins, current.Subject.ID)
	}, opts)
	if err != nil {
		return nil, err
	}
	// Kratos sends no word of a logout, so it is asked before a list is shown.
	fresh := kratos.Middleware(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if current, ok := core.FromContext(r.Context()); ok {
			ctx, cancel := context.WithTimeout(r.Context(), pageWait)
			if err := kratos.Reconcile(ctx, current.Subject); r.Context().Err() == nil {
				ix.Report(err)
			}
			cancel()
		}
		devices.ServeHTTP(w, r)
	}))
	mux := http.NewServeMux()
	mux.Handle("GET /devices/{$}", fresh)
	mux.Handle("GET /devices/api/sessions", fresh)
	mux.Handle("/devices/", kratos.Middleware(devices))
	mux.Handle("/admin/", kratos.Middleware(admin))
	return mux, nil
}
