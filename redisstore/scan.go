package redisstore

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strconv"
	"strings"

	"github.com/redis/go-redis/v9"
)

// Buckets implements [core.Store]. It scans each primary in turn, so it can
// miss a bucket whose slot migrates meanwhile.
func (s *Store) Buckets(ctx context.Context, cursor string) (names []string, next string, err error) {
	primaries, err := s.primaries(ctx)
	if err != nil {
		return nil, "", wrap(err)
	}
	var node int
	var position uint64
	if _, err := fmt.Sscanf(cmp.Or(cursor, "0/0"), "%d/%d", &node, &position); err != nil || node < 0 || node >= len(primaries) {
		return nil, "", fmt.Errorf("redisstore: the cursor %q fits none of the %d primaries", cursor, len(primaries))
	}
	keys, position, err := primaries[node].Scan(ctx, position, s.opts.Prefix+keyInfix+"*}*:r", 500).Result()
	if err != nil {
		return nil, "", wrap(err)
	}
	for _, key := range keys {
		name := s.nameOf(key)
		if !strings.HasPrefix(name, "_") {
			names = append(names, name)
		}
	}
	if position == 0 {
		if node++; node == len(primaries) {
			return names, "", nil
		}
	}
	return names, strconv.Itoa(node) + "/" + strconv.FormatUint(position, 10), nil
}

func (s *Store) primaries(ctx context.Context) ([]redis.Cmdable, error) {
	cluster, ok := s.rdb.(*redis.ClusterClient)
	if !ok {
		if s.wrapped() && strings.Contains(s.rdb.Info(ctx, "cluster").Val(), "cluster_enabled:1") {
			return nil, errors.New("to scan a Cluster, New needs the *redis.ClusterClient itself, not a wrapper")
		}
		return []redis.Cmdable{s.rdb}, nil
	}
	nodes, err := primariesOf(ctx, cluster)
	primaries := make([]redis.Cmdable, len(nodes))
	for i, node := range nodes {
		primaries[i] = node
	}
	return primaries, err
}
