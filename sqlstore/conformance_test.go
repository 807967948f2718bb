package sqlstore_test

import (
	"testing"
	"time"

	"github.com/sessions/sessions/conformance"
	"github.com/sessions/sessions/internal/testing/sqltest"
	"github.com/sessions/sessions/sqlstore"
)

func TestConformance(t *testing.T) {
	sqltest.Each(t, func(t *testing.T, d sqltest.Database) {
		conformance.TestStore(t, func(t *testing.T) conformance.StoreHarness {
			d := d
			if d.Dialect == sqlstore.SQLite {
				d = sqltest.SQLite(t, "journal_mode(WAL)", "synchronous(OFF)") // each connection parses all of a file's tables
			}
			ix := newIndex(t, d)
			_, err := ix.Time(ctx) // makes the tables, for Age
			must(t, err)
			return conformance.StoreHarness{Store: ix.Store, Advance: func(d time.Duration) { sqltest.Age(t, ix.db, ix.opts.Prefix, d) }}
		})
	})
}
