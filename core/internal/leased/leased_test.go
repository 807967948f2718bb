package leased_test

import (
	"context"
	"errors"
	"testing"
	"testing/synctest"
	"time"

	"github.com/sessions/sessions/core/internal/leased"
)

func TestHowLongAnEntryIsGood(t *testing.T) {
	whole := leased.Update{Lease: time.Second, Whole: true}
	for name, c := range map[string]struct {
		once           leased.Update
		err            error
		soon, muchLate bool
		releases       int
	}{
		"an unbroken feed":    {once: whole, soon: true, muchLate: true},
		"news of another":     {once: leased.Update{Whole: true, Notes: [][]byte{[]byte("theirs")}}, soon: true, muchLate: true},
		"news of its group":   {once: leased.Update{Whole: true, Notes: [][]byte{[]byte("ours")}}},
		"a gap":               {once: leased.Update{Whole: true, Gap: true}},
		"an end may be amiss": {once: leased.Update{Lease: time.Second}, soon: true},
		"a failed call":       {err: errors.New("cut"), soon: true, releases: 1},
	} {
		synctest.Test(t, func(t *testing.T) {
			cache, calls, releases := leased.New[string](1<<20), 0, 0
			ctx, stop := context.WithCancel(t.Context())
			cache.Put(leased.Key{1}, cache.Ticket("ours"), "value")
			good := func() bool { value, _ := cache.Get("ours", leased.Key{1}, time.Now()); return value != nil }
			before := good()
			go cache.Follow(ctx, leased.Feed{
				Hear: func(note []byte) { cache.Void(string(note)) }, Report: func(error) {}, Release: func() { releases++ },
				Follow: func(context.Context, string) (leased.Update, error) {
					time.Sleep(250 * time.Millisecond)
					if calls++; calls == 3 {
						return c.once, c.err
					}
					return whole, nil
				},
			})
			time.Sleep(59 * time.Second)
			soon := good()
			time.Sleep(2 * time.Second)
			late := good()
			stop()
			time.Sleep(time.Second)
			if synctest.Wait(); before || soon != c.soon || late != c.muchLate || good() || releases != c.releases {
				t.Errorf("%s: good before a lease %t, within a minute %t, after it %t, at the end %t; %d releases", name, before, soon, late, good(), releases)
			}
		})
	}
}

func TestRecentForgetsTheOldest(t *testing.T) {
	recent := leased.Recent[byte]{Size: 3}
	for _, n := range []byte{1, 2, 2, 3, 4, 5} {
		recent.Put(leased.Key{n}, n)
	}
	for n := range byte(6) {
		if _, held := recent.Get(leased.Key{n}); held != (n >= 3) {
			t.Errorf("%d is held: %t", n, held)
		}
	}
}
