package sqlstore

import (
	"context"
	"database/sql"
	"time"

	"github.com/sessions/sessions/core"
)

// PutJob implements [core.Store].
func (s *Store) PutJob(ctx context.Context, queue string, job core.Job, ttl time.Duration) error {
	defer s.sweepIfDue()
	return s.do(ctx, func() error { return s.engine.putJob(ctx, queue, job, ttl) })
}

type jobRow struct {
	total int
	id    sql.NullString
	due   sql.NullInt64
	data  []byte
}

func scanJob(rows *sql.Rows) (r jobRow, err error) {
	err = rows.Scan(&r.total, &r.id, &r.due, &r.data)
	return r, err
}

// Jobs implements [core.Store].
func (s *Store) Jobs(ctx context.Context, queue string, due time.Time, limit int) (jobs []core.Job, total int, err error) {
	rows, err := call(ctx, s, func() ([]jobRow, error) {
		return query(ctx, s.pool, &s.pool.chores, scanJob, `SELECT (SELECT count(*) FROM {p}_jobs WHERE queue = $1), j.id, j.due, j.data
			FROM {p}_queues q LEFT JOIN (SELECT id, due, data FROM {p}_jobs WHERE queue = $1 AND due <= $2 ORDER BY due, id LIMIT $3) j ON true
			WHERE q.name = $1 AND q.expires > {now} ORDER BY j.due, j.id`, queue, due.UnixMilli(), max(limit, 0))
	})
	for _, r := range rows {
		if total = r.total; r.id.Valid {
			jobs = append(jobs, core.Job{ID: r.id.String, Due: time.UnixMilli(r.due.Int64), Data: r.data})
		}
	}
	return jobs, total, err
}

// DeleteJob implements [core.Store].
func (s *Store) DeleteJob(ctx context.Context, queue, id string) error {
	_, err := s.exec(ctx, &s.pool.chores, `DELETE FROM {p}_jobs WHERE queue = $1 AND id = $2`, queue, id)
	return err
}
