package bench

import (
	"database/sql"
	"fmt"
	"net/http"
	"testing"
	"time"

	"github.com/alexedwards/scs/postgresstore"
	"github.com/alexedwards/scs/sqlite3store"
	"github.com/alexedwards/scs/v2"

	"github.com/sessions/sessions/core"
	"github.com/sessions/sessions/internal/testing/sqltest"
	"github.com/sessions/sessions/internal/testing/testkit"
	"github.com/sessions/sessions/sqlstore"
)

// database is one database, with commits that wait for the disk and with commits that do not.
type database struct{ synced, unsynced sqltest.Database }

func eachDatabase(b *testing.B, run func(b *testing.B, fresh func() database)) {
	b.Run("sqlite", func(b *testing.B) {
		run(b, func() database {
			d := sqltest.SQLite(b, "busy_timeout(5000)", "journal_mode(WAL)")
			return database{d.With("synchronous(FULL)"), d.With("synchronous(NORMAL)")}
		})
	})
	b.Run("postgres", func(b *testing.B) {
		run(b, func() database {
			d := sqltest.StartPostgres(b, "fsync=on", "max_wal_size=1GB", "min_wal_size=80MB")
			return database{d.Database, d.With("synchronous_commit=off")}
		})
	})
}

func sqlWorld(b *testing.B, d sqltest.Database, opts core.Options) *world {
	return &world{tracker: testkit.Tracker(b, d.Store(b, sqlstore.Options{}), opts)}
}

// scsOn is scs with its own store for the database, and the table that its manual gives.
func scsOn(b *testing.B, d sqltest.Database) http.Handler {
	m, db, columns := scs.New(), d.Open(b), "data BLOB NOT NULL, expiry REAL NOT NULL"
	if m.Store = sqlite3store.NewWithCleanupInterval(db, 0); d.Dialect == sqlstore.Postgres {
		m.Store, columns = postgresstore.NewWithCleanupInterval(db, 0), "data BYTEA NOT NULL, expiry TIMESTAMPTZ NOT NULL"
	}
	sqltest.Exec(b, db, "CREATE TABLE IF NOT EXISTS sessions (token TEXT PRIMARY KEY, "+columns+")",
		"CREATE INDEX IF NOT EXISTS sessions_expiry_idx ON sessions (expiry)")
	return m.LoadAndSave(scsRoutes(b, m))
}

// byTurns runs each side n times, 50 at a turn, and returns their median times in microseconds.
func byTurns(n int, sides ...func(i int)) (medians []float64) {
	const turn = 50
	times := make([][]time.Duration, len(sides))
	for first := 0; first < n; first += turn {
		for side, op := range sides {
			for i := first; i < first+turn; i++ {
				began := time.Now()
				op(i)
				times[side] = append(times[side], time.Since(began))
			}
		}
	}
	for _, took := range times {
		medians = append(medians, micros(quantile(took, .5)))
	}
	return medians
}

func compare(b *testing.B, name string, n int, ours, theirs func(int)) {
	medians := byTurns(n, ours, theirs)
	b.Run(name, func(b *testing.B) {
		b.ReportMetric(0, "ns/op")
		b.ReportMetric(medians[0], "µs")
		b.ReportMetric(medians[1], "µs-peer")
		b.ReportMetric(medians[0]/medians[1], "ratio")
	})
}

