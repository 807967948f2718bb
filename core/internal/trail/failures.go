package trail

import (
	"bytes"
	"context"
	"slices"
	"time"

	"github.com/sessions/sessions/core/internal/codec"
	"github.com/sessions/sessions/core/internal/guard"
	"github.com/sessions/sessions/core/internal/rules"
	"github.com/sessions/sessions/core/internal/text"
)

// The keys of failures are remembered in 1,024 rings, so that a flood of them takes bounded room.
const (
	ringSize  = 128
	ringTTL   = 7 * 24 * time.Hour
	keySize   = 8
	claimSize = keySize + 4
)

// AddFailure stores the entry, and reports whether it is news: it is not if
// another entry has had the same key, which is a short digest or empty.
func (t *Trail) AddFailure(ctx context.Context, entry guard.Entry, key string) (bool, error) {
	return guard.Run(ctx, t.guard, guard.Flood, func(c *guard.Conn) (bool, error) {
		keep := Keep(t.book.Ensure(), t.now())
		if key != "" {
			if own, err := claim(c, key, entry.ID); !own {
				return false, err
			}
		}
		err := c.AddFailure(entry, keep)
		return err == nil, err
	})
}

// claim gives the key to the first entry that asks, however often that one does.
func claim(c *guard.Conn, key string, id guard.EntryID) (own bool, err error) {
	mine := append([]byte(key[2:2+keySize]), id[len(id)-(claimSize-keySize):]...)
	_, err = c.Update("once-"+key[:2], func(records []guard.Record) (guard.Change, bool) {
		var ring []byte
		if len(records) > 0 && len(records[0].Data)%claimSize == 0 {
			ring = records[0].Data
		}
		for held := range slices.Chunk(ring, claimSize) {
			if bytes.HasPrefix(held, mine[:keySize]) {
				own = bytes.Equal(held, mine)
				return guard.Change{}, false
			}
		}
		own, ring = true, slices.Concat(ring[max(0, len(ring)-(ringSize-1)*claimSize):], mine)
		return guard.Change{Put: []guard.Record{{Name: "keys", Data: ring}}, TTL: ringTTL}, true
	})
	return own && err == nil, err
}

func alertBucket(q Query) string { return "alert-" + text.Short(q.Scope, q.Identity, q.IP.String()) }

// Repeated returns the failures of the query's identity or address if there are
// q.Limit of them in the window before at. It does so in one process only, and
// not again until the window has passed.
func (t *Trail) Repeated(ctx context.Context, q Query, at time.Time, window time.Duration) ([]rules.Event, error) {
	source := guard.EntryQuery{Failures: true, Identity: identityTag(q.Scope, q.Identity), IP: ipTag(q.IP), Limit: q.Limit}
	q.Since = at.Add(-window)
	source.From, source.Before = t.bounds(&q)
	return guard.Run(ctx, t.guard, guard.Flood, func(c *guard.Conn) (events []rules.Event, err error) {
		entries, err := c.Entries(source)
		if len(entries) < q.Limit {
			return nil, err
		}
		raised, err := c.Update(alertBucket(q), func(records []guard.Record) (guard.Change, bool) {
			var quietUntil time.Time
			fields := func(c *codec.Codec) { c.Times(&quietUntil) }
			if len(records) > 0 && codec.Decode(records[0].Data, fields) == nil && at.Before(quietUntil) {
				return guard.Change{}, false
			}
			quietUntil = t.now().Add(window)
			return guard.Change{Put: []guard.Record{{Name: "until", Data: codec.Encode(fields)}}, TTL: window}, true
		})
		for i := 0; raised && i < len(entries); i++ {
			if e, ok := t.event(entries[i]); ok {
				events = append(events, e)
			}
		}
		return events, err
	})
}
