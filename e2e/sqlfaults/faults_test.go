package sqlfaults

import (
	"fmt"
	"strings"
	"testing"

	"github.com/sessions/sessions/core"
	"github.com/sessions/sessions/e2e/internal/rig"
	"github.com/sessions/sessions/internal/testing/sqltest"
)

func TestTheApplicationIsKilled(t *testing.T) {
	sqltest.Each(t, func(t *testing.T, d sqltest.Database) {
		l := newLoad(t, d)
		workers := []worker{l.start(), l.start()}
		for n := range 4 {
			l.await(revoked)
			workers[n%2].kill()
			workers[n%2] = l.start()
		}
		workers[0].kill()
		workers[1].kill()
		l.check()
		p := rig.Start(t, d.Store(t, options), core.Options{})
		for _, name := range l.all(stored) {
			if current, err := p.Check(rig.Credential(name, "key")); !current.Verified {
				t.Errorf("a stored login is lost: %v", err)
			}
		}
	})
}

func TestSQLiteCannotBeWritten(t *testing.T) {
	for name, pragmas := range map[string][2]string{
		"full":      {"max_page_count = 1", "max_page_count = 1000000"}, // it stops at the present size
		"read-only": {"query_only = on", "query_only = off"},
	} {
		t.Run(name, func(t *testing.T) {
			l := newLoad(t, sqltest.SQLite(t, "journal_mode(WAL)"))
			w := l.start()
			set := func(pragma string) func() {
				return func() {
					if _, err := fmt.Fprintln(w.input, "PRAGMA", pragma); err != nil {
						t.Fatal(err)
					}
				}
			}
			l.through(set(pragmas[0]), set(pragmas[1]))
		})
	}
}

func TestPostgresFails(t *testing.T) {
	// The worst setting for a crash: a commit returns before its log is written, unless it asks.
	server := sqltest.StartPostgres(t, "synchronous_commit=off", "wal_writer_delay=10s")
	run := func(name string, test func(*testing.T, *load)) {
		t.Run(name, func(t *testing.T) {
			l := newLoad(t, server.Database)
			l.start()
			l.start()
			test(t, l)
		})
	}
	run("restart", func(_ *testing.T, l *load) {
		for _, end := range []func(){server.Crash, server.Stop, server.Crash} {
			l.await(revoked)
			end()
			l.await(unverified)
			server.Restart()
		}
		l.await(revoked)
		l.check()
	})
	run("read-only", func(t *testing.T, l *load) {
		set := func(value string) func() {
			return func() {
				sqltest.Exec(t, l.db, "ALTER SYSTEM SET default_transaction_read_only = "+value, "SELECT pg_reload_conf()")
			}
		}
		l.through(set("on"), set("off"))
	})
	// The system refuses to let a file grow, as it would on a full disk.
	run("full", func(t *testing.T, l *load) {
		l.through(func() {
			server.FileLimit = 2 << 20
			server.Restart()
			_, err := l.database.Open(t).Exec(`DO $$ BEGIN FOR n IN 1 .. 100000 LOOP
				INSERT INTO sessions_records VALUES ('filler', n, repeat('x', 500)::bytea); COMMIT; END LOOP; END $$`)
			if err == nil || !strings.Contains(err.Error(), "could not extend file") {
				t.Fatalf("filling the table ended with %v", err)
			}
		}, func() {
			server.FileLimit = 0
			server.Restart()
		})
	})
}
