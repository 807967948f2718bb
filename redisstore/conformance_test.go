package redisstore_test

import (
	"testing"
	"time"

	"github.com/alicebob/miniredis/v2"
	"github.com/redis/go-redis/v9"

	"github.com/sessions/sessions/conformance"
	"github.com/sessions/sessions/internal/testing/redistest"
	"github.com/sessions/sessions/redisstore"
)

func TestConformance(t *testing.T) {
	opts := redisstore.Options{Lease: 200 * time.Millisecond}
	// It runs beside the real server too, so that it is known to work on a machine without one.
	t.Run("miniredis", func(t *testing.T) {
		conformance.TestStore(t, func(t *testing.T) conformance.StoreHarness {
			server := miniredis.RunT(t)
			rdb := redis.NewClient(&redis.Options{Addr: server.Addr()})
			t.Cleanup(func() { _ = rdb.Close() })
			return conformance.StoreHarness{Store: redisstore.New(rdb, opts), Advance: server.FastForward}
		})
	})
	t.Run("redis", func(t *testing.T) {
		rdb := redistest.Start(t).Client()
		conformance.TestStore(t, func(t *testing.T) conformance.StoreHarness {
			if err := rdb.FlushAll(t.Context()).Err(); err != nil {
				t.Fatal(err)
			}
			return conformance.StoreHarness{Store: redisstore.New(rdb, opts), Advance: func(d time.Duration) { redistest.Age(t, rdb, "*", d) }}
		})
	})
}
