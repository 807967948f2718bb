package sqlstore

import (
	"context"
	"slices"
	"sync/atomic"
	"time"
)

// commitPatience is how long a commit without WAL waits for readers.
const commitPatience = 50 * time.Millisecond

// sqlite has one lock for all writers, so each process queues its writes and
// commits together those that wait. A lease thus waits for two commits at most.
type sqlite struct {
	*pool
	lease time.Duration
	work  batcher[*work]
	wal   atomic.Bool // is known to be the journal mode
}

// work is one call's share of a transaction. It may be run more than once.
type work struct {
	do      func(*transaction)
	durable bool
	err     error
}

func newSQLite(p *pool, lease time.Duration) *sqlite {
	e := &sqlite{pool: p, lease: lease}
	e.work.run, e.work.rests = e.commitAll, true
	return e
}

// transact returns what do did once that is committed.
func transact[T any](ctx context.Context, e *sqlite, durable bool, do func(*transaction) T) (none T, err error) {
	var value T
	w := &work{do: func(tx *transaction) { value = do(tx) }, durable: durable}
	if err := e.work.do(ctx, w); err != nil {
		return none, err
	} else if w.err != nil {
		return none, w.err
	}
	return value, nil
}

func (e *sqlite) exec(ctx context.Context, _ *lane, text string, args ...any) (int64, error) {
	return transact(ctx, e, false, func(tx *transaction) int64 { return tx.exec(text, args...) })
}

func (e *sqlite) migrate(ctx context.Context, script string) error {
	return persist(ctx, func() error {
		return e.borrow(ctx, false, func(tx *transaction) { _, tx.err = tx.Exec(script) })
	})
}

func (e *sqlite) commitAll(ctx context.Context, batch []*work) error {
	err := persist(ctx, func() error {
		began := time.Now()
		err := e.commit(ctx, batch)
		if err != nil && contended(err) && !e.wal.Load() {
			// A commit that waits for one slow reader keeps all new ones out, so they get their turn.
			sleep(ctx, 3*min(time.Since(began), commitPatience), nil)
		}
		return err
	})
	if err == nil || len(batch) == 1 || ctx.Err() != nil {
		return err
	}
	// On a full disk a revocation may fit where the logins beside it do not.
	for _, w := range batch {
		w.err = e.commitAll(ctx, []*work{w})
	}
	return nil
}

func (e *sqlite) commit(ctx context.Context, batch []*work) error {
	durable := slices.ContainsFunc(batch, func(w *work) bool { return w.durable })
	return e.borrow(ctx, durable, func(tx *transaction) {
		tx.exec(`DELETE FROM {p}_schema WHERE false`) // takes the write lock
		tx.now = time.Now().UnixMilli()
		for _, w := range batch {
			w.do(tx)
		}
	})
}

// borrow runs a transaction, and gives the connection back with the settings that it had.
//
// It never waits for the write lock, as it would keep a connection from the readers:
// the caller tries again. It does wait for readers to let it commit, which they must without WAL.
func (e *sqlite) borrow(ctx context.Context, durable bool, do func(*transaction)) error {
	const syncFull = 2
	conn, err := e.db.Conn(ctx)
	if err != nil {
		return err
	}
	tx, settings := &transaction{pool: e.pool}, pragmas{conn: conn}
	defer func() {
		settings.restore()
		_ = conn.Close() // the outcome is settled
		for _, text := range tx.unprepared {
			_, _ = e.statement(ctx, text) // it works without, only more slowly
		}
	}()
	if settings.set("busy_timeout", func(int) int { return 0 }); durable {
		settings.set("synchronous", func(was int) int { return max(was, syncFull) })
	}
	if settings.err != nil {
		return settings.err
	}
	// Nothing below waits for long, and a driver may drop a connection that was interrupted.
	if tx.Tx, err = conn.BeginTx(context.Background(), nil); err != nil {
		return err
	}
	defer func() { _ = tx.Rollback() }() // SQLite may have done so itself
	if do(tx); tx.err != nil {
		return tx.err
	}
	if !e.wal.Load() {
		e.wal.Store(settings.inWAL())
		settings.set("busy_timeout", func(int) int { return int(commitPatience.Milliseconds()) })
	}
	return tx.Commit()
}
