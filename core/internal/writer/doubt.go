package writer

import (
	"context"
	"slices"

	"github.com/sessions/sessions/core/internal/guard"
	"github.com/sessions/sessions/core/internal/queue"
	"github.com/sessions/sessions/core/internal/rules"
	"github.com/sessions/sessions/core/internal/text"
	"github.com/sessions/sessions/core/internal/trail"
)

const (
	maxTroubled = 10_000 // buckets with doubts, or with operations owed
	maxAttempts = 64     // of either for one bucket
)

// doubt takes attempts that got no answer: they may be stored, or may yet be.
func (w *Writer) doubt(bucket string, attempts []*attempt) {
	if slices.ContainsFunc(attempts, func(a *attempt) bool { return a.out.Note.Bucket != "" }) {
		w.Hear(rules.Note{Bucket: bucket}, nil).later()
	}
	w.mu.Lock()
	held := w.doubts[bucket]
	for _, a := range attempts {
		if len(a.events)+len(a.out.Added) > 0 || a.out.Note.Bucket != "" {
			held = append(held, a)
		}
	}
	if over := len(held) - maxAttempts; over > 0 {
		held = slices.Delete(held, maxAttempts/2, maxAttempts/2+over) // the first and the last are the likeliest
	}
	room := len(held) > 0 && (len(w.doubts) < maxTroubled || w.doubts[bucket] != nil)
	if room {
		w.doubts[bucket] = held
	}
	w.mu.Unlock()
	if room {
		w.Backlog.Add(queue.Item{Class: queue.Chore, Key: "doubt " + bucket, Run: func(ctx context.Context) error { return w.settle(ctx, bucket) }})
	}
}

// settle never gives an attempt another chance, as the rules may have changed
// since. It moves the bucket on, so that none can still land, holds what did
// land to the rules of now, and does for it what its caller could not.
func (w *Writer) settle(ctx context.Context, bucket string) error {
	w.mu.Lock()
	attempts := slices.Clone(w.doubts[bucket])
	w.mu.Unlock()
	if len(attempts) == 0 {
		return nil
	}
	recheck := rules.Recheck{Fence: true}
	for _, a := range attempts {
		recheck.Added = union(recheck.Added, a.out.Added)
	}
	recheck.Vetted = recheck.Added
	if _, err := w.Do(ctx, bucket, recheck, Patient); err != nil {
		return err
	}
	for _, a := range attempts {
		landed, err := guard.Run(ctx, w.Guard, bucket, a.landed)
		if err != nil {
			return err
		}
		if landed {
			w.emit(a)
		}
		if note := a.out.Note; note.Bucket != "" && (landed || len(a.events) == 0) {
			if !landed {
				note.Ended = nil // there is no telling
			}
			w.Hear(note, a.out.Tasks).later()
		}
		w.mu.Lock()
		if w.doubts[bucket] = slices.DeleteFunc(w.doubts[bucket], func(other *attempt) bool { return other == a }); len(w.doubts[bucket]) == 0 {
			delete(w.doubts, bucket)
		}
		w.mu.Unlock()
	}
	return nil
}

// landed repeats the change, which can no longer be applied, so that the store
// finishes or takes back what it keeps beside the bucket.
func (a *attempt) landed(c *guard.Conn) (bool, error) {
	repeat := a.change
	repeat.Version, repeat.Expect, repeat.Note, repeat.Urgent = text.Random(), nil, nil, false
	if _, err := c.Write(repeat); err != nil {
		return false, err
	}
	return trail.Has(c, repeat)
}
