package sqlstore

import (
	"context"
	"database/sql"
	"database/sql/driver"
	"errors"
	"strconv"
)

// pragmas changes a connection's settings for a while. It keeps its first error.
type pragmas struct {
	conn *sql.Conn
	undo string
	err  error
}

func (p *pragmas) set(name string, to func(was int) int) {
	var was int
	if p.err == nil {
		p.err = p.conn.QueryRowContext(context.Background(), "PRAGMA "+name).Scan(&was)
	}
	if p.err == nil && to(was) != was {
		p.undo = "PRAGMA " + name + " = " + strconv.Itoa(was) + ";" + p.undo
		_, p.err = p.conn.ExecContext(context.Background(), "PRAGMA "+name+" = "+strconv.Itoa(to(was)))
	}
}

func (p *pragmas) inWAL() bool {
	var mode string
	return p.conn.QueryRowContext(context.Background(), "PRAGMA journal_mode").Scan(&mode) == nil && mode == "wal"
}

func (p *pragmas) restore() {
	if p.undo == "" {
		return
	}
	if _, err := p.conn.ExecContext(context.Background(), p.undo); err != nil {
		_ = p.conn.Raw(func(any) error { return driver.ErrBadConn }) // takes it out of the pool
	}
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
