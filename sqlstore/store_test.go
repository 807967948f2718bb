package sqlstore_test

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/sessions/sessions/core"
	"github.com/sessions/sessions/internal/testing/sqltest"
	"github.com/sessions/sessions/internal/testing/testkit"
	"github.com/sessions/sessions/sqlstore"
)

// The cases share one server, as starting it takes longer than they do.
func TestBothDatabases(t *testing.T) {
	sqltest.Each(t, func(t *testing.T, d sqltest.Database) {
		for name, test := range map[string]func(*testing.T, *index){
			"Expect":               expectTakesThePlaceOfTheVersion,
			"Note":                 aNoteIsPartOfItsChange,
			"LateRelease":          aLateReleaseSparesARenewedLease,
			"LostFeed":             aLostFeedIsAGapAndIsWaitedOut,
			"StartTogether":        manyProcessesStartTogether,
			"ManualSchema":         aTeamRunsTheSchemaItself,
			"Sweep":                expiredRowsGo,
			"PoolOfOne":            aBurstSharesOneConnection,
			"FailuresInParallel":   parallelFailuresKeepTheBudget,
			"NoTally":              aTallyThatIsMissingIsMade,
			"Time":                 timeIsTheDatabases,
			"Version1":             whatVersion1StoredOpens,
			"LongerRetentionHolds": anUnknownRetentionShortensNothing,
		} {
			t.Run(name, func(t *testing.T) { test(t, newIndex(t, d)) })
		}
	})
}

func expectTakesThePlaceOfTheVersion(t *testing.T, ix *index) {
	ix.apply(creating(1))
	for i, c := range []struct {
		name, prefix string
		want         bool
	}{{"x", "da", true}, {"x", "data", true}, {"x", "ata", false}, {"x", "data!", false}, {"x", "", false}, {"y", "", true}, {"y", "d", false}} {
		applied, err := ix.Write(ctx, core.Change{
			Bucket: "b1", Version: "stale", Next: fmt.Sprint("next", i), TTL: time.Second,
			Expect: []core.Record{{Name: "missing"}, {Name: c.name, Data: []byte(c.prefix)}},
		})
		if err != nil || applied[0] != c.want {
			t.Errorf("expecting %q of %s: applied = %v, %v", c.prefix, c.name, applied, err)
		}
	}
	sqltest.Age(t, ix.db, ix.opts.Prefix, time.Minute)
	if data, err := ix.Get(ctx, "b1", "x"); string(data) != "data" {
		t.Errorf("after changes with a short TTL, Get = %q, %v", data, err)
	}
	sqltest.Age(t, ix.db, ix.opts.Prefix, time.Hour)
	if applied, err := ix.Write(ctx, core.Change{Bucket: "b1", Next: "late", TTL: time.Hour, Expect: creating(1).Put}); err != nil || applied[0] {
		t.Errorf("expecting an expired record: applied = %v, %v", applied, err)
	}
}

func aNoteIsPartOfItsChange(t *testing.T, ix *index) {
	other := ix.another()
	position := other.follow("a", "").Position
	stored, refused := creating(1), creating(2)
	stored.Note, refused.Note, refused.Version = []byte("stored"), []byte("refused"), "stale"
	_, err := ix.Write(ctx, stored, refused)
	must(t, err)
	if u := other.follow("a", position); fmt.Sprintf("%s", u.Notes) != "[stored]" || !u.Whole || u.Gap {
		t.Errorf("Follow = %+v", u)
	}
}

func aLateReleaseSparesARenewedLease(t *testing.T, ix *index) {
	ix.follow("a", "")
	ix.follow("b", "")
	// As if a later renewal had overtaken the release.
	sqltest.Exec(t, ix.db, "UPDATE "+ix.table("leases")+" SET turn = turn + 100, expires = expires + 60000 WHERE follower = 'a'")
	must(t, errors.Join(ix.Release(ctx, "a"), ix.Release(ctx, "b")))
	if left := sqltest.Value[string](t, ix.db, "SELECT max(follower) FROM "+ix.table("leases")); left != "a" {
		t.Errorf("the lease of %s is left", left)
	}
}

