package redisstore

import (
	"context"
	"sync"
	"time"

	"github.com/sessions/sessions/core"
)

const (
	lookEvery   = time.Minute // for a former index that was not there
	maxTrimming = 4

	// A process of format 1 leaves no note if it dies after an end. But it moves
	// the former index's expiry with each event, so it is noticed in time.
	auditEvery = 15 * time.Second
	auditLasts = 45 * time.Second
)

// formerIndex is what a store knows of the single index of events that format 1
// writes. It is still read, erased from and trimmed, but nothing is added to it.
type formerIndex struct {
	mu       sync.Mutex
	absent   time.Time    // when it was last found missing
	oldest   core.EntryID // of its rows, when it was last trimmed
	trimming int          // calls under way

	tried, audited, moved time.Time
	expiry                int64
}

// trimFormer removes the rows that a change dropped, and those past the
// retention if there may be any. In a Cluster it waits for no other node.
func (s *Store) trimFormer(ctx context.Context, c core.Change, dropped reply, slotted bool) {
	f := &s.former
	f.mu.Lock()
	// An ID's first four bytes change every 17 seconds, so that few logins come here.
	due := len(dropped) > 0 || string(c.Keep.Oldest[:4]) > string(f.oldest[:4])
	if due = due && time.Since(f.absent) > lookEvery && f.trimming < maxTrimming; due {
		f.trimming++
	}
	if f.mu.Unlock(); !due {
		return
	}
	r := indexRun(s.key(formerIndexTag, orderSuffix), c, nil, dropped)
	trim := func(ctx context.Context) {
		err := s.exec(ctx, r)
		f.mu.Lock()
		defer f.mu.Unlock()
		if f.trimming--; err != nil {
			return // the rows go with the retention, or with the key
		}
		if f.oldest = (core.EntryID{}); copy(f.oldest[:], r.array().text(0)) == 0 {
			f.absent = time.Now()
		}
	}
	if slotted {
		go trim(context.WithoutCancel(ctx))
	} else {
		trim(ctx)
	}
}

// formerIsQuiet reports whether no process of format 1 has stored an event lately.
// It never waits, as the former index may be on a shard that is down.
func (s *Store) formerIsQuiet(ctx context.Context) bool {
	f := &s.former
	f.mu.Lock()
	defer f.mu.Unlock()
	if time.Since(f.tried) > auditEvery {
		f.tried = time.Now()
		go s.audit(context.WithoutCancel(ctx))
	}
	return time.Since(f.audited) < auditLasts && time.Since(f.moved) > auditEvery
}

func (s *Store) audit(ctx context.Context) {
	ctx, cancel := context.WithTimeout(ctx, auditEvery)
	defer cancel()
	began, r := time.Now(), newRun(indexScript, []string{s.key(formerIndexTag, orderSuffix)}, "expiry")
	if s.exec(ctx, r) != nil {
		return
	}
	f := &s.former
	f.mu.Lock()
	defer f.mu.Unlock()
	if expiry := r.array().number(0); expiry != f.expiry {
		if f.expiry = expiry; !f.audited.IsZero() {
			f.moved, f.absent = time.Now(), time.Time{}
		}
	}
	f.audited = began
}
