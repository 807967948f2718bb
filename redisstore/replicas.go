package redisstore

import (
	"context"
	"fmt"
	"time"

	"github.com/redis/go-redis/v9"
)

const (
	maxRedirects  = 8
	migrationWait = 20 * time.Millisecond
)

// execReplicated makes the call and waits for Options.WaitReplicas to have it.
// WAIT has no key for a Cluster client to route by, so this finds the node itself.
func (s *Store) execReplicated(ctx context.Context, r *run) error {
	cluster, ok := s.rdb.(*redis.ClusterClient)
	if !ok {
		return wrap(s.sendAndWait(ctx, s.rdb, r, false))
	}
	node, err := cluster.MasterForKey(ctx, r.keys[0])
	for redirects, asking := 0, false; err == nil; {
		if err = s.sendAndWait(ctx, node, r, asking); err == nil {
			return nil
		}
		cluster.ReloadState(ctx)
		moved, isMoved := redis.IsMovedError(err)
		asked, isAsk := redis.IsAskError(err)
		switch {
		case (isMoved || isAsk) && redirects < maxRedirects:
			node, err = nodeAt(ctx, cluster, moved+asked)
			redirects, asking = redirects+1, isAsk
		case redis.IsTryAgainError(err): // until the slot's migration ends, if a key is missing
			err = sleep(ctx, migrationWait)
		}
	}
	return wrap(err)
}

// sendAndWait uses one connection, as WAIT knows no other's writes.
func (s *Store) sendAndWait(ctx context.Context, primary redis.Cmdable, r *run, asking bool) error {
	// Redis may be a tenth of a second late in giving up.
	patience := time.Second
	if deadline, ok := ctx.Deadline(); ok {
		patience = min(patience, time.Until(deadline)/2)
	}
	pipe := primary.Pipeline()
	if asking {
		_ = pipe.Do(ctx, "ASKING")
	}
	r.whole = true
	s.send(ctx, pipe, r)
	wait := pipe.Do(ctx, "WAIT", s.opts.WaitReplicas, millis(patience))
	if _, err := pipe.Exec(ctx); err != nil {
		return err
	}
	if got, _ := wait.Int(); got < s.opts.WaitReplicas {
		return fmt.Errorf("%d of %d replicas confirmed the write", got, s.opts.WaitReplicas)
	}
	return nil
}
