package sqlstore_test

import (
	"context"
	"database/sql"
	"strconv"
	"sync/atomic"
	"testing"
	"time"

	"github.com/sessions/sessions/core"
	"github.com/sessions/sessions/internal/testing/sqltest"
	"github.com/sessions/sessions/sqlstore"
)

const lease = 200 * time.Millisecond

var (
	ctx      = context.Background()
	keep     = core.Retention{TTL: time.Hour, BucketEntries: 1000, FailureBytes: 1 << 30}
	prefixes atomic.Int64
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// index is a store with a prefix of its own, and the pool that it uses.
type index struct {
	*sqlstore.Store
	t        *testing.T
	database sqltest.Database
	db       *sql.DB
	opts     sqlstore.Options
}

// newIndex has no tables yet.
func newIndex(t *testing.T, d sqltest.Database) *index {
	return (&index{t: t, database: d, opts: sqlstore.Options{Prefix: "t" + strconv.FormatInt(prefixes.Add(1), 10), Lease: lease}}).another()
}

// another is the same index in another process.
func (ix *index) another() *index {
	db := ix.database.Open(ix.t)
	return &index{sqlstore.New(db, ix.database.Dialect, ix.opts), ix.t, ix.database, db, ix.opts}
}

func (ix *index) table(name string) string { return ix.opts.Prefix + "_" + name }

func (ix *index) rows(table string) int {
	return sqltest.Value[int](ix.t, ix.db, "SELECT count(*) FROM "+ix.table(table))
}

func (ix *index) apply(changes ...core.Change) {
	ix.t.Helper()
	applied, err := ix.Write(ctx, changes...)
	must(ix.t, err)
	for i, ok := range applied {
		if !ok {
			ix.t.Fatalf("the change to %s was not applied", changes[i].Bucket)
		}
	}
}

func (ix *index) follow(follower, position string) core.Update {
	ix.t.Helper()
	u, err := ix.Follow(ctx, follower, position)
	must(ix.t, err)
	return u
}

func entry(n int) core.Entry {
	return core.Entry{ID: core.EntryID{1, 10: byte(n >> 8), 11: byte(n)}, IP: core.Tag{1}, Identity: core.Tag{2}, Data: []byte("entry " + strconv.Itoa(n))}
}

// creating is the first change of the nth bucket.
func creating(n int) core.Change {
	return core.Change{
		Bucket: "b" + strconv.Itoa(n), Next: "v1", TTL: time.Hour, Keep: keep,
		Put: []core.Record{{Name: "x", Data: []byte("data")}}, Append: []core.Entry{entry(n)},
	}
}
