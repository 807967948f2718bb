package redisstore

import (
	"context"
	"encoding/binary"
	"slices"
	"strings"

	"github.com/sessions/sessions/core"
)

// index does what the changes' scripts could not reach.
func (s *Store) index(ctx context.Context, changes []core.Change, writes []*run, slotted bool) error {
	var runs, after []*run
	checks := map[int]*run{}
	for i, c := range changes {
		result := writes[i].array()
		added, dropped := result.array(1), result.array(2)
		if result.number(0) != 1 {
			c.Keep.Oldest = core.EntryID{} // its retention may be out of date, and must trim nothing
		} else if len(added) > 0 && i == len(changes)-1 {
			defer s.sweep(ctx, c, slotted) // with the time that is left
		}
		erasing := c.EraseTrail && len(dropped) > 0
		if erasing || slotted && (c.EraseTrail || len(added)+len(dropped) > 0) {
			runs = append(runs, s.indexRun(c, added, dropped))
		}
		if slotted && len(added) > 0 {
			// The trail may be erased before the rows are in, so it is read once they are.
			checks[i] = newRun(entriesScript, []string{s.key(c.Bucket, entriesSuffix)})
			for _, row := range added.texts() {
				checks[i].args = append(checks[i].args, row[:idSize])
			}
			if s.Shard(c.Bucket) == s.Shard(shardTagOf(c.Bucket)) {
				runs = append(runs, checks[i]) // one connection keeps the order
			} else {
				after = append(after, checks[i])
			}
		}
		if erasing {
			// Its rows wait beside the bucket until they are out of the index, for a repeat to find.
			runs = append(runs, newRun(formerScript, s.formerKeys(), updateArgs(c, nil, dropped)...))
			after = append(after, newRun(indexScript, []string{s.key(c.Bucket, erasedSuffix)}, "done"))
		} else if len(added)+len(dropped) > 0 {
			s.trimFormer(ctx, c, dropped, slotted)
		}
	}
	if err := s.exec(ctx, runs...); err != nil {
		return err
	}
	if err := s.exec(ctx, after...); err != nil {
		return err
	}
	var late []*run
	for i, check := range checks {
		for n, row := range writes[i].array().array(1) {
			if check.array().text(n) == "" {
				late = append(late, s.indexRun(core.Change{Bucket: changes[i].Bucket}, nil, reply{row}))
			}
		}
	}
	return s.exec(ctx, late...)
}

func (s *Store) indexRun(c core.Change, added, dropped reply) *run {
	return newRun(indexScript, []string{s.shardKey(c.Bucket)}, updateArgs(c, added, dropped)...)
}

func updateArgs(c core.Change, added, dropped reply) []any {
	op := "update"
	if c.EraseTrail {
		op = "erase"
	}
	return slices.Concat([]any{op, c.Keep.Oldest[:], millis(c.Keep.TTL), len(added)}, added, dropped)
}

// sweep trims every shard by the change's retention, as one may get no write for
// months. That is due when an ID's first three bytes change, every 71 minutes.
func (s *Store) sweep(ctx context.Context, c core.Change, slotted bool) {
	period, last := binary.BigEndian.Uint32(c.Keep.Oldest[:])>>8, s.swept.Load()
	if period <= last || !s.swept.CompareAndSwap(last, period) {
		return
	}
	together := shards
	if slotted {
		together = 1
	}
	var runs []*run
	for keys := range slices.Chunk(s.shardKeys(), together) {
		runs = append(runs, newRun(indexScript, keys, updateArgs(c, nil, nil)...))
	}
	_ = s.execBriefly(ctx, runs...) // the next one makes up for it
}

// span is the bounds of a lexical range.
type span struct{ below, from string }

// newestRows merges the shards in two round trips at most. It first asks each
// for a little more than its share, and then again only those that may have more.
func (s *Store) newestRows(ctx context.Context, within span, limit int) ([]string, error) {
	keys := append(s.shardKeys(), s.key(formerIndexTag, orderSuffix))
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
