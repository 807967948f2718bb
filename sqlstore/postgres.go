package sqlstore

import (
	"context"
	"database/sql"
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/sessions/sessions/core"
)

// postgres writes through the functions of its schema. Each transaction is thus
// one statement, and a process that hangs or is cut off holds no lock.
type postgres struct {
	*pool
	lease   time.Duration
	changes batcher[[]*change]
	notes   batcher[*announcement]
}

func newPostgres(p *pool, lease time.Duration) *postgres {
	e := &postgres{pool: p, lease: lease}
	e.changes.run, e.changes.rests, e.notes.run = e.writeAll, true, e.announceAll
	return e
}

func (e *postgres) exec(ctx context.Context, l *lane, text string, args ...any) (changed int64, err error) {
	st, err := e.statement(ctx, text)
	if err != nil {
		return 0, err
	}
	err = e.try(ctx, l, func(ctx context.Context) error {
		result, err := e.db.ExecContext(ctx, st.text, args...)
		if err == nil {
			changed, err = result.RowsAffected()
		}
		return err
	})
	return changed, err
}

// migrate relies on PostgreSQL to run a message of several statements as one transaction.
func (e *postgres) migrate(ctx context.Context, script string) error {
	return persist(ctx, func() error {
		_, err := e.db.ExecContext(ctx, script)
		return err
	})
}

// change is a core.Change on its way to the schema's write function.
type change struct {
	bucket  string
	encoded []byte
	applied bool
}

type (
	changeJSON struct {
		Bucket   string            `json:"bucket"`
		Version  string            `json:"version"`
		Next     string            `json:"next"`
		TTL      int64             `json:"ttl"`
		Expect   map[string][]byte `json:"expect,omitempty"`
		Put      map[string][]byte `json:"put,omitempty"`
		Remove   []string          `json:"remove,omitempty"`
		Erase    bool              `json:"erase,omitempty"`
		Append   []entryJSON       `json:"append,omitempty"`
		Oldest   []byte            `json:"oldest,omitempty"`
		TrailTTL int64             `json:"trail_ttl"`
		Entries  int               `json:"entries"`
		Urgent   bool              `json:"urgent,omitempty"`
		Note     []byte            `json:"note,omitempty"`
	}
	entryJSON struct {
		ID       []byte `json:"id"`
		IP       []byte `json:"ip,omitempty"`
		Identity []byte `json:"identity,omitempty"`
		Data     []byte `json:"data"`
	}
)

func encode(c core.Change) ([]byte, error) {
	j := changeJSON{
		Bucket: c.Bucket, Version: c.Version, Next: c.Next, TTL: millis(c.TTL), Expect: byName(c.Expect), Put: byName(c.Put), Remove: c.Delete,
		Erase: c.EraseTrail, Oldest: oldest(c.Keep), TrailTTL: millis(c.Keep.TTL), Entries: c.Keep.BucketEntries, Urgent: c.Urgent, Note: c.Note,
	}
	for _, e := range c.Append {
		j.Append = append(j.Append, entryJSON{e.ID[:], column(e.IP), column(e.Identity), blob(e.Data)})
	}
	return json.Marshal(j)
}

func byName(records []core.Record) map[string][]byte {
	named := make(map[string][]byte, len(records))
	for _, r := range records {
		named[r.Name] = blob(r.Data)
	}
	return named
}

// oldest is empty if the retention is not known.
func oldest(keep core.Retention) []byte {
	if keep.Oldest == (core.EntryID{}) {
		return []byte{}
	}
	return keep.Oldest[:]
}

func (e *postgres) write(ctx context.Context, changes []core.Change) ([]bool, error) {
	own := make([]*change, len(changes))
	for i, c := range changes {
		encoded, err := encode(c)
		if err != nil {
			return nil, err
		}
		own[i] = &change{bucket: c.Bucket, encoded: encoded}
	}
	if err := e.changes.do(ctx, own); err != nil {
		return nil, err
	}
	applied := make([]bool, len(own))
	for i, c := range own {
		applied[i] = c.applied
	}
	return applied, nil
}

func (e *postgres) writeAll(ctx context.Context, calls [][]*change) error {
	// Every process locks its buckets in the same order.
	all := slices.Concat(calls...)
	slices.SortStableFunc(all, func(a, b *change) int { return strings.Compare(a.bucket, b.bucket) })
	list := []byte{'['}
	for i, c := range all {
		if i > 0 {
			list = append(list, ',')
		}
		list = append(list, c.encoded...)
	}
	var turn *lane
	if e.size() == 2 {
		turn = &e.chores // so that writes that stall leave one connection to the reads
	}
	results, err := query(ctx, e.pool, turn, scanOne[string], `SELECT {p}_write($1::text::jsonb, $2, $3)`, string(append(list, ']')), millis(e.lease), millis(noteLifetime))
	if err != nil {
		return err
	}
	if len(results[0]) != len(all) {
		return fmt.Errorf("the write function gave %d results for %d changes", len(results[0]), len(all))
	}
	for i, c := range all {
		c.applied = results[0][i] == 'y'
	}
	return nil
}

type announcement struct {
	note []byte
	at   position
}

func (e *postgres) announce(ctx context.Context, note []byte) (position, error) {
	a := &announcement{note: blob(note)}
	if err := e.notes.do(ctx, a); err != nil {
		return position{}, err
	}
	return a.at, nil
}

func (e *postgres) announceAll(ctx context.Context, all []*announcement) error {
	notes := make([][]byte, len(all))
	for i, a := range all {
		notes[i] = a.note
	}
	list, err := json.Marshal(notes)
	if err != nil {
		return err
	}
	head, err := query(ctx, e.pool, nil, func(rows *sql.Rows) (p position, err error) {
		err = rows.Scan(&p.epoch, &p.sequence)
		return p, err
	}, `SELECT epoch, head FROM {p}_announce($1::text::jsonb, $2, $3)`, string(list), millis(e.lease), millis(noteLifetime))
	for i := 0; i < len(all) && err == nil; i++ {
		all[i].at = position{head[0].epoch, head[0].sequence - int64(len(all)-1-i)}
	}
	return err
}

func (e *postgres) addFailure(ctx context.Context, f core.Entry, keep core.Retention) error {
	_, err := e.exec(ctx, &e.chores, `SELECT {p}_add_failure($1, nullif($2, ''::bytea), nullif($3, ''::bytea), $4, $5, $6, $7, $8, $9)`,
		f.ID[:], column(f.IP), column(f.Identity), blob(f.Data), f.Size(), oldest(keep), millis(keep.TTL), keep.FailureBytes, sweepRows)
	return err
}

func (e *postgres) putJob(ctx context.Context, queue string, job core.Job, ttl time.Duration) error {
	_, err := e.exec(ctx, &e.chores, `SELECT {p}_put_job($1, $2, $3, $4, $5)`, queue, job.ID, job.Due.UnixMilli(), blob(job.Data), millis(ttl))
	return err
}

func (e *postgres) sweep(ctx context.Context) (bool, error) {
	more, err := query(ctx, e.pool, &e.chores, scanOne[bool], `SELECT {p}_sweep($1)`, sweepRows)
	return err == nil && more[0], err
}