// BenchmarkSQL has whole requests. The peer of a cached one is the same on
// Redis, and that of the others is scs on the same database.
func BenchmarkSQL(b *testing.B) {
	eachDatabase(b, func(b *testing.B, fresh func() database) {
		d := fresh()
		w, onRedis := sqlWorld(b, d.unsynced, core.Options{}), newWorld(b, core.Options{})
		ours, redis, theirs := cookieApp(b, w, true), cookieApp(b, onRedis, true), scsOn(b, d.unsynced)
		cookies := signedIn(ours)
		cached, cachedOnRedis := server(b, ours, http.MethodGet, cookies), server(b, redis, http.MethodGet, signedIn(redis))
		w.warm(b, cached)
		onRedis.warm(b, cachedOnRedis)
		compare(b, "cached", 5*population, cached, cachedOnRedis)

		uncached := cookieApp(b, sqlWorld(b, d.unsynced, core.Options{DisableCache: true}), true)
		compare(b, "miss", population, server(b, uncached, http.MethodGet, cookies), server(b, theirs, http.MethodGet, signedIn(theirs)))

		const logins = 1500
		for round, name := range []string{"login-unsynced", "login-synced"} {
			subjects, on := credentials{header: "X-Subject"}, []sqltest.Database{d.unsynced, d.synced}[round]
			for i := range logins {
				subjects.values = append(subjects.values, subjectOf((2+round)*population+i))
			}
			ours := cookieApp(b, sqlWorld(b, on, core.Options{}), true)
			compare(b, name, logins, server(b, ours, http.MethodPost, subjects), server(b, scsOn(b, on), http.MethodPost, subjects))
		}
	})
}

// multiply copies every subject's rows under other names, which sort next to the original's.
func multiply(b *testing.B, db *sql.DB, times int) {
	for table, columns := range map[string]string{
		"buckets": "name || '-' || n, version, expires, trail_expires, due",
		"records": "bucket || '-' || n, name, data",
		"entries": "id, bucket || '-' || n, ip, identity, data",
	} {
		sqltest.Exec(b, db, fmt.Sprintf(`WITH RECURSIVE copies (n) AS (SELECT 101 UNION ALL SELECT n + 1 FROM copies WHERE n < %d)
			INSERT INTO sessions_%s SELECT %s FROM sessions_%[2]s CROSS JOIN copies`, 99+times, table, columns))
	}
}

// BenchmarkSQLScale works by turns in an index of 10,000 sessions and in one of
// 1,000,000, of which all but 10,000 are copies. It takes minutes and 1 GB of disk.
func BenchmarkSQLScale(b *testing.B) {
	eachDatabase(b, func(b *testing.B, fresh func() database) {
		var worlds [2]*world
		for i := range worlds {
			d := fresh().unsynced
			worlds[i] = sqlWorld(b, d, core.Options{DisableCache: true})
			worlds[i].fill(b, population)
			db := d.Open(b)
			if i == 0 {
				multiply(b, db, 100)
			}
			if d.Dialect == sqlstore.Postgres {
				sqltest.Exec(b, db, "VACUUM ANALYZE") // as autovacuum would have, while it grew
			} else {
				sqltest.Exec(b, db, "PRAGMA wal_checkpoint(TRUNCATE)")
			}
			// Into the system's cache, as the small index is. Otherwise a miss measures the disk.
			sqltest.Exec(b, db, "SELECT sum(length(data)) FROM sessions_records", "SELECT sum(length(version)) FROM sessions_buckets")
			_, err := worlds[i].tracker.RevokeAll(ctx, core.User("nobody"), core.Cause{}) // the first in a new index waits for one lease
			must(b, err)
		}
		both := func(name string, n int, op func(w *world, i int) error) {
			compare(b, name, n, func(i int) { must(b, op(worlds[0], i)) }, func(i int) { must(b, op(worlds[1], i)) })
		}
		three := func(n int, err error) error {
			if err == nil && n != 3 {
				err = fmt.Errorf("the subject had %d sessions, not 3", n)
			}
			return err
		}
		both("miss", 3000, func(w *world, i int) error {
			_, err := w.tracker.Resume(ctx, core.Resume{Credential: credential(3 * i)})
			return err
		})
		both("list", 3000, func(w *world, i int) error {
			listed, err := w.tracker.Sessions(ctx, core.User(subjectOf(3*i)))
			return three(len(listed), err)
		})
		both("login", 1000, func(w *world, i int) error { return w.login(2*population + i) })
		both("revoke-all", 500, func(w *world, i int) error {
			return three(w.tracker.RevokeAll(ctx, core.User(subjectOf(3*i)), core.Cause{}))
		})
	})
}
