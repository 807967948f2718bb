package redisstore

import (
	"bytes"
	"cmp"
	"context"
	"slices"

	"github.com/sessions/sessions/core"
)

const (
	idSize  = len(core.EntryID{})
	tagSize = len(core.Tag{})
	maxArgs = 1000 // well within what Lua can unpack
)

func entryValue(e core.Entry) []byte { return slices.Concat(e.IP[:], e.Identity[:], e.Data) }

// AddFailure implements [core.Store].
func (s *Store) AddFailure(ctx context.Context, entry core.Entry, keep core.Retention) error {
	return s.exec(ctx, newRun(failureScript, s.logKeys(failuresTag),
		"add", entry.ID[:], entryValue(entry), keep.Oldest[:], millis(keep.TTL), keep.FailureBytes))
}

// EraseFailures implements [core.Store].
func (s *Store) EraseFailures(ctx context.Context, identity core.Tag) error {
	start := "[i" + string(identity[:])
	for {
		r := newRun(failureScript, s.logKeys(failuresTag), "erase", start, start+string(bytes.Repeat([]byte{0xff}, idSize)))
		if err := s.exec(ctx, r); err != nil || r.reply.Val() == int64(0) {
			return err
		}
	}
}

// pointer says which log has an entry.
type pointer struct {
	id  core.EntryID
	tag string
}

// Entries implements [core.Store].
func (s *Store) Entries(ctx context.Context, q core.EntryQuery) ([]core.Entry, error) {
	var found []core.Entry
	// Rows that lead nowhere are rare, but come in long runs.
	for batch := q.Limit; len(found) < q.Limit; batch = min(max(500, 8*batch), 16_000) {
		pointers, err := s.pointers(ctx, q, batch)
		if err != nil {
			return nil, err
		}
		entries, err := s.follow(ctx, pointers)
		if err != nil {
			return nil, err
		}
		if found = append(found, entries...); len(pointers) < batch {
			break
		}
		q.Before = pointers[len(pointers)-1].id
	}
	return found[:min(len(found), q.Limit)], nil
}

// pointers returns the newest that match the query.
func (s *Store) pointers(ctx context.Context, q core.EntryQuery, limit int) ([]pointer, error) {
	tag, prefix, gap := failuresTag, "a", 2*tagSize
	switch {
	case q.Bucket != "":
		prefix = ""
	case q.IP != core.Tag{}:
		prefix, gap = "p"+string(q.IP[:]), 0
	case q.Identity != core.Tag{}:
		prefix, gap = "i"+string(q.Identity[:]), 0
	}
	span := span{"(" + prefix + string(q.Before[:]), "[" + prefix + string(q.From[:])}
	var members []string
	var err error
	if indexed := !q.Failures && q.Bucket == ""; indexed {
		tag = ""
		members, err = s.newestRows(ctx, span, limit)
	} else {
		if !q.Failures {
			tag = q.Bucket
		}
		var found [][]string
		found, err = s.ranges(ctx, []string{s.key(tag, orderSuffix)}, span, limit)
		members = slices.Concat(found...)
	}
	pointers := make([]pointer, len(members))
	for i, member := range members {
		member = member[len(prefix):]
		copy(pointers[i].id[:], member)
		pointers[i].tag = cmp.Or(tag, member[min(len(member), idSize+gap):])
	}
	return pointers, err
}

// follow fetches the entries that still exist, in one round trip.
func (s *Store) follow(ctx context.Context, pointers []pointer) ([]core.Entry, error) {
	var runs []*run
	byTag, asked, places := map[string]*run{}, make([]*run, len(pointers)), make([]int, len(pointers))
	for i, p := range pointers {
		r := byTag[p.tag]
		if r == nil || len(r.args) == maxArgs {
			r = newRun(entriesScript, []string{s.key(p.tag, entriesSuffix)})
			byTag[p.tag], runs = r, append(runs, r)
		}
		asked[i], places[i], r.args = r, len(r.args), append(r.args, p.id[:])
	}
	if err := s.exec(ctx, runs...); err != nil {
		return nil, err
	}
	var entries []core.Entry
	for i, p := range pointers {
		if value := []byte(asked[i].array().text(places[i])); len(value) >= 2*tagSize {
			entries = append(entries, core.Entry{ID: p.id, IP: core.Tag(value), Identity: core.Tag(value[tagSize:]), Data: value[2*tagSize:]})
		}
	}
	return entries, nil
}
