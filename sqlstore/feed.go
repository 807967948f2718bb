package sqlstore

import (
	"context"
	"database/sql"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/sessions/sessions/core"
)

const (
	longestLease = 2 * time.Second
	followBatch  = 1000
)

// feed is this process's side of the feed.
//
// A follower commits its lease and then reads the notes. An announcer commits its
// note and then reads the leases. So at least one of them sees the other's row.
type feed struct {
	turns    atomic.Int64 // orders renewals and releases, which may reach the database out of order
	lastNote atomic.Int64 // when one was last heard, in Unix nanoseconds
	watchers batcher[*watch]
	// These spare this process's own calls the wait for their next poll.
	announced, renewed signal
}

// position is a place in a feed. A feed that is lost begins again in another epoch.
type position struct {
	epoch    string
	sequence int64
}

func (p position) String() string { return p.epoch + ":" + strconv.FormatInt(p.sequence, 10) }

// Follow implements [core.Feed]. It holds no connection while it waits.
func (s *Store) Follow(ctx context.Context, follower, from string) (core.Update, error) {
	defer s.sweepIfDue()
	until := time.Now().Add(s.opts.Lease / 4)
	epoch, sequence, _ := strings.Cut(from, ":")
	at := position{epoch: epoch}
	at.sequence, _ = strconv.ParseInt(sequence, 10, 64) // zero at first

	_, err := s.exec(ctx, nil, `INSERT INTO {p}_leases AS l (follower, turn, passed, expires)
		VALUES ($1, $2, coalesce((SELECT CAST($4 AS bigint) FROM {p}_feed WHERE epoch = $3 AND head >= $4), 0), {now} + $5)
		ON CONFLICT (follower) DO UPDATE SET turn = excluded.turn, passed = excluded.passed, expires = excluded.expires
		WHERE l.turn < excluded.turn`, follower, s.feed.turns.Add(1), at.epoch, at.sequence, millis(s.opts.Lease))
	if err != nil {
		return core.Update{}, err
	}
	s.feed.renewed.fire()
	for {
		announced := s.feed.announced.next()
		u, err := call(ctx, s, func() (core.Update, error) { return s.notesAfter(ctx, at) })
		if err != nil {
			return u, err
		}
		// Notes come in bursts, so it looks more often just after one.
		pause := min(max(time.Since(time.Unix(0, s.feed.lastNote.Load()))/2, time.Millisecond), s.opts.Lease/20)
		if u.Position != from {
			s.feed.lastNote.Store(time.Now().UnixNano())
		} else if last := time.Until(until) <= pause; !sleep(ctx, pause, announced) {
			return core.Update{}, ctx.Err()
		} else if !last {
			continue
		}
		u.Warning = s.sweeper.failure()
		return u, nil
	}
}

type noteRow struct {
	head     position
	sequence sql.NullInt64
	note     []byte
}

func scanNote(rows *sql.Rows) (r noteRow, err error) {
	err = rows.Scan(&r.head.epoch, &r.head.sequence, &r.sequence, &r.note)
	return r, err
}

func (s *Store) notesAfter(ctx context.Context, at position) (core.Update, error) {
	rows, err := query(ctx, s.pool, nil, scanNote, `SELECT f.epoch, f.head, n.sequence, n.note
		FROM {p}_feed f LEFT JOIN {p}_notes n ON f.epoch = $1 AND n.sequence > $2 AND n.sequence <= $3
		ORDER BY n.sequence`, at.epoch, at.sequence, at.sequence+followBatch)
	if err != nil {
		return core.Update{}, err
	}
	u := core.Update{Lease: s.opts.Lease, Whole: true}
	if len(rows) == 0 {
		head, err := s.engine.announce(ctx, nil) // begins an epoch
		u.Gap, u.Position = true, head.String()
		return u, err
	}
	head := rows[0].head
	for _, r := range rows {
		if !r.sequence.Valid || r.sequence.Int64 != at.sequence+1 {
			break
		}
		if at.sequence++; len(r.note) > 0 {
			u.Notes = append(u.Notes, r.note)
		}
	}
	if at != head && len(rows) == followBatch && at.sequence == rows[followBatch-1].sequence.Int64 {
		u.Lease = 0
	} else if at != head {
		u.Gap, at = true, head
	}
	u.Position = at.String()
	return u, nil
}

// Release implements [core.Feed]. If it arrives late, it spares a lease that was renewed since.
func (s *Store) Release(ctx context.Context, follower string) error {
	defer s.feed.renewed.fire()
	_, err := s.exec(ctx, nil, `DELETE FROM {p}_leases WHERE follower = $1 AND turn < $2`, follower, s.feed.turns.Add(1))
	return err
}

// signal wakes all who wait for it.
type signal struct {
	mu    sync.Mutex
	fired chan struct{}
}

func (s *signal) next() <-chan struct{} {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.fired == nil {
		s.fired = make(chan struct{})
	}
	return s.fired
}

func (s *signal) fire() {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.fired != nil {
		close(s.fired)
		s.fired = nil
	}
}
