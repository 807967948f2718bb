package redisstore_test

import (
	"testing"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/sessions/sessions/core"
	"github.com/sessions/sessions/internal/testing/redistest"
	"github.com/sessions/sessions/redisstore"
)

func TestAFollowerThatIsFarBehindGetsNoLeaseUntilItHasCaughtUp(t *testing.T) {
	const notes = 2500
	a := newApp(t, core.Options{})
	u, err := a.store.Follow(t.Context(), "follower", "")
	a.check(err)
	for range notes {
		_, err := a.store.Announce(t.Context(), []byte("note"))
		a.check(err)
	}
	for got := 0; got < notes; {
		u, err = a.store.Follow(t.Context(), "follower", u.Position)
		a.check(err)
		if got += len(u.Notes); u.Gap || u.Lease > 0 != (got == notes) {
			t.Fatalf("after %d of %d notes, Gap is %v and Lease %v", got, notes, u.Gap, u.Lease)
		}
	}
}

func TestFollowBlocksWithinTheClientsReadTimeout(t *testing.T) {
	t.Parallel()
	rdb := redis.NewClient(&redis.Options{Addr: redistest.Start(t, "--hz", "100").Addr, ReadTimeout: 450 * time.Millisecond})
	defer func() { _ = rdb.Close() }()
	store := redisstore.New(rdb, redisstore.Options{Lease: 2 * time.Second})
	var u core.Update
	for range 3 {
		var err error
		if u, err = store.Follow(t.Context(), "follower", u.Position); err != nil || u.Lease == 0 {
			t.Fatalf("Follow = %+v, %v; want a lease", u, err)
		}
	}
}
