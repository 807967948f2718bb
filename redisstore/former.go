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
)

// formerIndex is what a store knows of the single index of events that format 1
// writes. It is still read, erased from and trimmed, but nothing is added to it.
type formerIndex struct {
	mu       sync.Mutex
	absent   time.Time    // when it was last found missing
	oldest   core.EntryID // of its rows, when it was last trimmed
	trimming int          // calls under way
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
	r := newRun(formerScript, s.formerKeys(), updateArgs(c, nil, dropped)...)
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

// lookAgain is for when a process of format 1 may have made the index anew.
func (f *formerIndex) lookAgain() {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.absent = time.Time{}
}

func (s *Store) formerKeys() []string {
	return []string{s.key(formerIndexTag, orderSuffix), s.key(formerIndexTag, witnessSuffix)}
}
