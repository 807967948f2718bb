package memstore

import (
	"bytes"
	"context"
	"maps"
	"strconv"
	"sync"
	"time"

	"github.com/sessions/sessions/core"
)

const (
	leaseTime = time.Second
	maxNotes  = 10_000
)

// feed times its leases by the real clock, as its followers do.
type feed struct {
	mu            sync.Mutex
	notes         [][]byte
	head          int // how many notes there have been
	leases        map[string]lease
	noted, passed signal // a note was appended; a follower moved or left
}

type lease struct {
	position int
	until    time.Time
}

// signal wakes those who wait for it.
type signal struct{ next chan struct{} }

func (s *signal) send() {
	if s.next != nil {
		close(s.next)
		s.next = nil
	}
}

func (s *signal) wait() <-chan struct{} {
	if s.next == nil {
		s.next = make(chan struct{})
	}
	return s.next
}

func (f *feed) append(note []byte) {
	f.notes = append(f.notes[max(0, len(f.notes)+1-maxNotes):], bytes.Clone(note))
	f.head++
	f.noted.send()
}

// await waits, with the lock held before and after, until ready or the deadline.
func (f *feed) await(ctx context.Context, on *signal, deadline time.Time, ready func() bool) error {
	timer := time.NewTimer(time.Until(deadline))
	defer timer.Stop()
	for !ready() && time.Now().Before(deadline) && ctx.Err() == nil {
		changed := on.wait()
		f.mu.Unlock()
		select {
		case <-changed:
		case <-timer.C:
		case <-ctx.Done():
		}
		f.mu.Lock()
	}
	return ctx.Err()
}

// Announce implements [core.Feed].
func (s *Store) Announce(_ context.Context, note []byte) (wait func(context.Context) error, err error) {
	f := &s.feed
	f.mu.Lock()
	defer f.mu.Unlock()
	f.append(note)

	position, deadline := f.head, time.Now()
	maps.DeleteFunc(f.leases, func(_ string, l lease) bool { return l.until.Before(deadline) })
	for _, l := range f.leases {
		if l.until.After(deadline) {
			deadline = l.until
		}
	}
	return func(ctx context.Context) error {
		f.mu.Lock()
		defer f.mu.Unlock()
		return f.await(ctx, &f.passed, deadline, func() bool {
			for _, l := range f.leases {
				if l.position < position {
					return false
				}
			}
			return true
		})
	}, nil
}

// Follow implements [core.Feed].
func (s *Store) Follow(ctx context.Context, follower, position string) (core.Update, error) {
	f := &s.feed
	f.mu.Lock()
	defer f.mu.Unlock()
	if err := ctx.Err(); err != nil {
		return core.Update{}, err
	}
	at, err := strconv.Atoi(position)
	gap := err != nil || at > f.head
	if gap {
		at = 0
	}
	f.leases[follower] = lease{at, time.Now().Add(leaseTime)}
	f.passed.send()
	if err := f.await(ctx, &f.noted, time.Now().Add(leaseTime/4), func() bool { return gap || f.head > at }); err != nil {
		return core.Update{}, err
	}
	u := core.Update{Position: strconv.Itoa(f.head), Lease: leaseTime, Whole: true, Gap: gap || f.head-at > len(f.notes)}
	if !u.Gap {
		for _, note := range f.notes[len(f.notes)-(f.head-at):] {
			u.Notes = append(u.Notes, bytes.Clone(note))
		}
	}
	return u, nil
}

// Release implements [core.Feed].
func (s *Store) Release(_ context.Context, follower string) error {
	f := &s.feed
	f.mu.Lock()
	defer f.mu.Unlock()
	delete(f.leases, follower)
	f.passed.send()
	return nil
}