func aLostFeedIsAGapAndIsWaitedOut(t *testing.T, ix *index) {
	sent := time.Now()
	position := ix.follow("a", "").Position
	for _, table := range []string{"feed", "notes", "leases"} {
		sqltest.Exec(t, ix.db, "DELETE FROM "+ix.table(table))
	}
	wait, err := ix.another().Announce(ctx, []byte("note"))
	must(t, err)
	if must(t, wait(ctx)); time.Since(sent) < lease*9/10 {
		t.Errorf("the wait ended %v into a lease that was lost", time.Since(sent))
	}
	if u := ix.follow("a", position); !u.Gap {
		t.Errorf("Follow = %+v", u)
	}
}

func manyProcessesStartTogether(t *testing.T, ix *index) {
	var starts sync.WaitGroup
	for n := range 8 {
		process := ix.another()
		starts.Go(func() {
			if _, err := process.Write(ctx, creating(n)); err != nil {
				t.Error(err)
			}
		})
	}
	if starts.Wait(); ix.rows("records") != 8 || ix.rows("schema") != 1 {
		t.Errorf("%d records and %d versions", ix.rows("records"), ix.rows("schema"))
	}
}

func aTeamRunsTheSchemaItself(t *testing.T, ix *index) {
	ix.opts.ManualSchema = true
	ix = ix.another()
	if _, err := ix.Get(ctx, "b1", "x"); err == nil || !strings.Contains(err.Error(), "no table "+ix.table("schema")) {
		t.Errorf("without tables, Get fails with %v", err)
	}
	script, err := sqlstore.New(nil, ix.database.Dialect, ix.opts).Schema()
	must(t, err)
	sqltest.Exec(t, ix.db, script)
	ix.apply(creating(1))

	sqltest.Exec(t, ix.db, "INSERT INTO "+ix.table("schema")+" VALUES (2)")
	if _, err := ix.another().Get(ctx, "b1", "x"); err == nil || !strings.Contains(err.Error(), "says version 2") {
		t.Errorf("on a later schema, Get fails with %v", err)
	}
}

func expiredRowsGo(t *testing.T, ix *index) {
	var changes []core.Change
	for n := range 250 { // more than one batch
		changes = append(changes, creating(n))
		must(t, ix.AddFailure(ctx, entry(n), keep))
		must(t, ix.PutJob(ctx, "q", core.Job{ID: fmt.Sprint(n)}, time.Hour))
		changes[n].Note = entry(n).Data
	}
	changes[0].TTL, changes[1].Keep.TTL = 100*time.Hour, 100*time.Hour
	ix.apply(changes...)
	ix.follow("dead", "")
	sqltest.Age(t, ix.db, ix.opts.Prefix, 2*time.Hour)
	sqltest.Exec(t, ix.db, "UPDATE "+ix.table("leases")+" SET expires = 1")

	ix.another().apply(core.Change{Bucket: "b0", Version: "v1", Next: "v2", TTL: time.Hour}) // a process sweeps at its first write
	for table, want := range map[string]int{"buckets": 2, "records": 1, "entries": 1, "failures": 0, "jobs": 0, "queues": 0, "notes": 0, "leases": 0} {
		testkit.Eventually(t, fmt.Sprintf("%s has %d rows", table, want), func() bool { return ix.rows(table) == want })
	}
	entries, err := ix.Entries(ctx, core.EntryQuery{Before: core.EntryID{0xff}, Limit: 9})
	must(t, err)
	if data, err := ix.Get(ctx, "b0", "x"); data == nil || len(entries) != 1 || entries[0].ID != entry(1).ID {
		t.Errorf("what had not expired is now %q (%v) and %v", data, err, entries)
	}
}

// aBurstSharesOneConnection would hang if the store kept the connection, or ever needed two.
func aBurstSharesOneConnection(t *testing.T, ix *index) {
	ix.db.SetMaxOpenConns(1)
	ctx, cancel := context.WithTimeout(ctx, time.Minute)
	defer cancel()
	tracker := testkit.Tracker(t, ix.Store, core.Options{OnError: func(err error) { t.Error(err) }})
	var users sync.WaitGroup
	for n := range 64 {
		users.Go(func() {
			c := core.Credential{Subject: core.User(fmt.Sprint(n)), Adapter: "test"}
			c.ID = core.NewID(c.Subject, c.Adapter, "key")
			failed := tracker.Failure(ctx, core.Failure{Adapter: "test", Identity: "ada"})
			_, loggedIn := tracker.Login(ctx, core.Login{Credential: c})
			current, resumed := tracker.Resume(ctx, core.Resume{Credential: c})
			_, own := ix.db.ExecContext(ctx, "SELECT 1")
			if err := errors.Join(failed, loggedIn, resumed, own, tracker.Revoke(ctx, c.Subject, c.ID, core.Cause{})); err != nil || !current.Verified {
				t.Errorf("verified = %v, %v", current.Verified, err)
			}
			if _, err := tracker.Resume(ctx, core.Resume{Credential: c}); !errors.Is(err, core.ErrRefused) {
				t.Errorf("after the revocation, Resume fails with %v", err)
			}
		})
	}
	users.Wait()
	must(t, tracker.Close(ctx))
}

