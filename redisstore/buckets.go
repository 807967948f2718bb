package redisstore

import (
	"context"
	"errors"

	"github.com/sessions/sessions/core"
)

const (
	versionField = "_"
	maxKeys      = 100 // that one script reads
)

// Get implements [core.Store].
func (s *Store) Get(ctx context.Context, bucket, name string) ([]byte, error) {
	r := newRun(getScript, []string{s.key(bucket, recordsSuffix)}, name)
	if err := s.exec(ctx, r); err != nil {
		return nil, err
	}
	if value := r.array().text(0); value != "" {
		return []byte(value), nil
	}
	return nil, nil
}

// Read implements [core.Store]. A subject's buckets share a slot, and so are read in order.
func (s *Store) Read(ctx context.Context, buckets ...string) ([]core.Bucket, error) {
	var runs []*run
	slotted := s.slotted.Load()
	for i, bucket := range buckets {
		// Even in one slot: while that migrates, a script with several keys fails if one is missing.
		if i == 0 || slotted || i%maxKeys == 0 {
			runs = append(runs, newRun(getScript, nil))
		}
		r := runs[len(runs)-1]
		r.keys = append(r.keys, s.key(bucket, recordsSuffix))
	}
	if err := s.exec(ctx, runs...); !slotted && s.crossed(err) {
		return s.Read(ctx, buckets...)
	} else if err != nil {
		return nil, err
	}
	snapshots := make([]core.Bucket, 0, len(buckets))
	for _, r := range runs {
		for k := range r.keys {
			snapshots = append(snapshots, bucketOf(r.array().array(k)))
		}
	}
	return snapshots, nil
}

// ReadsInOrder reports whether one server answers a Read, as in a Cluster several may.
func (s *Store) ReadsInOrder() bool { return !s.slotted.Load() }

func bucketOf(fields reply) (b core.Bucket) {
	for f := 0; f < len(fields); f += 2 {
		if name, value := fields.text(f), fields.text(f+1); name == versionField {
			b.Version = value
		} else {
			b.Records = append(b.Records, core.Record{Name: name, Data: []byte(value)})
		}
	}
	return b
}

// Write implements [core.Store].
//
// In a Cluster the index of all subjects' events is in other slots. It is then
// written after the change, from what that says it stored and dropped, so a
// change that was not applied leaves no row.
func (s *Store) Write(ctx context.Context, changes ...core.Change) ([]bool, error) {
	slotted := s.slotted.Load()
	writes, err := s.write(ctx, changes, slotted)
	if !slotted && s.crossed(err) {
		return s.Write(ctx, changes...)
	}
	// The primary may have a change even if no replica has, so it is indexed in any case.
	if err = errors.Join(err, s.index(ctx, changes, writes, slotted)); err != nil {
		return nil, err
	}
	applied := make([]bool, len(changes))
	for i, r := range writes {
		applied[i] = r.array().number(0) == 1
	}
	return applied, nil
}

func (s *Store) write(ctx context.Context, changes []core.Change, slotted bool) (writes []*run, err error) {
	var runs []*run
	if slotted {
		runs = s.postpone(ctx, changes)
	}
	for _, c := range changes {
		r := s.writeRun(c, slotted)
		if writes = append(writes, r); !c.Urgent || s.opts.WaitReplicas == 0 {
			runs = append(runs, r)
		} else {
			err = errors.Join(err, s.exec(ctx, runs...), s.execReplicated(ctx, r))
			runs = nil
		}
	}
	return writes, errors.Join(err, s.exec(ctx, runs...))
}

func (s *Store) writeRun(c core.Change, slotted bool) *run {
	args := make([]any, 0, 12+3*(len(c.Expect)+len(c.Delete)+len(c.Put)+len(c.Append)))
	args = append(args, c.Version, c.Next, millis(c.TTL), c.Urgent, c.EraseTrail, c.Keep.Oldest[:], millis(c.Keep.TTL), c.Keep.BucketEntries, c.Bucket)
	for _, r := range c.Expect {
		args = append(args, "expect", r.Name, r.Data)
	}
	for _, name := range c.Delete {
		args = append(args, "delete", name, "")
	}
	for _, r := range c.Put {
		args = append(args, "put", r.Name, r.Data)
	}
	for _, e := range c.Append {
		args = append(args, "append", e.ID[:], entryValue(e))
	}
	keys := []string{s.key(c.Bucket, recordsSuffix)}
	if len(c.Append) > 0 || c.EraseTrail {
		keys = append(keys, s.logKeys(c.Bucket)...)
		if c.EraseTrail {
			keys = append(keys, s.key(c.Bucket, erasedSuffix))
		}
		if !slotted {
			keys = append(keys, s.shardKey(c.Bucket))
		}
	}
	if len(c.Note) > 0 && !slotted {
		keys, args = append(keys, s.key(feedTag, orderSuffix)), append(args, "note", "", c.Note)
	}
	return newRun(writeScript, keys, args...)
}
