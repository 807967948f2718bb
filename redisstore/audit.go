package redisstore

import (
	"bytes"
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/sessions/sessions/core"
)

const (
	auditEvery = 15 * time.Second
	auditLasts = 45 * time.Second
	// unsentWait is the longest that a change without a deadline waits for another shard.
	unsentWait = 100 * time.Millisecond
)

// audit watches for ends that bypass the feed:
//
//   - A process of format 1 leaves no note if it dies after an end, but its writes show in the former index.
//   - In a Cluster, a process that cannot store a note marks a witness on the subject's own node.
//   - A node of a Cluster that restarts or fails over may lose sessions, and changes its replication ID.
type audit struct {
	mu                 sync.Mutex
	tried, done, moved time.Time
	seen               string
}

// whole reports whether none of that has happened lately. It never waits, as a shard may be down.
func (s *Store) whole(ctx context.Context) bool {
	a := &s.audit
	a.mu.Lock()
	defer a.mu.Unlock()
	if time.Since(a.tried) > auditEvery {
		a.tried = time.Now()
		go s.runAudit(context.WithoutCancel(ctx))
	}
	return time.Since(a.done) < auditLasts && time.Since(a.moved) > auditEvery
}

func (s *Store) runAudit(ctx context.Context) {
	ctx, cancel := context.WithTimeout(ctx, auditEvery)
	defer cancel()
	began := time.Now()
	seen, err := s.look(ctx)
	if err != nil {
		return
	}
	a := &s.audit
	a.mu.Lock()
	defer a.mu.Unlock()
	if seen != a.seen && !a.done.IsZero() {
		a.moved = time.Now()
		s.former.lookAgain()
	}
	a.seen, a.done = seen, began
}

// look returns a text that changes with each thing that an audit watches for.
func (s *Store) look(ctx context.Context) (seen string, err error) {
	runs := []*run{newRun(formerScript, s.formerKeys(), "look")}
	if s.slotted.Load() {
		for _, key := range slices.Sorted(maps.Values(s.witnesses())) {
			runs = append(runs, newRun(witnessScript, []string{key}, "look", s.blind.Load()))
		}
	}
	err = s.exec(ctx, runs...)
	for _, r := range runs {
		seen += fmt.Sprint(r.keys, r.array())
	}
	return seen, err
}

// witnesses has a key on each node, by the node's name. All processes choose the same.
func (s *Store) witnesses() map[string]string {
	keys := map[string]string{}
	for _, tag := range shardTags {
		if node := s.Shard(tag); keys[node] == "" {
			keys[node] = s.key(tag, witnessSuffix)
		}
	}
	return keys
}

// postpone stores the changes' notes on the feed's shard, in case their maker dies
// before announcing. An end must be stored even if that fails, so it then returns
// the marks that must go ahead of the changes.
func (s *Store) postpone(ctx context.Context, changes []core.Change) (marks []*run) {
	r := newRun(unsentScript, []string{s.key(feedTag, orderSuffix)})
	var noted []core.Change
	for _, c := range changes {
		if len(c.Note) > 0 && (noted == nil || !bytes.Equal(c.Note, noted[len(noted)-1].Note)) {
			r.args, noted = append(r.args, bytes.Clone(c.Note)), append(noted, c)
		}
	}
	if noted == nil || s.execBriefly(ctx, r) == nil {
		return nil
	}
	witnesses := s.witnesses()
	for _, c := range noted {
		key := cmp.Or(witnesses[s.Shard(c.Bucket)], s.key(shardTags[0], witnessSuffix))
		mark := newRun(witnessScript, []string{key}, "mark", c.Next)
		mark.whole, mark.optional = true, true
		marks = append(marks, mark)
	}
	return marks
}

// execBriefly makes calls that must not hold up another for long.
func (s *Store) execBriefly(ctx context.Context, runs ...*run) error {
	patience := unsentWait
	if deadline, ok := ctx.Deadline(); ok {
		patience = time.Until(deadline) / 4
	}
	timer, done := time.NewTimer(patience), make(chan error, 1)
	defer timer.Stop()
	go func() { done <- s.exec(ctx, runs...) }()
	select {
	case err := <-done:
		return err
	case <-timer.C:
		return context.DeadlineExceeded
	}
}
