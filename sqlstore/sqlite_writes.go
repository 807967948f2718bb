package sqlstore

import (
	"bytes"
	"context"
	"crypto/rand"
	"math"
	"slices"
	"time"

	"github.com/sessions/sessions/core"
)

// This file does for SQLite what the functions in schema/postgres.sql do.

func (e *sqlite) write(ctx context.Context, changes []core.Change) ([]bool, error) {
	changes = slices.Clone(changes)
	for i := range changes {
		detach(&changes[i])
	}
	urgent := slices.ContainsFunc(changes, func(c core.Change) bool { return c.Urgent })
	return transact(ctx, e, urgent, func(tx *transaction) []bool {
		applied := make([]bool, len(changes))
		for i := range changes {
			applied[i] = e.apply(tx, &changes[i])
		}
		return applied
	})
}

// detach copies the change's slices, as its transaction may outlast the call.
func detach(c *core.Change) {
	c.Put, c.Expect, c.Delete, c.Append, c.Note = slices.Clone(c.Put), slices.Clone(c.Expect), slices.Clone(c.Delete), slices.Clone(c.Append), blob(c.Note)
	for _, records := range [][]core.Record{c.Put, c.Expect} {
		for i := range records {
			records[i].Data = blob(records[i].Data)
		}
	}
	for i := range c.Append {
		c.Append[i].Data = blob(c.Append[i].Data)
	}
}

// bucketRow has zero for the expiry of what it does not have.
type bucketRow struct {
	name, version              string
	expires, trailExpires, due int64
}

// lapse deletes the bucket's records and its trail, if their time has come, and counts the rows.
func (tx *transaction) lapse(b *bucketRow) (gone int64) {
	if b.expires != 0 && b.expires <= tx.now {
		gone += tx.exec(`DELETE FROM {p}_records WHERE bucket = $1`, b.name)
		b.version, b.expires = "", 0
	}
	if b.trailExpires != 0 && b.trailExpires <= tx.now {
		gone += tx.eraseTrail(b)
	}
	return gone
}

func (tx *transaction) eraseTrail(b *bucketRow) int64 {
	b.trailExpires = 0
	return tx.exec(`DELETE FROM {p}_entries WHERE bucket = $1`, b.name)
}

// save moves the bucket's sweep forward only when it is due, which spares most writes the index.
func (tx *transaction) save(b *bucketRow) {
	first := int64(math.MaxInt64)
	for _, expiry := range []int64{b.expires, b.trailExpires} {
		if expiry != 0 {
			first = min(first, expiry)
		}
	}
	switch {
	case first == math.MaxInt64:
		tx.exec(`DELETE FROM {p}_buckets WHERE name = $1`, b.name)
	case tx.now < b.due && b.due <= first:
		tx.exec(`UPDATE {p}_buckets SET version = $2, expires = $3, trail_expires = $4 WHERE name = $1`, b.name, b.version, b.expires, b.trailExpires)
	default:
		tx.exec(`REPLACE INTO {p}_buckets (name, version, expires, trail_expires, due) VALUES ($1, $2, $3, $4, $5)`, b.name, b.version, b.expires, b.trailExpires, first)
	}
}

func (e *sqlite) apply(tx *transaction, c *core.Change) bool {
	b := &bucketRow{name: c.Bucket}
	tx.row(`SELECT version, expires, trail_expires, due FROM {p}_buckets WHERE name = $1`, []any{b.name}, &b.version, &b.expires, &b.trailExpires, &b.due)
	tx.lapse(b)
	if b.version == c.Next || !tx.admits(b, c) {
		return b.version == c.Next
	}
	if expires := tx.now + millis(c.TTL); len(c.Expect) == 0 || expires > b.expires {
		b.expires = expires
	}
	b.version = c.Next
	for _, name := range c.Delete {
		tx.exec(`DELETE FROM {p}_records WHERE bucket = $1 AND name = $2`, b.name, name)
	}
	for _, r := range c.Put {
		tx.exec(`REPLACE INTO {p}_records (bucket, name, data) VALUES ($1, $2, $3)`, b.name, r.Name, r.Data)
	}
	if c.EraseTrail {
		tx.eraseTrail(b)
	}
	if len(c.Append) > 0 {
		tx.extend(b, c.Append, c.Keep)
	}
	if len(c.Note) > 0 {
		e.note(tx, c.Note)
	}
	tx.save(b)
	return true
}

func (tx *transaction) admits(b *bucketRow, c *core.Change) bool {
	for _, r := range c.Expect {
		var held []byte
		found := tx.row(`SELECT data FROM {p}_records WHERE bucket = $1 AND name = $2`, []any{b.name, r.Name}, &held)
		if found != (len(r.Data) > 0) || !bytes.HasPrefix(held, r.Data) {
			return false
		}
	}
	return len(c.Expect) > 0 || b.version == c.Version
}

func (tx *transaction) extend(b *bucketRow, entries []core.Entry, keep core.Retention) {
	mayOverflow := b.trailExpires != 0 || len(entries) > keep.BucketEntries
	for _, e := range entries {
		mayOverflow = mayOverflow || e.ID.Compare(keep.Oldest) < 0
		tx.exec(`INSERT INTO {p}_entries (id, bucket, ip, identity, data) VALUES ($1, $2, nullif($3, x''), nullif($4, x''), $5) ON CONFLICT DO NOTHING`,
			e.ID[:], b.name, column(e.IP), column(e.Identity), e.Data)
	}
	if mayOverflow {
		tx.exec(`DELETE FROM {p}_entries WHERE bucket = $1 AND id <
			max($2, coalesce((SELECT id FROM {p}_entries WHERE bucket = $1 ORDER BY id DESC LIMIT 1 OFFSET $3), $2))`, b.name, keep.Oldest[:], keep.BucketEntries-1)
	}
	b.trailExpires = tx.logExpiry(b.trailExpires, keep)
}

