package sqlstore

import (
	"bytes"
	"context"
	"database/sql"
	"strconv"
	"strings"

	"github.com/sessions/sessions/core"
)

// Get implements [core.Store].
func (s *Store) Get(ctx context.Context, bucket, name string) ([]byte, error) {
	return call(ctx, s, func() ([]byte, error) {
		found, err := query(ctx, s.pool, &s.pool.reads, scanOne[[]byte], `SELECT data FROM {p}_records
			WHERE bucket = $1 AND name = $2 AND (SELECT b.expires FROM {p}_buckets b WHERE b.name = $1) > {now}`, bucket, name)
		if len(found) == 0 {
			return nil, err
		}
		return found[0], err
	})
}

type recordRow struct {
	bucket, version string
	name            sql.NullString
	data            []byte
}

func scanRecord(rows *sql.Rows) (r recordRow, err error) {
	err = rows.Scan(&r.bucket, &r.version, &r.name, &r.data)
	return r, err
}

// ReadsInOrder reports true: a Read is one statement, and so of one moment.
func (*Store) ReadsInOrder() bool { return true }

// Read implements [core.Store].
func (s *Store) Read(ctx context.Context, buckets ...string) ([]core.Bucket, error) {
	if len(buckets) == 0 {
		return nil, nil
	}
	args, marks, places := make([]any, len(buckets)), make([]string, len(buckets)), make(map[string][]int, len(buckets))
	for i, name := range buckets {
		args[i], marks[i], places[name] = name, "$"+strconv.Itoa(i+1), append(places[name], i)
	}
	return call(ctx, s, func() ([]core.Bucket, error) {
		rows, err := query(ctx, s.pool, &s.pool.reads, scanRecord, `SELECT b.name, b.version, r.name, r.data
			FROM {p}_buckets b LEFT JOIN {p}_records r ON r.bucket = b.name
			WHERE b.expires > {now} AND b.name IN (`+strings.Join(marks, ", ")+`)`, args...)
		snapshots := make([]core.Bucket, len(buckets))
		for _, r := range rows {
			for n, i := range places[r.bucket] {
				if n > 0 {
					r.data = bytes.Clone(r.data)
				}
				if snapshots[i].Version = r.version; r.name.Valid {
					snapshots[i].Records = append(snapshots[i].Records, core.Record{Name: r.name.String, Data: r.data})
				}
			}
		}
		return snapshots, err
	})
}

// Write implements [core.Store].
func (s *Store) Write(ctx context.Context, changes ...core.Change) ([]bool, error) {
	defer s.sweepIfDue()
	return call(ctx, s, func() ([]bool, error) { return s.engine.write(ctx, changes) })
}

// Buckets implements [core.Store].
func (s *Store) Buckets(ctx context.Context, cursor string) (names []string, next string, err error) {
	const page = 1000
	names, err = call(ctx, s, func() ([]string, error) {
		return query(ctx, s.pool, &s.pool.chores, scanOne[string],
			`SELECT name FROM {p}_buckets WHERE name > $1 AND expires > {now} ORDER BY name LIMIT $2`, cursor, page)
	})
	if len(names) == page {
		next = names[page-1]
	}
	return names, next, err
}
