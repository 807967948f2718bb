package sqlstore

import (
	"context"
	"database/sql"
	"strings"
	"sync"
	"time"
)

// pool is the store's share of the application's connections. Few of its calls
// wait there at a time, so the application's own keep their chance, and so do
// the store's reads and its feed.
type pool struct {
	db      *sql.DB
	dialect Dialect
	macros  *strings.Replacer

	reads      lane     // for requests
	chores     lane     // trails, failures, jobs and sweeps
	statements sync.Map // as written → *statement
}

// statement is prepared for SQLite only. A driver for PostgreSQL has its own
// cache, and knows whether a connection pooler allows one.
type statement struct {
	text     string
	prepared *sql.Stmt
}

func newPool(db *sql.DB, dialect Dialect, prefix string) *pool {
	p := &pool{db: db, dialect: dialect, reads: lane{share: 3, most: 8}, chores: lane{share: 6, most: 4}}
	if dialect == SQLite {
		p.macros = strings.NewReplacer("{p}", prefix, "$", "?", "{lock}", "",
			"{now}", "CAST(round((julianday('now') - 2440587.5) * 86400000) AS INTEGER)")
	} else {
		p.macros = strings.NewReplacer("{p}", prefix, "{lock}", "FOR UPDATE",
			"{now}", "(date_part('epoch', statement_timestamp()) * 1000)::bigint")
	}
	return p
}

// expand fills in {p} with the prefix, and {now} with the database's time in milliseconds.
func (p *pool) expand(text string) string { return p.macros.Replace(text) }

// statement takes a connection the first time, so it is not for use in a transaction.
func (p *pool) statement(ctx context.Context, text string) (st *statement, err error) {
	if known, ok := p.statements.Load(text); ok {
		return known.(*statement), nil
	}
	st = &statement{text: p.expand(text)}
	const longest = 1000 // only a Read of very many buckets is longer, and each number of them is another text
	if len(text) > longest {
		return st, nil
	}
	if p.dialect == SQLite {
		if st.prepared, err = p.db.PrepareContext(ctx, st.text); err != nil {
			return nil, err
		}
	}
	known, raced := p.statements.LoadOrStore(text, st)
	if raced && st.prepared != nil {
		_ = st.prepared.Close() // it was never used
	}
	return known.(*statement), nil
}

// outlast returns a context that ends a grace after ctx does. A driver closes the
// connection of a statement that it gives up, so if every missed deadline did
// that, a database that is slow would have to start a backend for each call.
// A pool's only connection is not kept from the reads for that.
func (p *pool) outlast(ctx context.Context) (context.Context, context.CancelFunc) {
	const grace = 3 * time.Second
	if deadline, ok := ctx.Deadline(); ok && p.dialect == Postgres && p.size() != 1 {
		return context.WithDeadline(context.WithoutCancel(ctx), deadline.Add(grace))
	}
	return ctx, func() {}
}

// size is zero for a pool without a limit.
func (p *pool) size() int { return p.db.Stats().MaxOpenConnections }

// lane lets calls have a share of the pool, in the order in which they came.
type lane struct {
	share, most int // one in share of the connections, and no more than most
	sized       sync.Once
	slots       chan struct{}
}

// try runs f in its turn, and again after errors that pass. Without a lane it does not wait.
func (p *pool) try(ctx context.Context, l *lane, f func(context.Context) error) error {
	once := func() error {
		if err := ctx.Err(); err != nil {
			return err
		}
		ctx, cancel := p.outlast(ctx)
		defer cancel()
		return f(ctx)
	}
	if l == nil {
		return persist(ctx, once)
	}
	l.sized.Do(func() {
		width := l.most
		if size := p.size(); size > 0 {
			width = min(max(size/l.share, 1), l.most)
		}
		l.slots = make(chan struct{}, width)
	})
	select {
	case l.slots <- struct{}{}:
		defer func() { <-l.slots }()
		return persist(ctx, once)
	case <-ctx.Done():
		return ctx.Err()
	}
}

// query returns the rows of one statement.
func query[T any](ctx context.Context, p *pool, l *lane, scan func(*sql.Rows) (T, error), text string, args ...any) (all []T, err error) {
	err = p.try(ctx, l, func(ctx context.Context) error {
		st, err := p.statement(ctx, text)
		if err != nil {
			return err
		}
		var rows *sql.Rows
		if st.prepared != nil {
			rows, err = st.prepared.QueryContext(ctx, args...)
		} else {
			rows, err = p.db.QueryContext(ctx, st.text, args...)
		}
		if err == nil {
			all, err = collect(rows, scan)
		}
		return err
	})
	return all, err
}

func collect[T any](rows *sql.Rows, scan func(*sql.Rows) (T, error)) (all []T, err error) {
	defer func() { _ = rows.Close() }() // Err has its error
	for rows.Next() {
		row, err := scan(rows)
		if err != nil {
			return nil, err
		}
		all = append(all, row)
	}
	return all, rows.Err()
}

func scanOne[T any](rows *sql.Rows) (value T, err error) {
	err = rows.Scan(&value)
	return value, err
}
