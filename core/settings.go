package core

import (
	"context"
	"time"

	"github.com/sessions/sessions/core/internal/settings"
)

// Role is a process's part in the index's settings, which are Options.MaxSessions,
// Timeouts, Retention, FailureBudget and TruncateIPs, and the store's lease.
type Role int

const (
	// RoleApplication works with its own options, and records them in the index.
	RoleApplication Role = iota
	// RoleService records the options that it sets, and takes the rest from the index.
	RoleService
	// RoleTool takes from the index the options that it does not set, and records
	// none. What the index does not know either ends and erases nothing. If its
	// clock is far from the store's, it ends sessions but sets no cut-off, and
	// returns an error.
	RoleTool
)

// Index is what the index knows of the processes that use it. Where they
// disagree, it has the value that ends and erases least. Zero is none, or not recorded.
type Index struct {
	MaxSessions      int
	Timeouts         Timeouts
	Retention, Lease time.Duration
	FailureBudget    int64
	TruncateIPs      bool
	// Problems says which processes disagree, and whether this one's clock is far from the store's.
	Problems []string
}

// Inspect reads the index's settings.
func (t *Tracker) Inspect(ctx context.Context) (Index, error) {
	index, err := t.book.Read(ctx)
	v := index.Values
	return Index{
		MaxSessions: v.MaxSessions, Timeouts: Timeouts{v.Idle % settings.Never, v.Absolute % settings.Never}, Retention: v.Retention,
		Lease: v.Lease, FailureBudget: v.FailureBudget, TruncateIPs: v.Addresses == settings.Truncated, Problems: index.Problems,
	}, err
}

func (t *Tracker) newBook(store Store) *settings.Book {
	o := &t.opts
	c := settings.Config{
		Guard: t.guard, Inherit: o.Role != RoleApplication, Record: o.Role != RoleTool, Fallback: o.Role != RoleTool,
		TouchInterval: o.TouchInterval, Now: t.Now, Report: t.Report,
		Own: settings.Values{MaxSessions: o.MaxSessions, Idle: o.Timeouts.Idle, Absolute: o.Timeouts.Absolute, Retention: o.Retention, FailureBudget: o.FailureBudget},
	}
	if o.TruncateIPs {
		c.Own.Addresses = settings.Truncated
	}
	if !c.Inherit {
		c.Own = c.Own.Or(settings.Defaults)
		if leased, ok := store.(interface{ Lease() time.Duration }); ok {
			c.Own.Lease = leased.Lease()
		}
	}
	if clock, ok := store.(interface {
		Time(context.Context) (time.Time, error)
	}); ok {
		c.StoreTime = clock.Time
	}
	return settings.New(c)
}

// checkClock keeps a tool from a cut-off in the future, which would refuse new sign-ins until then.
func (t *Tracker) checkClock(ctx context.Context) error {
	if t.opts.Role != RoleTool {
		return nil
	}
	return t.book.CheckClock(ctx)
}
