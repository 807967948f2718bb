// Package sqltest gives this project's tests SQLite files and PostgreSQL servers.
package sqltest

import (
	"database/sql"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	_ "github.com/jackc/pgx/v5/stdlib" // the driver "pgx"
	_ "modernc.org/sqlite"             // the driver "sqlite"

	"github.com/sessions/sessions/sqlstore"
)

// Database says how to reach one, also to another process.
type Database struct {
	Dialect sqlstore.Dialect
	DSN     string
}

// SQLite returns a file that does not exist yet. Each connection runs the pragmas, such as "journal_mode(WAL)".
func SQLite(t testing.TB, pragmas ...string) Database {
	dir, err := os.MkdirTemp("", "sessions-sqlite")
	must(t, err)
	// t.TempDir would fail the test if a sweep that is just ending touched a journal.
	t.Cleanup(func() { _ = os.RemoveAll(dir) })
	return Database{sqlstore.SQLite, "file:" + filepath.Join(dir, "index.db") + "?"}.With(pragmas...)
}

// With adds pragmas for SQLite, or options such as "search_path=app" for PostgreSQL.
func (d Database) With(options ...string) Database {
	for _, option := range options {
		if d.Dialect == sqlstore.SQLite {
			option = "_pragma=" + option
		}
		d.DSN += "&" + option
	}
	return d
}

// Each runs test on a SQLite file in WAL mode and on a PostgreSQL server.
func Each(t *testing.T, test func(*testing.T, Database)) {
	t.Run("sqlite", func(t *testing.T) {
		test(t, SQLite(t, "busy_timeout(5000)", "journal_mode(WAL)", "synchronous(NORMAL)"))
	})
	t.Run("postgres", func(t *testing.T) { test(t, StartPostgres(t).Database) })
}

// Connect returns a new pool, which keeps its idle connections.
func (d Database) Connect() (*sql.DB, error) {
	db, err := sql.Open(map[sqlstore.Dialect]string{sqlstore.SQLite: "sqlite", sqlstore.Postgres: "pgx"}[d.Dialect], d.DSN)
	if err == nil {
		db.SetMaxIdleConns(16)
	}
	return db, err
}

// Open returns a pool that closes with the test.
func (d Database) Open(t testing.TB) *sql.DB {
	db, err := d.Connect()
	must(t, err)
	t.Cleanup(func() { _ = db.Close() })
	return db
}

// Store returns a store with a pool of its own, as another process would have.
func (d Database) Store(t testing.TB, opts sqlstore.Options) *sqlstore.Store {
	return sqlstore.New(d.Open(t), d.Dialect, opts)
}

// Exec runs statements.
func Exec(t testing.TB, db *sql.DB, statements ...string) {
	t.Helper()
	for _, statement := range statements {
		must(t, whileBusy(func() error { _, err := db.Exec(statement); return err }))
	}
}

// Value returns the result of a query for one value.
func Value[T any](t testing.TB, db *sql.DB, query string) (value T) {
	t.Helper()
	must(t, whileBusy(func() error { return db.QueryRow(query).Scan(&value) }))
	return value
}

// whileBusy stands in for a busy_timeout, which some tests keep from the store.
// A store sweeps in the background, so any statement can meet its lock.
func whileBusy(statement func() error) error {
	err := statement()
	for tries := 0; err != nil && strings.Contains(err.Error(), "is locked") && tries < 10_000; tries++ {
		time.Sleep(time.Millisecond)
		err = statement()
	}
	return err
}

// Age makes the rows under a prefix behave as if d had passed. It leaves the leases alone.
func Age(t testing.TB, db *sql.DB, prefix string, d time.Duration) {
	t.Helper()
	older := func(column string) string {
		return fmt.Sprintf("%[1]s = CASE WHEN %[1]s = 0 THEN 0 ELSE %[1]s - %d END", column, d.Milliseconds())
	}
	Exec(t, db, "UPDATE "+prefix+"_buckets SET "+older("expires")+", "+older("trail_expires")+", "+older("due"))
	for _, table := range []string{"_tally", "_queues", "_notes"} {
		Exec(t, db, "UPDATE "+prefix+table+" SET "+older("expires"))
	}
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
