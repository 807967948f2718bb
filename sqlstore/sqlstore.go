// Package sqlstore keeps the index in SQLite 3.35 or later, or in PostgreSQL 15
// or later. It works on the application's own *sql.DB, and imports no driver.
package sqlstore

import (
	"cmp"
	"context"
	"database/sql"
	"fmt"
	"regexp"
	"strings"
	"sync/atomic"
	"time"

	"github.com/sessions/sessions/core"
)

// Dialect is a kind of database.
type Dialect string

// The kinds of database.
const (
	SQLite   Dialect = "SQLite"
	Postgres Dialect = "PostgreSQL"
)

// Options configures a [Store]. Every process that shares an index needs the
// same Prefix and Lease. Wrong options make core.New fail.
type Options struct {
	// Prefix, and an underscore, begins the name of every table: a letter, then up
	// to 39 letters, digits and underscores. Case is ignored. The default is "sessions".
	Prefix string
	// Lease is how long a process may trust its cache without word from the
	// database, and so how long a revocation waits for one that has died. The
	// default is 1 second; it can be 20 ms to 2 s.
	Lease time.Duration
	// ManualSchema keeps the store from creating its tables. Calls fail until
	// [Store.Schema] has been run.
	ManualSchema bool
}

// Store is a [core.Store] and a [core.Feed].
type Store struct {
	opts   Options
	pool   *pool
	engine engine

	ready   atomic.Bool
	setup   atomic.Pointer[setup] // while one runs
	feed    feed
	sweeper sweeper
}

// engine is what the two databases do differently, which is to write. Each
// method is one transaction, and none keeps the caller's slices.
type engine interface {
	// exec runs one statement, and returns how many rows it changed.
	exec(ctx context.Context, l *lane, query string, args ...any) (int64, error)
	migrate(ctx context.Context, script string) error
	write(ctx context.Context, changes []core.Change) ([]bool, error)
	addFailure(ctx context.Context, entry core.Entry, keep core.Retention) error
	putJob(ctx context.Context, queue string, job core.Job, ttl time.Duration) error
	announce(ctx context.Context, note []byte) (position, error)
	// sweep deletes about sweepRows expired rows of each kind, and reports whether more may be left.
	sweep(ctx context.Context) (more bool, err error)
}

// New returns a store on the application's pool, which it neither closes nor
// resizes. It does not use the database yet: the first call creates the tables.
func New(db *sql.DB, dialect Dialect, opts Options) *Store {
	opts.Prefix = strings.ToLower(cmp.Or(opts.Prefix, "sessions"))
	opts.Lease = cmp.Or(opts.Lease, time.Second)
	s := &Store{opts: opts, pool: newPool(db, dialect, opts.Prefix)}
	if dialect == SQLite {
		s.engine = newSQLite(s.pool, opts.Lease)
	} else {
		s.engine = newPostgres(s.pool, opts.Lease)
	}
	s.feed.watchers.run = s.readLeases
	return s
}

var validPrefix = regexp.MustCompile(`^[a-z][a-z0-9_]{0,39}$`)

// Check reports what is wrong with the arguments of [New]. core.New calls it.
func (s *Store) Check() error {
	if s.pool.db == nil {
		return invalid("New needs a *sql.DB")
	}
	return s.checkOptions()
}

func (s *Store) checkOptions() error {
	switch {
	case s.pool.dialect != SQLite && s.pool.dialect != Postgres:
		return invalid("New needs the dialect sqlstore.SQLite or sqlstore.Postgres")
	case !validPrefix.MatchString(s.opts.Prefix):
		return invalid("Options.Prefix must be a letter, then up to 39 letters, digits and underscores")
	case strings.HasPrefix(s.opts.Prefix+"_", "sqlite_"), strings.HasPrefix(s.opts.Prefix+"_", "pg_"):
		return invalid(`Options.Prefix must not be "sqlite" or "pg", which the databases keep for themselves`)
	case s.opts.Lease < 20*time.Millisecond || s.opts.Lease > longestLease:
		return invalid("Options.Lease must be 20 ms to 2 s")
	}
	return nil
}

func invalid(problem string) error { return fmt.Errorf("%w: sqlstore.%s", core.ErrInvalid, problem) }

// Lease returns Options.Lease, which the tracker records in the index.
func (s *Store) Lease() time.Duration { return s.opts.Lease }

// Time returns the database's time, by which rows expire.
func (s *Store) Time(ctx context.Context) (time.Time, error) {
	now, err := call(ctx, s, func() ([]int64, error) { return query(ctx, s.pool, &s.pool.reads, scanOne[int64], `SELECT {now}`) })
	if err != nil {
		return time.Time{}, err
	}
	return time.UnixMilli(now[0]), nil
}

// call runs f once the tables are there.
func call[T any](ctx context.Context, s *Store, f func() (T, error)) (value T, err error) {
	if !s.ready.Load() {
		err = s.awaitSetup(ctx)
	}
	if err == nil {
		value, err = f()
	}
	if err == nil {
		return value, nil
	}
	if noTable(err) {
		s.ready.Store(false) // the database has been emptied
	}
	var none T
	return none, fmt.Errorf("sqlstore: %w", err)
}

// do is call for work with no result.
func (s *Store) do(ctx context.Context, f func() error) error {
	_, err := call(ctx, s, func() (struct{}, error) { return struct{}{}, f() })
	return err
}

func (s *Store) exec(ctx context.Context, l *lane, statement string, args ...any) (int64, error) {
	return call(ctx, s, func() (int64, error) { return s.engine.exec(ctx, l, statement, args...) })
}

// millis rounds up, so that nothing expires early.
func millis(d time.Duration) int64 { return d.Milliseconds() + min(int64(d%time.Millisecond), 1) }

// blob is a copy that no driver takes for NULL.
func blob(data []byte) []byte { return append([]byte{}, data...) }
