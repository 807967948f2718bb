package redisstore

import (
	"context"
	"slices"
	"strings"

	"github.com/sessions/sessions/core"
)

// index does what the changes' scripts could not reach.
func (s *Store) index(ctx context.Context, changes []core.Change, writes []*run, slotted bool) error {
	var runs, erased []*run
	for i, c := range changes {
		result := writes[i].array()
		added, dropped := result.array(1), result.array(2)
		if result.number(0) != 1 {
			c.Keep.Oldest = core.EntryID{} // its retention may be out of date, and must trim nothing
		}
		erasing := c.EraseTrail && len(dropped) > 0
		if erasing || slotted && len(added)+len(dropped) > 0 {
			runs = append(runs, indexRun(s.shardKey(c.Bucket), c, added, dropped))
		}
		if erasing {
			// Its rows wait beside the bucket until they are out of the index, for a repeat to find.
			runs = append(runs, indexRun(s.key(formerIndexTag, orderSuffix), c, nil, dropped))
			erased = append(erased, newRun(indexScript, []string{s.key(c.Bucket, erasedSuffix)}, "done"))
		} else if len(added)+len(dropped) > 0 {
			s.trimFormer(ctx, c, dropped, slotted)
		}
	}
	if err := s.exec(ctx, runs...); err != nil {
		return err
	}
	return s.exec(ctx, erased...)
}

func indexRun(key string, c core.Change, added, dropped reply) *run {
	op := "update"
	if c.EraseTrail {
		op = "erase"
	}
	return newRun(indexScript, []string{key}, slices.Concat([]any{op, c.Keep.Oldest[:], millis(c.Keep.TTL), len(added)}, added, dropped)...)
}

// span is the bounds of a lexical range.
type span struct{ below, from string }

// newestRows merges the shards in two round trips at most. It first asks each
// for a little more than its share, and then again only those that may have more.
func (s *Store) newestRows(ctx context.Context, within span, limit int) ([]string, error) {
	keys := []string{s.key(formerIndexTag, orderSuffix)}
	for _, tag := range shardTags {
		keys = append(keys, s.key(tag, orderSuffix))
	}
	share := min(limit, limit/64+8)
	found, err := s.ranges(ctx, keys, within, share)
	if err != nil {
		return nil, err
	}
	rows := newest(found, limit)
	var deeper []string
	for i, part := range found {
		if len(part) == share && share < limit && (len(rows) < limit || part[share-1] > rows[limit-1]) {
			deeper = append(deeper, keys[i])
		}
	}
	more, err := s.ranges(ctx, deeper, within, limit)
	return newest(append(more, rows), limit), err
}

func newest(parts [][]string, limit int) []string {
	rows := slices.Concat(parts...)
	slices.SortFunc(rows, func(a, b string) int { return strings.Compare(b, a) })
	rows = slices.Compact(rows)
	return rows[:min(len(rows), limit)]
}

// ranges returns the highest members of each sorted set, in one round trip.
func (s *Store) ranges(ctx context.Context, keys []string, within span, limit int) (found [][]string, err error) {
	together := len(keys)
	if s.slotted.Load() || together == 0 {
		together = 1
	}
	var runs []*run
	for keys := range slices.Chunk(keys, together) {
		runs = append(runs, newRun(rangeScript, keys, within.below, within.from, limit))
	}
	if err := s.exec(ctx, runs...); together > 1 && s.crossed(err) {
		return s.ranges(ctx, keys, within, limit)
	} else if err != nil {
		return nil, err
	}
	for _, r := range runs {
		for k := range r.keys {
			found = append(found, r.array().array(k).texts())
		}
	}
	return found, nil
}
