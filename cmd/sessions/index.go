package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	oryadapter "github.com/sessions/sessions/adapters/ory"
	"github.com/sessions/sessions/core"
	"github.com/sessions/sessions/redisstore"
)

// commandTimeout is the wait for the store of a command that no user waits behind.
const commandTimeout = 5 * time.Second

// indexFlags says where the index is, and overrides its settings.
type indexFlags struct {
	command *pflag.FlagSet
	set     *pflag.FlagSet // each can also come from the environment
	redis   redisFlags
	sql     string
	creates bool // a SQL database's file and tables
	store   redisstore.Options
	tracker core.Options
	scope   string
	// writes keeps a tool to the index's own cap, timeouts and retention. A flag or
	// a variable that is out of date would make its write end sessions or trim a trail.
	writes bool
}

// addIndexFlags leaves --wait-replicas off a command that never waits for them.
func addIndexFlags(cmd *cobra.Command, storeTimeout time.Duration, waits bool) *indexFlags {
	f := &indexFlags{
		command: cmd.Flags(),
		creates: cmd.Name() == "serve",
		set:     pflag.NewFlagSet("index", pflag.ContinueOnError),
		tracker: core.Options{StoreTimeout: storeTimeout, Role: core.RoleTool},
	}
	const inherited = " (default: the index's own)"
	f.set.SortFlags, cmd.Flags().SortFlags = false, false
	cmd.Flags().StringVar(&f.redis.url, "redis", "", "`URL` of Redis (default $REDIS_URL)")
	cmd.Flags().StringVar(&f.sql, "sql", "", "sqlite:PATH or a postgres:// `URL`, in place of Redis (default $SESSIONS_SQL)")
	f.set.StringVar(&f.store.Prefix, "prefix", "sessions", "prefix of the Redis keys or of the tables")
	f.set.StringVar(&f.scope, "scope", "", `scope of the subjects (default "user")`)
	if waits {
		f.set.IntVar(&f.store.WaitReplicas, "wait-replicas", 0, "replicas that must have a revocation before it counts")
	}
	f.set.StringVar(&f.redis.ca, "redis-ca", "", "PEM `file` of the CA that signed Redis's certificate")
	f.set.StringVar(&f.redis.cert, "redis-cert", "", "PEM `file` of a client certificate")
	f.set.StringVar(&f.redis.key, "redis-key", "", "PEM `file` of its key")
	f.set.Var((*span)(&f.tracker.StoreTimeout), "store-timeout", "longest wait for one call to the store")
	f.set.Var((*span)(&f.store.Lease), "lease", "cache lease"+inherited)
	f.set.Var((*span)(&f.tracker.Retention), "retention", "how long events are kept"+inherited)
	f.set.IntVar(&f.tracker.MaxSessions, "max-sessions", 0, "cap on a subject's live sessions"+inherited)
	f.set.Var((*span)(&f.tracker.Timeouts.Idle), "idle-timeout", "idle timeout"+inherited)
	f.set.Var((*span)(&f.tracker.Timeouts.Absolute), "absolute-timeout", "absolute timeout"+inherited)
	f.set.BoolVar(&f.tracker.TruncateIPs, "truncate-ips", false, "keep only the network of an address"+inherited)
	cmd.Flags().AddFlagSet(f.set)
	return f
}

// index is an open index.
type index struct {
	*core.Tracker
	*backend
	store   core.Store
	timeout time.Duration // of a call to the store that goes around the tracker
	prefix  string
	scope   string
}

// open works while the store is down too.
func (c *cli) open(ctx context.Context, f *indexFlags) (*index, error) {
	if err := cmp.Or(refuseEmpty(f.command, "redis", "sql", "prefix", "scope"), c.fromEnvironment(f.set)); err != nil {
		return nil, err
	}
	if f.writes {
		f.tracker.MaxSessions, f.tracker.Timeouts, f.tracker.Retention = 0, core.Timeouts{}, 0
	}
	at, err := c.locate(f)
	if err != nil {
		return nil, err
	}
	// With no requests to answer, a cache's lease would only make revocations wait for this process.
	f.tracker.DisableCache, f.tracker.Now = true, c.now
	if f.tracker.OnError == nil {
		f.tracker.OnError = func(err error) { c.note("warning: %v", err) }
	}
	f.store.Prefix, f.scope = trim(f.store.Prefix), trim(f.scope)
	if f.store.Lease == 0 {
		f.store.Lease = recordedLease(ctx, at.newStore(ctx, f))
	}
	store := at.newStore(ctx, f)
	tracker, err := core.New(store, f.tracker)
	if err != nil {
		return nil, errors.Join(err, at.client.Close())
	}
	return &index{
		Tracker: tracker, backend: at, store: store, timeout: cmp.Or(f.tracker.StoreTimeout, commandTimeout),
		prefix: f.store.Prefix, scope: cmp.Or(f.scope, core.DefaultScope),
	}, nil
}

// recordedLease is the one setting that the store needs before the tracker exists.
// If it cannot be read, the longest lease is safe.
func recordedLease(ctx context.Context, store core.Store) time.Duration {
	const longest = 2 * time.Second
	tracker, err := core.New(store, core.Options{Role: core.RoleTool, StoreTimeout: time.Second, OnError: func(error) {}})
	if err != nil {
		return 0 // the next core.New says what is wrong
	}
	defer func() { _ = tracker.Close(ctx) }() // it has nothing to store
	index, err := tracker.Inspect(ctx)
	if err != nil {
		return longest
	}
	return index.Lease
}

// withIndex opens the index for one piece of work.
func (c *cli) withIndex(ctx context.Context, f *indexFlags, work func(*index) error) error {
	ix, err := c.open(ctx, f)
	if err != nil {
		return err
	}
	err = work(ix)
	if errors.Is(err, core.ErrUnavailable) && !errors.Is(err, oryadapter.ErrKratos) {
		err = fmt.Errorf("using %s at %s: %w%s", ix.kind, ix.address, err, ix.advice(err))
	}
	closeErr := ix.Close(context.WithoutCancel(ctx))
	_ = ix.client.Close() // nothing is buffered in it
	return errors.Join(err, closeErr)
}

// kratos returns the adapter for this index's scope.
func (c *cli) kratos(ix *index, publicURL, adminURL string, opts oryadapter.Options) (_ *oryadapter.Adapter, err error) {
	if opts.AdminToken, err = c.secret("KRATOS_ADMIN_TOKEN"); err != nil {
		return nil, err
	}
	opts.Scope = ix.scope
	return oryadapter.New(ix.Tracker, publicURL, adminURL, opts)
}
