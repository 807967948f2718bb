package redisstore_test

import (
	"errors"
	"strings"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/sessions/sessions/core"
	"github.com/sessions/sessions/internal/testing/redistest"
	"github.com/sessions/sessions/redisstore"
)

type wrapper struct{ redis.UniversalClient }

// One node's buckets must not pass for all, or revoking everyone would miss most.
func TestAWrappedClusterClientCannotScan(t *testing.T) {
	t.Parallel()
	hidden := redisstore.New(wrapper{redistest.StartCluster(t, false).Client()}, redisstore.Options{})
	if _, _, err := hidden.Buckets(t.Context(), ""); err == nil {
		t.Error("Buckets returned no error")
	}
	standalone := redisstore.New(wrapper{redistest.Start(t).Client()}, redisstore.Options{})
	if _, _, err := standalone.Buckets(t.Context(), ""); err != nil {
		t.Error(err)
	}
}

func TestWrongArgumentsFailNew(t *testing.T) {
	rdb, ring := redistest.Start(t).Client(), redis.NewRing(&redis.RingOptions{})
	defer func() { _ = ring.Close() }()
	for named, store := range map[string]*redisstore.Store{
		"Redis client": redisstore.New(nil, redisstore.Options{}),
		"redis.Ring":   redisstore.New(ring, redisstore.Options{}),
		"Prefix":       redisstore.New(rdb, redisstore.Options{Prefix: "{app}"}),
		"WaitReplicas": redisstore.New(rdb, redisstore.Options{WaitReplicas: -1}),
		"wrapper":      redisstore.New(wrapper{rdb}, redisstore.Options{WaitReplicas: 1}),
		"Lease":        redisstore.New(rdb, redisstore.Options{Lease: 3 * time.Second}),
	} {
		if _, err := core.New(store, core.Options{}); !errors.Is(err, core.ErrInvalid) || !strings.Contains(err.Error(), named) {
			t.Errorf("New = %v; want an error that names %s", err, named)
		}
	}
}
