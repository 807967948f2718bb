package guard_test

import (
	"context"
	"errors"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/sessions/sessions/core/internal/guard"
)

const timeout = time.Second

// store takes a while over each read, and ignores its context.
type store struct {
	guard.Store
	takes map[string]time.Duration
}

func (s store) Get(_ context.Context, bucket, _ string) ([]byte, error) {
	if bucket == "panics" {
		panic("in the store")
	}
	time.Sleep(s.takes[bucket])
	return []byte("data"), nil
}

func guarded(t *testing.T, test func(t *testing.T, g *guard.Guard, get func(bucket string) (time.Duration, error))) {
	synctest.Test(t, func(t *testing.T) {
		s := store{takes: map[string]time.Duration{"hung": time.Minute, "slow": timeout * 9 / 10}}
		g := guard.New(t.Context(), guard.Config{Store: s, Timeout: timeout, Shard: func(bucket string) string { return bucket }})
		test(t, g, func(bucket string) (time.Duration, error) {
			began := time.Now()
			_, err := guard.Run(t.Context(), g, bucket, func(c *guard.Conn) ([]byte, error) { return c.Get(bucket, "name") })
			return time.Since(began), err
		})
		time.Sleep(time.Minute)
	})
}

func TestThreeTimeoutsSkipOneShardsReads(t *testing.T) {
	guarded(t, func(t *testing.T, g *guard.Guard, get func(string) (time.Duration, error)) {
		for i := range 3 {
			skipped := g.SkipsReads("hung")
			if took, err := get("hung"); skipped || took != timeout || !guard.Outage(err) {
				t.Errorf("call %d took %v, and gave %v; skipped: %t", i, took, err, skipped)
			}
		}
		if !g.SkipsReads("hung") || g.SkipsReads("healthy") || g.SkipsWrites("hung") {
			t.Error("the wrong calls are skipped")
		}
		if _, err := get("panics"); !guard.Outage(err) {
			t.Errorf("a panic gave %v", err)
		}
	})
}

func TestWaitingForATurn(t *testing.T) {
	guarded(t, func(t *testing.T, _ *guard.Guard, get func(string) (time.Duration, error)) {
		var calls sync.WaitGroup
		for range 500 {
			calls.Go(func() {
				if took, err := get("slow"); err != nil && !errors.Is(err, guard.ErrBusy) || took > (guard.Patience+1)*timeout {
					t.Errorf("on a store that answers, a call took %v, and gave %v", took, err)
				}
			})
			calls.Go(func() {
				if took, err := get("hung"); !guard.Outage(err) || took > timeout {
					t.Errorf("on a hung store, a call took %v, and gave %v", took, err)
				}
			})
		}
		calls.Wait()
	})
}
