package sqlstore_test

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/sessions/sessions/core"
	"github.com/sessions/sessions/internal/testing/sqltest"
	"github.com/sessions/sessions/internal/testing/testkit"
)

func TestPostgres(t *testing.T) {
	// Only a commit that asks for it reaches the log before a crash.
	server := sqltest.StartPostgres(t, "synchronous_commit=off", "wal_writer_delay=10s")

	// The first two are how pgx is set up for a pooler that keeps no prepared statements.
	for _, option := range []string{"default_query_exec_mode=exec", "default_query_exec_mode=simple_protocol", "default_transaction_isolation=serializable"} {
		t.Run(option, func(t *testing.T) {
			d := server.With(option)
			aBurstSharesOneConnection(t, newIndex(t, d))
			parallelFailuresKeepTheBudget(t, newIndex(t, d))
			ix := newIndex(t, d)
			must(t, ix.PutJob(ctx, "q", core.Job{ID: "j", Data: []byte{0, 0xff}}, time.Hour))
			if jobs, _, err := ix.Jobs(ctx, "q", time.Now(), 1); len(jobs) != 1 || string(jobs[0].Data) != "\x00\xff" {
				t.Errorf("Jobs = %v, %v", jobs, err)
			}
		})
	}

	t.Run("a failure does not wait for another", func(t *testing.T) {
		ix, tight := newIndex(t, server.Database), keep
		tight.FailureBytes = 2 * entry(1).Size()
		must(t, ix.AddFailure(ctx, entry(1), tight))
		must(t, ix.AddFailure(ctx, entry(2), tight))
		slow, err := ix.database.Open(t).Begin()
		must(t, err)
		defer func() { must(t, slow.Rollback()) }()
		_, err = slow.Exec("SELECT "+ix.table("add_failure")+"('\\x02', NULL, NULL, '', $1, '', 60000, $2, 9)", entry(1).Size(), tight.FailureBytes)
		must(t, err)
		patient, cancel := context.WithTimeout(ctx, 10*time.Second)
		defer cancel()
		must(t, ix.another().AddFailure(patient, entry(3), tight))
	})

	// A call lasts a quarter of the lease, so this makes 4 writes and 20 reads a second.
	t.Run("an idle call is one write and five reads", func(t *testing.T) {
		ix := newIndex(t, server.With("log_statement=all"))
		position, before := ix.follow("a", "").Position, len(server.Log())
		ix = ix.another()
		began := time.Now()
		ix.follow("a", position)
		log := string(server.Log()[before:])
		writes, reads := strings.Count(log, "INSERT INTO"), strings.Count(log, "LEFT JOIN")
		if writes != 1 || reads < 1 || reads > 5 || time.Since(began) < lease/4 {
			t.Errorf("%d writes and %d reads in %v", writes, reads, time.Since(began))
		}
	})

	t.Run("a missed deadline costs no connection", func(t *testing.T) {
		ix := newIndex(t, server.Database)
		ix.db.SetMaxOpenConns(2)
		ix.apply(creating(1))
		other, err := ix.db.Conn(ctx) // which leaves one
		must(t, err)
		defer func() { must(t, other.Close()) }()
		backend := func() (pid int) {
			must(t, ix.db.QueryRow("SELECT pg_backend_pid()").Scan(&pid))
			return pid
		}
		before := backend()
		blocker, err := ix.database.Open(t).Begin()
		must(t, err)
		_, err = blocker.Exec("LOCK " + ix.table("records"))
		must(t, err)
		hasty, cancel := context.WithTimeout(ctx, 100*time.Millisecond)
		defer cancel()
		context.AfterFunc(hasty, func() { _ = blocker.Rollback() })
		_, _ = ix.Get(hasty, "b1", "x") // in time or not
		if after := backend(); after != before {
			t.Errorf("the backend was %d, and is %d", before, after)
		}
	})

	t.Run("writes that stall leave a pool of two a connection", func(t *testing.T) {
		ix := newIndex(t, server.Database)
		ix.db.SetMaxOpenConns(2)
		ix.apply(creating(1))
		watcher := ix.database.Open(t)
		blocker, err := watcher.Begin()
		must(t, err)
		_, err = blocker.Exec("LOCK " + ix.table("buckets") + ", " + ix.table("failures") + " IN EXCLUSIVE MODE")
		must(t, err)
		stalled := make(chan error, 2)
		go func() { _, err := ix.Write(ctx, creating(2)); stalled <- err }()
		go func() { stalled <- ix.AddFailure(ctx, entry(1), keep) }()
		testkit.Eventually(t, "a write waits", func() bool {
			return sqltest.Value[bool](t, watcher, "SELECT EXISTS (SELECT FROM pg_locks WHERE NOT granted)")
		})
		patient, cancel := context.WithTimeout(ctx, 10*time.Second)
		defer cancel()
		for range 100 {
			_, err := ix.Get(patient, "b1", "x")
			must(t, err)
		}
		must(t, errors.Join(blocker.Rollback(), <-stalled, <-stalled))
	})

	t.Run("tables that were dropped without the functions are made again", func(t *testing.T) {
		ix := newIndex(t, server.Database)
		ix.apply(creating(1))
		for table := range strings.FieldsSeq("schema buckets records entries failures tally queues jobs feed notes leases") {
			sqltest.Exec(t, ix.db, "DROP TABLE "+ix.table(table)+" CASCADE")
		}
		ix.another().apply(creating(1))
	})

	t.Run("a crash keeps a revocation and breaks the feed", func(t *testing.T) {
		ix, urgent := newIndex(t, server.Database), creating(1)
		position := ix.follow("a", "").Position
		urgent.Urgent = true
		ix.apply(urgent)
		server.Restart()
		// The pool's connections are all dead, which is no outage.
		if data, err := ix.Get(ctx, "b1", "x"); data == nil {
			t.Errorf("Get = %q, %v", data, err)
		}
		for n := range 3 {
			_, err := ix.Announce(ctx, fmt.Append(nil, n))
			must(t, err)
		}
		if u := ix.follow("a", position); !u.Gap {
			t.Errorf("Follow = %+v", u)
		}
	})
}
