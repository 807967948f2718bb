package sqlstore

import (
	"context"
	"database/sql"
	"database/sql/driver"
	"errors"
	"strconv"
	"time"
)

// sqlite has one lock for all writers, so each process queues its writes and
// commits together those that wait. A lease thus waits for two commits at most.
type sqlite struct {
	*pool
	lease time.Duration
	work  batcher[*work]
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
		return e.borrow(ctx, false, script, func(*sql.Tx) error { return nil })
	})
}

func (e *sqlite) commitAll(ctx context.Context, batch []*work) error {
	err := persist(ctx, func() error { return e.commit(ctx, batch) })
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
	durable := false
	for _, w := range batch {
		durable = durable || w.durable
	}
	tx := &transaction{pool: e.pool}
	err := e.borrow(ctx, durable, e.expand(`DELETE FROM {p}_schema WHERE false`), func(inner *sql.Tx) error {
		tx.Tx, tx.now = inner, time.Now().UnixMilli()
		for _, w := range batch {
			w.do(tx)
		}
		return tx.err
	})
	for _, text := range tx.unprepared {
		_, _ = e.statement(ctx, text) // it works without, only more slowly
	}
	return err
}

// borrow runs a transaction whose first statement takes the write lock.
//
// It never waits for that lock, as it would keep a connection from the readers:
// the caller tries again. It does wait for readers to let it commit, which they
// must without WAL. The connection goes back with the settings that it had.
func (e *sqlite) borrow(ctx context.Context, durable bool, first string, rest func(*sql.Tx) error) (err error) {
	const syncFull, commitPatience = 2, "1000"
	conn, err := e.db.Conn(ctx)
	if err != nil {
		return err
	}
	// Nothing below waits for long, and a driver may drop a connection that was interrupted.
	ctx = context.WithoutCancel(ctx)
	restore := ""
	defer func() {
		if _, err := conn.ExecContext(ctx, restore); err != nil {
			_ = conn.Raw(func(any) error { return driver.ErrBadConn }) // takes it out of the pool
		}
		_ = conn.Close() // the outcome is settled
	}()
	set := func(pragma string, to func(was int) int) error {
		var was int
		if err := conn.QueryRowContext(ctx, "PRAGMA "+pragma).Scan(&was); err != nil {
			return err
		}
		restore += "PRAGMA " + pragma + " = " + strconv.Itoa(was) + ";"
		_, err := conn.ExecContext(ctx, "PRAGMA "+pragma+" = "+strconv.Itoa(to(was)))
		return err
	}
	if err = set("busy_timeout", func(int) int { return 0 }); err == nil && durable {
		err = set("synchronous", func(was int) int { return max(was, syncFull) })
	}
	if err != nil {
		return err
	}

	tx, err := conn.BeginTx(ctx, nil)
	if err != nil {
		return err
	}
	defer func() { _ = tx.Rollback() }() // SQLite may have done so itself
	if _, err := tx.ExecContext(ctx, first+"; PRAGMA busy_timeout = "+commitPatience); err != nil {
		return err
	}
	if err := rest(tx); err != nil {
		return err
	}
	return tx.Commit()
}

// transaction keeps its first error, and does nothing after it.
type transaction struct {
	*sql.Tx
	pool       *pool
	now        int64
	err        error
	unprepared []string // they are prepared afterwards, as the pool may have no second connection
}

func (tx *transaction) statement(text string) *sql.Stmt {
	if known, ok := tx.pool.statements.Load(text); ok {
		return tx.Stmt(known.(*statement).prepared)
	}
	tx.unprepared = append(tx.unprepared, text)
	var st *sql.Stmt
	st, tx.err = tx.Prepare(tx.pool.expand(text))
	return st
}

// exec returns how many rows the statement changed.
func (tx *transaction) exec(text string, args ...any) (changed int64) {
	tx.use(text, func(st *sql.Stmt) error {
		result, err := st.Exec(args...)
		if err == nil {
			changed, err = result.RowsAffected()
		}
		return err
	})
	return changed
}

// row reports whether the statement gave one, and then has scanned it.
func (tx *transaction) row(text string, args []any, into ...any) (found bool) {
	tx.use(text, func(st *sql.Stmt) error {
		err := st.QueryRow(args...).Scan(into...)
		if found = err == nil; errors.Is(err, sql.ErrNoRows) {
			return nil
		}
		return err
	})
	return found
}

func (tx *transaction) use(text string, f func(*sql.Stmt) error) {
	if tx.err != nil {
		return
	}
	if st := tx.statement(text); tx.err == nil {
		tx.err = f(st)
	}
}
