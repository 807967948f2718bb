package sqlstore

import (
	"context"
	"database/sql"

	"github.com/sessions/sessions/core"
)

// AddFailure implements [core.Store].
func (s *Store) AddFailure(ctx context.Context, entry core.Entry, keep core.Retention) error {
	defer s.sweepIfDue()
	return s.do(ctx, func() error { return s.engine.addFailure(ctx, entry, keep) })
}

// EraseFailures implements [core.Store]. What it has erased by its deadline stays erased.
func (s *Store) EraseFailures(ctx context.Context, identity core.Tag) error {
	for {
		erased, err := s.exec(ctx, &s.pool.chores,
			`DELETE FROM {p}_failures WHERE id IN (SELECT id FROM {p}_failures WHERE identity = $1 LIMIT $2 {lock})`, identity[:], sweepRows)
		if erased < sweepRows {
			return err
		}
	}
}

// Entries implements [core.Store].
func (s *Store) Entries(ctx context.Context, q core.EntryQuery) ([]core.Entry, error) {
	from := `{p}_entries e WHERE (SELECT b.trail_expires FROM {p}_buckets b WHERE b.name = e.bucket) > {now}`
	if q.Failures {
		from = `{p}_failures e WHERE (SELECT max(expires) FROM {p}_tally) > {now}`
	}
	args := []any{q.From[:], q.Before[:], max(q.Limit, 0)}
	switch {
	case q.IP != core.Tag{}:
		from, args = from+` AND ip = $4`, append(args, q.IP[:])
	case q.Identity != core.Tag{}:
		from, args = from+` AND identity = $4`, append(args, q.Identity[:])
	case q.Bucket != "" && !q.Failures:
		from, args = from+` AND bucket = $4`, append(args, q.Bucket)
	}
	return call(ctx, s, func() ([]core.Entry, error) {
		return query(ctx, s.pool, &s.pool.chores, scanEntry,
			`SELECT id, ip, identity, data FROM `+from+` AND id >= $1 AND id < $2 ORDER BY id DESC LIMIT $3`, args...)
	})
}

func scanEntry(rows *sql.Rows) (e core.Entry, err error) {
	var id, ip, identity []byte
	err = rows.Scan(&id, &ip, &identity, &e.Data)
	copy(e.ID[:], id)
	copy(e.IP[:], ip)
	copy(e.Identity[:], identity)
	return e, err
}

// column is empty for no tag. That is stored as NULL, which keeps the row out of the tag's index.
func column(tag core.Tag) []byte {
	if tag == (core.Tag{}) {
		return []byte{}
	}
	return tag[:]
}
