//go:build sql

package testkit

import (
	"strconv"
	"sync/atomic"
	"testing"

	"github.com/sessions/sessions/core"
	"github.com/sessions/sessions/internal/testing/sqltest"
	"github.com/sessions/sessions/sqlstore"
)

// With the build tag sql, EachStore has the two databases in place of the usual stores.
func init() {
	stores = map[string]func(*testing.T) NewStore{
		"sqlite": func(*testing.T) NewStore {
			return func(t *testing.T) core.Store {
				return sqltest.SQLite(t, "journal_mode(WAL)", "synchronous(OFF)").Store(t, sqlstore.Options{Lease: lease})
			}
		},
		"postgres": func(t *testing.T) NewStore {
			db := sqltest.StartPostgres(t).Open(t)
			db.SetMaxOpenConns(16)
			var made atomic.Int64
			return func(*testing.T) core.Store {
				return sqlstore.New(db, sqlstore.Postgres, sqlstore.Options{Prefix: "t" + strconv.FormatInt(made.Add(1), 10), Lease: lease})
			}
		},
	}
}