func (tx *transaction) logExpiry(was int64, keep core.Retention) int64 {
	if keep.Oldest == (core.EntryID{}) {
		return max(was, tx.now+millis(keep.TTL))
	}
	return tx.now + millis(keep.TTL)
}

func (e *sqlite) announce(ctx context.Context, note []byte) (position, error) {
	note = blob(note)
	return transact(ctx, e, false, func(tx *transaction) position { return e.note(tx, note) })
}

func (e *sqlite) note(tx *transaction, note []byte) (at position) {
	tx.row(`INSERT INTO {p}_feed (one, epoch, head, settled) VALUES (1, $1, 1, $2) ON CONFLICT (one) DO UPDATE SET head = head + 1 RETURNING epoch, head`,
		[]any{rand.Text(), tx.now + millis(e.lease)}, &at.epoch, &at.sequence)
	tx.exec(`REPLACE INTO {p}_notes (sequence, note, expires) VALUES ($1, $2, $3)`, at.sequence, note, tx.now+millis(noteLifetime))
	return at
}

func (e *sqlite) addFailure(ctx context.Context, f core.Entry, keep core.Retention) error {
	f.Data = blob(f.Data)
	_, err := transact(ctx, e, false, func(tx *transaction) (added bool) {
		var expires, total int64
		if !tx.row(`SELECT expires FROM {p}_tally`, nil, &expires) {
			tx.exec(`INSERT INTO {p}_tally SELECT 0, coalesce(sum(size), 0), 0 FROM {p}_failures`) // a dump without data lacks it
		} else if expires <= tx.now {
			tx.exec(`DELETE FROM {p}_failures`)
		}
		if tx.exec(`INSERT INTO {p}_failures (id, ip, identity, data, size) VALUES ($1, nullif($2, x''), nullif($3, x''), $4, $5) ON CONFLICT DO NOTHING`,
			f.ID[:], column(f.IP), column(f.Identity), f.Data, f.Size()) == 0 {
			return false
		}
		tx.exec(`DELETE FROM {p}_failures WHERE id IN (SELECT id FROM {p}_failures WHERE id < $1 ORDER BY id LIMIT $2)`, keep.Oldest[:], sweepRows)
		tx.row(`UPDATE {p}_tally SET bytes = bytes + $1, expires = $2 RETURNING bytes`, []any{f.Size(), tx.logExpiry(expires, keep)}, &total)
		for n, size := 0, int64(0); n < sweepRows && total > keep.FailureBytes; n, total = n+1, total-size {
			tx.row(`DELETE FROM {p}_failures WHERE id = (SELECT min(id) FROM {p}_failures) RETURNING size`, nil, &size)
		}
		return true
	})
	return err
}

func (e *sqlite) putJob(ctx context.Context, queue string, job core.Job, ttl time.Duration) error {
	job.Data = blob(job.Data)
	_, err := transact(ctx, e, true, func(tx *transaction) int64 {
		var expires int64
		if tx.row(`SELECT expires FROM {p}_queues WHERE name = $1`, []any{queue}, &expires) && expires <= tx.now {
			tx.exec(`DELETE FROM {p}_jobs WHERE queue = $1`, queue)
		}
		tx.exec(`REPLACE INTO {p}_queues (name, expires) VALUES ($1, $2)`, queue, max(expires, tx.now+millis(ttl)))
		return tx.exec(`REPLACE INTO {p}_jobs (queue, id, due, data) VALUES ($1, $2, $3, $4)`, queue, job.ID, job.Due.UnixMilli(), job.Data)
	})
	return err
}

func (e *sqlite) sweep(ctx context.Context) (bool, error) {
	return transact(ctx, e, false, func(tx *transaction) bool {
		var b bucketRow
		var gone int64
		for gone < sweepRows && tx.row(`SELECT name, version, expires, trail_expires, due FROM {p}_buckets WHERE due <= $1 LIMIT 1`,
			[]any{tx.now}, &b.name, &b.version, &b.expires, &b.trailExpires, &b.due) {
			gone += 1 + tx.lapse(&b)
			tx.save(&b)
		}
		for _, text := range []string{
			`DELETE FROM {p}_failures WHERE id IN (SELECT id FROM {p}_failures LIMIT (SELECT iif(max(expires) <= $1, $2, 0) FROM {p}_tally))`,
			`DELETE FROM {p}_jobs WHERE rowid IN (SELECT rowid FROM {p}_jobs WHERE queue IN (SELECT name FROM {p}_queues WHERE expires <= $1) LIMIT $2)`,
			`DELETE FROM {p}_queues WHERE name IN (SELECT name FROM {p}_queues WHERE expires <= $1 AND NOT EXISTS (SELECT 1 FROM {p}_jobs WHERE queue = name) LIMIT $2)`,
			`DELETE FROM {p}_notes WHERE expires <= $1 AND sequence IN (SELECT sequence FROM {p}_notes ORDER BY sequence LIMIT $2)`,
			`DELETE FROM {p}_leases WHERE follower IN (SELECT follower FROM {p}_leases WHERE expires <= $1 LIMIT $2)`,
		} {
			gone = max(gone, tx.exec(text, tx.now, sweepRows))
		}
		return gone >= sweepRows
	})
}
