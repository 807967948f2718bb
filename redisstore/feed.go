package redisstore

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"math/rand/v2"
	"strconv"
	"strings"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/sessions/sessions/core"
)

const followBatch = 1000

func (s *Store) feedRun(op string, args ...any) *run {
	keys := []string{s.key(feedTag, recordsSuffix), s.key(feedTag, entriesSuffix), s.key(feedTag, orderSuffix)}
	epoch := "e" + strconv.FormatUint(rand.Uint64(), 36)
	return newRun(feedScript, keys, append([]any{op, millis(s.opts.Lease), epoch, s.blind.Load()}, args...)...)
}

// Announce implements [core.Feed].
//
// Any renewal after the announcement is answered with the note, so the wait
// never outlasts the leases that were running, even if Redis goes away.
func (s *Store) Announce(ctx context.Context, note []byte) (wait func(context.Context) error, err error) {
	r := s.feedRun("announce", note)
	if err := s.exec(ctx, r); err != nil {
		return nil, err
	}
	if s.opts.WaitReplicas == 0 {
		return s.waitFor(r.array()), nil
	}
	// A primary that has been replaced has lost its followers, and a replica too.
	// So whoever waits announces again, and has the replicas confirm that.
	confirmed := s.feedRun("announce", bytes.Clone(note))
	return func(ctx context.Context) error {
		if err := s.execReplicated(ctx, confirmed); err != nil {
			return err
		}
		return s.waitFor(confirmed.array())(ctx)
	}, nil
}

// waitFor returns the wait for an announcement that has just been made.
func (s *Store) waitFor(announced reply) func(context.Context) error {
	now := time.Now()
	settled := now.Add(time.Duration(announced.number(2)) * time.Millisecond)
	lapsed := now.Add(time.Duration(announced.number(3)) * time.Millisecond)
	return func(ctx context.Context) error {
		s.awaitFollowers(ctx, announced.text(0), announced.number(1), lapsed)
		return sleep(ctx, time.Until(settled))
	}
}

// awaitFollowers returns when all have passed the position, or at the deadline.
func (s *Store) awaitFollowers(ctx context.Context, epoch string, position int64, deadline time.Time) {
	if !time.Now().Before(deadline) {
		return
	}
	ctx, cancel := context.WithDeadline(ctx, deadline)
	defer cancel()
	// The client may ignore the deadline, so the polling has a goroutine of its own.
	go func() {
		for began := time.Now(); ctx.Err() == nil; {
			r := s.feedRun("passed", epoch, position)
			if s.exec(ctx, r) == nil && r.array().number(0) == 1 {
				cancel()
			}
			// Followers usually answer within a few round trips, sooner than any timer.
			if waited := time.Since(began); waited > 2*time.Millisecond {
				_ = sleep(ctx, min(waited/4, 20*time.Millisecond))
			}
		}
	}()
	<-ctx.Done()
}

func sleep(ctx context.Context, d time.Duration) error {
	if d > 0 {
		timer := time.NewTimer(d)
		defer timer.Stop()
		select {
		case <-timer.C:
		case <-ctx.Done():
		}
	}
	return ctx.Err()
}

// Follow implements [core.Feed]. A position is an epoch and a sequence number.
func (s *Store) Follow(ctx context.Context, follower, position string) (core.Update, error) {
	epoch, sequence, _ := strings.Cut(position, ":")
	at, _ := strconv.ParseInt(sequence, 10, 64) // zero at first
	renew := s.feedRun("follow", follower, epoch, at)

	defer s.watchTopology(ctx)()
	pipe := s.rdb.Pipeline()
	s.send(ctx, pipe, renew)
	block := s.blockTime()
	if position == "" {
		block = -1
	}
	read := pipe.XRead(ctx, &redis.XReadArgs{Streams: []string{renew.keys[1]}, ID: strconv.FormatInt(at, 10) + "-0", Count: followBatch, Block: block})
	if _, err := pipe.Exec(ctx); renew.unknown() {
		// Redis has restarted or failed over. The next call renews the lease.
		s.loaded.Delete(feedScript)
		return core.Update{Position: position, Gap: true}, nil
	} else if err != nil && !errors.Is(err, redis.Nil) && !redis.HasErrorPrefix(err, "WRONGTYPE") || renew.reply.Err() != nil {
		return core.Update{}, wrap(err)
	}

	state := renew.array()
	head := state.number(1)
	u := core.Update{Lease: s.opts.Lease, Gap: state.text(0) != epoch || at > head}
	if state.text(2) == "forbidden" {
		s.blind.Store(true)
	}
	if s.blind.Load() && !s.warned.Swap(true) {
		u.Warning = fmt.Errorf("redisstore: %w: the ACL forbids INFO, so a restart or a failover can go unnoticed, "+
			"and sessions are cached for a minute at most; docs/redis.md has the ACL that is needed", fs.ErrPermission)
	}
	u.Whole = s.whole(ctx) && state.text(2) == "known"
	var messages []redis.XMessage
	for _, stream := range read.Val() {
		messages = stream.Messages
	}
	for _, m := range messages {
		if at++; m.ID != strconv.FormatInt(at, 10)+"-0" {
			u.Gap = true
		}
		if note, _ := m.Values["n"].(string); note != "" {
			u.Notes = append(u.Notes, []byte(note))
		}
	}
	switch {
	case !u.Gap && len(messages) == followBatch:
		u.Lease = 0
	case u.Gap || at < head:
		u.Gap, at = true, head
	}
	u.Position = state.text(0) + ":" + strconv.FormatInt(at, 10)
	return u, nil
}

// blockTime stays within the client's read timeout, which covers a whole pipeline.
func (s *Store) blockTime() time.Duration {
	var timeout time.Duration
	switch client := s.rdb.(type) {
	case *redis.Client:
		timeout = client.Options().ReadTimeout
	case *redis.ClusterClient:
		timeout = client.Options().ReadTimeout
	}
	if timeout > 0 {
		return max(min(s.opts.Lease/4, timeout/4), time.Millisecond)
	}
	return s.opts.Lease / 4
}

// Release implements [core.Feed].
func (s *Store) Release(ctx context.Context, follower string) error {
	return s.exec(ctx, s.feedRun("release", follower))
}
