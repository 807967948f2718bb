package faults

import (
	"strconv"
	"sync/atomic"
	"testing"
	"time"

	"github.com/sessions/sessions/conformance"
	"github.com/sessions/sessions/core"
	"github.com/sessions/sessions/e2e/internal/rig"
	"github.com/sessions/sessions/internal/testing/omakasehosts"
	"github.com/sessions/sessions/internal/testing/redistest"
	"github.com/sessions/sessions/redisstore"
)

// The suites run on a standalone server in the main module's tests.
func TestTheSuitesPass(t *testing.T) {
	t.Parallel()
	t.Run("sentinel", func(t *testing.T) {
		t.Parallel()
		s := redistest.StartSentinel(t)
		runSuites(t, rig.DialWith(s.Client), s.Primary())
	})
	t.Run("cluster", func(t *testing.T) {
		t.Parallel()
		cluster := redistest.StartCluster(t, false)
		runSuites(t, rig.DialWith(cluster.Client), cluster.Primaries...)
	})
}

func runSuites(t *testing.T, dial rig.Dial, primaries ...*redistest.Server) {
	rdb := dial()
	var stores atomic.Int64
	empty := func() (store core.Store, prefix string) {
		prefix = "t" + strconv.FormatInt(stores.Add(1), 10)
		// The first revocation in each new index waits for one lease.
		return redisstore.New(rdb, redisstore.Options{Prefix: prefix, Lease: 150 * time.Millisecond}), prefix
	}
	t.Run("store", func(t *testing.T) {
		conformance.TestStore(t, func(t *testing.T) conformance.StoreHarness {
			store, prefix := empty()
			return conformance.StoreHarness{Store: store, Advance: func(d time.Duration) {
				for _, primary := range primaries {
					redistest.Age(t, primary.Admin, prefix+":*", d)
				}
			}}
		})
	})
	for _, host := range omakasehosts.Names {
		t.Run(host, func(t *testing.T) {
			conformance.TestAdapter(t, omakasehosts.Harness(host), conformance.Options{NewStore: func(*testing.T) core.Store {
				store, _ := empty()
				return store
			}})
		})
	}
}
