package sqlstore_test

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/sessions/sessions/internal/testing/sqltest"
	"github.com/sessions/sessions/sqlstore"
)

func TestABusySQLiteIsWaitedOutAndStarvesNoRead(t *testing.T) {
	for _, pragmas := range [][]string{{}, {"journal_mode(WAL)"}, {"busy_timeout(600000)", "journal_mode(WAL)", "synchronous(OFF)"}} {
		t.Run(fmt.Sprint(pragmas), func(t *testing.T) {
			ix := newIndex(t, sqltest.SQLite(t, pragmas...))
			ix.db.SetMaxOpenConns(1)
			settings := func() string {
				return sqltest.Value[string](t, ix.db, "SELECT timeout || ' ' || synchronous FROM pragma_busy_timeout, pragma_synchronous")
			}
			before := settings()
			ix.apply(creating(1))

			application := ix.database.Open(t)
			application.SetMaxOpenConns(1)
			sqltest.Exec(t, application, "BEGIN IMMEDIATE")
			urgent, written := creating(2), make(chan error, 1)
			urgent.Urgent = true
			go func() { _, err := ix.Write(ctx, urgent); written <- err }()

			hasty, cancel := context.WithTimeout(ctx, 50*time.Millisecond)
			defer cancel()
			if _, err := ix.Write(hasty, creating(3)); !errors.Is(err, context.DeadlineExceeded) {
				t.Errorf("a write with a deadline fails with %v", err)
			}
			patient, cancel := context.WithTimeout(ctx, time.Minute)
			defer cancel()
			if data, err := ix.Get(patient, "b1", "x"); data == nil || len(written) > 0 {
				t.Errorf("beside a waiting write, Get = %q, %v", data, err)
			}
			sqltest.Exec(t, application, "ROLLBACK")
			if must(t, <-written); settings() != before {
				t.Errorf("the connection's settings went from %s to %s", before, settings())
			}
		})
	}
}

// With the driver's defaults, readers and the writer lock each other out and nothing waits.
func TestASQLiteWithoutWALIsShared(t *testing.T) {
	d := sqltest.SQLite(t, "synchronous(OFF)")
	manyProcessesStartTogether(t, newIndex(t, d))
	aBurstSharesOneConnection(t, newIndex(t, d))
}

func TestASQLiteInMemoryNeedsAPoolOfOne(t *testing.T) {
	ix := newIndex(t, sqltest.Database{Dialect: sqlstore.SQLite, DSN: ":memory:"})
	if _, err := ix.Get(ctx, "b1", "x"); err == nil || !strings.Contains(err.Error(), "SetMaxOpenConns(1)") {
		t.Errorf("Get fails with %v", err)
	}
	ix.db.SetMaxOpenConns(1)
	ix.apply(creating(1))
}

func TestACommitThatWaitsForASlowReaderLetsOthersRead(t *testing.T) {
	ix := newIndex(t, sqltest.SQLite(t, "synchronous(OFF)"))
	ix.apply(creating(1))
	export, err := ix.database.With("busy_timeout(10000)").Open(t).Begin() // the first write's sweep may hold the lock
	must(t, err)
	must(t, export.QueryRow("SELECT count(*) FROM "+ix.table("records")).Scan(new(int)))
	written := make(chan error, 1)
	go func() { _, err := ix.Write(ctx, creating(2)); written <- err }()

	// These reads do not wait, so their outcomes sample the lock.
	application, kept, let := ix.database.Open(t), 0, 0
	for tick := time.Tick(5 * time.Millisecond); kept == 0 || kept+let < 100; <-tick {
		if application.QueryRow("SELECT count(*) FROM "+ix.table("records")).Scan(new(int)) != nil {
			kept++
		} else if kept > 0 {
			let++
		}
	}
	if must(t, errors.Join(export.Rollback(), <-written)); let < 25 {
		t.Errorf("%d reads were let in, and %d kept out", let, kept)
	}
}
