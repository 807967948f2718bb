package redisstore_test

import (
	"testing"
	"time"

	"github.com/sessions/sessions/conformance"
	"github.com/sessions/sessions/internal/testing/redistest"
	"github.com/sessions/sessions/redisstore"
)

func TestConformance(t *testing.T) {
	opts := redisstore.Options{Lease: 200 * time.Millisecond}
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
