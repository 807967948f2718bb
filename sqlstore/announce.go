package sqlstore

import (
	"context"
	"database/sql"
	"time"
)

// Announce implements [core.Feed].
//
// Any renewal after the announcement is answered with the note, so the wait
// never outlasts the longest lease, even if the database goes away.
func (s *Store) Announce(ctx context.Context, note []byte) (wait func(context.Context) error, err error) {
	defer s.sweepIfDue()
	at, err := call(ctx, s, func() (position, error) { return s.engine.announce(ctx, note) })
	if err != nil {
		return nil, err
	}
	s.feed.announced.fire()
	began := time.Now()
	return func(ctx context.Context) error { return s.awaitFollowers(ctx, at, began) }, nil
}

func (s *Store) awaitFollowers(ctx context.Context, at position, began time.Time) error {
	for deadline := began.Add(longestLease); time.Now().Before(deadline); {
		renewed, w := s.feed.renewed.next(), &watch{position: at}
		bounded, cancel := context.WithDeadline(ctx, deadline)
		if err := s.feed.watchers.do(bounded, w); err == nil && w.lag < time.Until(deadline) {
			deadline = time.Now().Add(w.lag)
		}
		cancel()
		pause := min(time.Since(began)/4+time.Millisecond, 20*time.Millisecond, time.Until(deadline))
		if pause > 0 && !sleep(ctx, pause, renewed) {
			return ctx.Err()
		}
	}
	return nil
}

// watch asks for how long some follower that has not passed a position may still trust its cache.
type watch struct {
	position
	lag time.Duration
}

type leaseRow struct {
	epoch                   string
	unsettled, passed, left int64
}

func scanLease(rows *sql.Rows) (r leaseRow, err error) {
	err = rows.Scan(&r.epoch, &r.unsettled, &r.passed, &r.left)
	return r, err
}

// readLeases answers all the waits of this process with one statement.
func (s *Store) readLeases(ctx context.Context, watches []*watch) error {
	leases, err := query(ctx, s.pool, nil, scanLease, `SELECT f.epoch, f.settled - {now}, coalesce(l.passed, 0), coalesce(l.expires - {now}, 0)
		FROM {p}_feed f LEFT JOIN {p}_leases l ON l.expires > {now}`)
	for _, w := range watches {
		if len(leases) == 0 || leases[0].epoch != w.epoch {
			w.lag = longestLease // the leases were lost with the feed
			continue
		}
		lag := leases[0].unsettled
		for _, l := range leases {
			if l.passed < w.sequence {
				lag = max(lag, l.left)
			}
		}
		w.lag = time.Duration(lag) * time.Millisecond
	}
	return err
}
