package sqlstore_test

import (
	"os"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/sessions/sessions/core"
	"github.com/sessions/sessions/internal/testing/sqltest"
)

// whatVersion1StoredOpens loads a database as version 1 left it. The files must never change.
func whatVersion1StoredOpens(t *testing.T, ix *index) {
	dump, err := os.ReadFile("testdata/v1." + strings.ToLower(string(ix.database.Dialect)) + ".sql")
	must(t, err)
	sqltest.Exec(t, ix.db, string(dump))
	ix.opts.Prefix = "V1"
	ix = ix.another()
	same := func(got, want any, err error) {
		t.Helper()
		if diff := cmp.Diff(want, got); err != nil || diff != "" {
			t.Errorf("%v\n%s", err, diff)
		}
	}
	buckets, err := ix.Read(ctx, "b1")
	same(buckets, []core.Bucket{{Version: "v1", Records: creating(1).Put}}, err)
	entries, err := ix.Entries(ctx, core.EntryQuery{IP: entry(1).IP, Before: core.EntryID{0xff}, Limit: 9})
	same(entries, []core.Entry{entry(1)}, err)
	jobs, _, err := ix.Jobs(ctx, "q", time.Now(), 9)
	same(jobs, []core.Job{{ID: "j", Due: time.UnixMilli(1234), Data: []byte{0, 0xff}}}, err)

	// The stored failure counts, so the second new one displaces it.
	room := keep
	room.FailureBytes = 2 * entry(2).Size()
	for n := 3; n <= 4; n++ {
		must(t, ix.AddFailure(ctx, entry(n), room))
		entries, err = ix.Entries(ctx, core.EntryQuery{Failures: true, Before: core.EntryID{0xff}, Limit: 9})
		same(entries, []core.Entry{entry(n), entry(n - 1)}, err)
	}
	ix.apply(core.Change{Bucket: "b1", Version: "v1", Next: "v2", TTL: time.Hour, Note: []byte("note")})
}
