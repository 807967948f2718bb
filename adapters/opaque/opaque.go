// Package opaque attaches the tracker to random tokens that the application
// keeps in a table of its own, and that clients send in a cookie or a header.
//
// The application describes its [Table], wraps its router in
// [Adapter.Middleware], starts [Adapter.Run], and calls Login, Fail and Logout
// from its handlers. The table needs no new column, and the index holds no token.
package opaque

import (
	"cmp"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/sessions/sessions/core"
)

const maxName = 100

// Options configures an [Adapter]. The zero value is safe.
type Options struct {
	// Cookie and Header name where clients send the token. A word before the token
	// in the header, such as "Bearer", is dropped. With neither, the header is Authorization.
	Cookie, Header string
	// Scope is that of the table's users. The default is core.DefaultScope.
	Scope string
	// Name tells this table from others in the scope. The default is Cookie, or
	// else Header. Sessions are stored under it, so it must stay the same.
	Name string
	// Extends is for an application that moves a row's expiry when its token is
	// used. It is how long the token then lasts.
	Extends time.Duration
	// OpenPaths stay reachable while a token cannot be checked and other requests
	// get 503. The default is "/login" and "/logout".
	OpenPaths []string
	// ReconcileEvery is how often Run looks for rows that the application has
	// deleted. The default is a minute, and a negative value means never.
	ReconcileEvery time.Duration
}

// Adapter tracks the tokens of one table. It is safe for concurrent use.
type Adapter struct {
	tracker *core.Tracker
	table   table
	opts    Options
	name    string // has the scope too, as each name has one queue of tasks

	undated  sync.Once
	reported atomic.Int64 // when, in Unix nanoseconds
}

// New returns an adapter for a table whose rows the application reads as a T.
func New[T any](tracker *core.Tracker, rows Table[T], opts Options) (*Adapter, error) {
	opts = opts.withDefaults()
	switch {
	case tracker == nil:
		return nil, invalid("the tracker is nil")
	case rows.Find == nil || rows.Delete == nil || rows.Describe == nil:
		return nil, invalid("Table needs Find, Delete and Describe")
	case rows.Users != nil && rows.List == nil:
		return nil, invalid("Table.Users needs Table.List")
	}
	if err := opts.check(); err != nil {
		return nil, err
	}
	a := &Adapter{tracker: tracker, table: rows.bind(), opts: opts, name: "opaque:" + opts.Name}
	if opts.Scope != core.DefaultScope {
		a.name += "@" + opts.Scope
	}
	return a, nil
}

func (o Options) withDefaults() Options {
	o.Cookie, o.Header = strings.TrimSpace(o.Cookie), http.CanonicalHeaderKey(strings.TrimSpace(o.Header))
	if o.Cookie == "" && o.Header == "" {
		o.Header = "Authorization"
	}
	o.Scope, o.Name = cmp.Or(o.Scope, core.DefaultScope), cmp.Or(o.Name, o.Cookie, o.Header)
	o.ReconcileEvery = cmp.Or(o.ReconcileEvery, time.Minute)
	if o.OpenPaths = slices.Clone(o.OpenPaths); o.OpenPaths == nil {
		o.OpenPaths = []string{"/login", "/logout"}
	}
	return o
}

func (o Options) check() error {
	for _, name := range []string{o.Cookie, o.Header} {
		if name != "" && (&http.Cookie{Name: name}).Valid() != nil {
			return invalid("Options has %q, which is not the name of a cookie or a header", name)
		}
	}
	switch {
	case len(o.Name) > maxName || len(o.Scope) > maxName:
		return invalid("Options.Name and Options.Scope may have %d bytes each", maxName)
	case o.Extends != 0 && o.Extends < time.Second:
		return invalid("Options.Extends is %v, which is less than a second", o.Extends)
	case o.ReconcileEvery > 0 && o.ReconcileEvery < time.Millisecond:
		return invalid("Options.ReconcileEvery is %v, which is less than a millisecond", o.ReconcileEvery)
	case slices.ContainsFunc(o.OpenPaths, func(path string) bool { return !strings.HasPrefix(path, "/") }):
		return invalid(`Options.OpenPaths must each begin with "/"`)
	}
	return nil
}

func (a *Adapter) subject(user string) core.Subject {
	return core.Subject{ID: user, Scope: a.opts.Scope}
}

func (a *Adapter) idOf(row Row) core.ID { return core.NewID(a.subject(row.User), a.name, row.Key) }

// credential is always adoptable, as the table has no place for a mark. It is
// the deletion of its row that keeps a token ended if the index loses its data.
func (a *Adapter) credential(row Row) core.Credential {
	c := core.Credential{Subject: a.subject(row.User), Adapter: a.name, ID: a.idOf(row), Adoptable: true, ExpiresAt: row.Expires}
	// A time that was read in the wrong zone must not pass for later than a revocation.
	if row.Created.Before(a.tracker.Now().Add(time.Minute)) {
		c.IssuedAt = row.Created
	}
	if a.table.list != nil {
		c.UpstreamID = string(c.ID) // a row's own key may be the token
	}
	return c
}

// report thins errors out, as a table that is down fails every request.
func (a *Adapter) report(err error) {
	last, now := a.reported.Load(), time.Now().UnixNano()
	if err != nil && time.Duration(now-last) > 10*time.Second && a.reported.CompareAndSwap(last, now) {
		a.tracker.Report(err)
	}
}

func invalid(format string, args ...any) error {
	return fmt.Errorf("%w: opaque: %s", core.ErrInvalid, fmt.Sprintf(format, args...))
}
