package redisstore

import (
	"context"
	"errors"
	"io/fs"
)

// commands has each command that the store sends or runs in a script, with
// arguments of the right number. K stands for a key.
var commands = []string{
	"EVAL s 0", "EVALSHA s 0", "XREAD STREAMS K 0", "SCAN 0", "TIME", "INFO", "EXISTS K", "DEL K", "UNLINK K", "PEXPIRE K 1", "PTTL K", "PEXPIRETIME K",
	"HGET K f", "HMGET K f", "HGETALL K", "HSET K f v", "HSETNX K f v", "HDEL K f", "HINCRBY K f 1", "HSTRLEN K f",
	"ZADD K 0 m", "ZREM K m", "ZCARD K", "ZRANGE K 0 0", "ZRANGEBYLEX K - +", "ZREVRANGEBYLEX K + -", "ZRANGEBYSCORE K 0 0",
	"XADD K * f v",
}

// Forbidden returns the commands that the store needs and that the ACL does not
// allow on its keys. If scripts are forbidden, that is all that it can tell.
func (s *Store) Forbidden(ctx context.Context) ([]string, error) {
	r := newRun(aclScript, nil, s.key(feedTag, recordsSuffix))
	for _, command := range commands {
		r.args = append(r.args, command)
	}
	if s.opts.WaitReplicas > 0 {
		r.args = append(r.args, "WAIT 0 0")
	}
	r.whole = true
	s.send(ctx, s.rdb, r)
	err := wrap(r.reply.Err())
	if errors.Is(err, fs.ErrPermission) {
		return []string{"EVAL"}, nil
	}
	return r.array().texts(), err
}