func parallelFailuresKeepTheBudget(t *testing.T, ix *index) {
	tight := keep
	tight.FailureBytes = 20 * entry(100).Size()
	var floods sync.WaitGroup
	for process := range 4 {
		other := ix.another()
		floods.Go(func() {
			for n := range 30 {
				if err := other.AddFailure(ctx, entry(100+4*n+process), tight); err != nil {
					t.Error(err)
				}
			}
		})
	}
	floods.Wait()
	must(t, ix.AddFailure(ctx, entry(999), tight))
	if left := ix.rows("failures"); left > 20 || left < 16 {
		t.Errorf("%d failures are left, in a budget for 20", left)
	}
	sqltest.Exec(t, ix.db, "DELETE FROM "+ix.table("failures"))
	if counted := sqltest.Value[int64](t, ix.db, "SELECT sum(bytes) FROM "+ix.table("tally")); counted != 0 {
		t.Errorf("no failures count as %d bytes", counted)
	}
}

func timeIsTheDatabases(t *testing.T, ix *index) {
	before := time.Now().Add(-2 * time.Millisecond)
	if now, err := ix.Time(ctx); err != nil || now.Before(before) || time.Until(now) > 2*time.Millisecond || ix.Lease() != lease {
		t.Errorf("Time = %v, %v after %v, and Lease = %v", now, err, before, ix.Lease())
	}
}

func anUnknownRetentionShortensNothing(t *testing.T, ix *index) {
	first, second := creating(1), creating(2)
	first.Keep.TTL, first.Keep.Oldest = 100*time.Hour, core.EntryID{11: 1}
	second.Bucket, second.Version, second.Next = first.Bucket, first.Next, "v2"
	ix.apply(first, second)
	must(t, errors.Join(ix.AddFailure(ctx, entry(1), first.Keep), ix.AddFailure(ctx, entry(2), second.Keep)))
	sqltest.Age(t, ix.db, ix.opts.Prefix, 50*time.Hour)
	for _, failures := range []bool{false, true} {
		if found, err := ix.Entries(ctx, core.EntryQuery{Failures: failures, Before: core.EntryID{0xff}, Limit: 9}); len(found) != 2 {
			t.Errorf("failures %v: found %v, %v", failures, found, err)
		}
	}
}

func TestWrongArgumentsAreRefused(t *testing.T) {
	db := sqltest.SQLite(t).Open(t)
	stores := []*sqlstore.Store{sqlstore.New(nil, sqlstore.SQLite, sqlstore.Options{}), sqlstore.New(db, "mysql", sqlstore.Options{})}
	for _, opts := range []sqlstore.Options{
		{Prefix: "a; DROP TABLE users"}, {Prefix: "1a"}, {Prefix: "a.b"}, {Prefix: "é"}, {Prefix: strings.Repeat("a", 41)}, {Prefix: "SQLite"},
		{Lease: time.Millisecond}, {Lease: time.Minute},
	} {
		stores = append(stores, sqlstore.New(db, sqlstore.SQLite, opts))
	}
	for i, store := range stores {
		_, refused := core.New(store, core.Options{})
		_, used := store.Get(ctx, "a", "x")
		if slices.ContainsFunc([]error{refused, used}, func(err error) bool { return !errors.Is(err, core.ErrInvalid) }) {
			t.Errorf("store %d: New fails with %v, and Get with %v", i, refused, used)
		}
	}
}

func aTallyThatIsMissingIsMade(t *testing.T, ix *index) {
	ix.apply(creating(1))
	sqltest.Exec(t, ix.db, "DELETE FROM "+ix.table("tally"))
	room := keep
	room.FailureBytes = 2 * entry(1).Size()
	for n := 1; n <= 3; n++ {
		must(t, ix.AddFailure(ctx, entry(n), room))
	}
	if kept, err := ix.Entries(ctx, core.EntryQuery{Failures: true, Before: core.EntryID{0xff}, Limit: 9}); len(kept) != 2 {
		t.Errorf("the failures are %v, %v", kept, err)
	}
}
