package redisstore_test

import (
	"errors"
	"strconv"
	"sync"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/sessions/sessions/core"
	"github.com/sessions/sessions/internal/testing/redistest"
	"github.com/sessions/sessions/internal/testing/testkit"
	"github.com/sessions/sessions/redisstore"
)

// interrupted returns a tracker that does something else just before its first call that names text.
func interrupted(t *testing.T, server *redistest.Server, text string, do func()) *core.Tracker {
	rdb, once := server.Client(), new(sync.Once)
	rdb.AddHook(before{text, func() error { once.Do(do); return nil }})
	return testkit.Tracker(t, redisstore.New(wrapped{rdb}, redisstore.Options{Lease: 20 * time.Millisecond}), core.Options{})
}

func TestForgetKeepsTheRowsOfALaterLogin(t *testing.T) {
	eachLayout(t, func(t *testing.T, server *redistest.Server, newStore func() *redisstore.Store) {
		other := testkit.Tracker(t, newStore(), core.Options{})
		signIn(t, other, tracked("ada", 1))
		forgetter := interrupted(t, server, "{_index-", func() { signIn(t, other, tracked("ada", 2)) })
		err := forgetter.Forget(t.Context(), core.User("ada"))
		page, failed := other.Events(t.Context(), core.Query{Identity: "ada"})
		if _, total := members(server); errors.Join(err, failed) != nil || len(page.Events) != 1 || total != 3 {
			t.Errorf("%d events and %d members are left: %v, %v", len(page.Events), total, err, failed)
		}
	})
}

func TestALoginThatForgetOvertakesLeavesNoRows(t *testing.T) {
	eachLayout(t, func(t *testing.T, server *redistest.Server, newStore func() *redisstore.Store) {
		forgetter := testkit.Tracker(t, newStore(), core.Options{})
		signIn(t, interrupted(t, server, "{_index-", func() {
			if err := forgetter.Forget(t.Context(), core.User("ada")); err != nil {
				t.Error(err)
			}
		}), tracked("ada", 1))
		if byKey, total := members(server); total != 0 {
			t.Errorf("the index has %q", byKey)
		}
	})
}

func TestRetentionReachesAShardThatNobodyWritesTo(t *testing.T) {
	eachLayout(t, func(t *testing.T, server *redistest.Server, newStore func() *redisstore.Store) {
		clock := testkit.NewClock()
		tracker := testkit.Tracker(t, newStore(), core.Options{Now: clock.Now})
		for i := range 20 {
			signIn(t, tracker, tracked(strconv.Itoa(i), 1))
		}
		clock.Advance(year + 2*time.Hour)
		signIn(t, tracker, tracked("ada", 1))
		testkit.Eventually(t, "only the new login's rows are left", func() bool { _, total := members(server); return total == 3 })
	})
}

func TestARaisedRetentionKeepsTheFormerIndex(t *testing.T) {
	const former = "sessions:v1:{_index}:o"
	ctx, rdb := t.Context(), restore(t, "testdata/v1.redis")
	rdb.PExpire(ctx, former, year)
	options := core.Options{Now: func() time.Time { return minute(30) }, Retention: 2 * year}
	signIn(t, testkit.Tracker(t, redisstore.New(rdb, redisstore.Options{}), options), tracked("grace", 1))
	if ttl := rdb.PTTL(ctx, former).Val(); ttl < 2*year-time.Hour || ttl > 2*year {
		t.Errorf("its newest row is 23 minutes old, and it expires in %v", ttl)
	}
}

func TestAPageCrossesManyRowsThatLeadNowhereInFewRoundTrips(t *testing.T) {
	a := newApp(t, core.Options{DisableCache: true})
	a.login(tracked("ada", 1))
	a.clock.Advance(time.Hour)
	var dead []redis.Z
	for i := range 20_000 {
		micros, id := a.clock.Now().UnixMicro()-int64(i)-1, make([]byte, 12+16)
		for b := range 7 {
			id[b] = byte(micros >> (48 - 8*b))
		}
		dead = append(dead, redis.Z{Member: "a" + string(id) + bucketOf("gone")})
	}
	a.check(a.server.Admin.ZAdd(t.Context(), "sessions:v1:{_index}:o", dead...).Err())
	trips := a.of(func() {
		if page, err := a.Events(t.Context(), core.Query{Limit: 10}); len(page.Events) != 1 {
			t.Errorf("Events = %+v, %v", page, err)
		}
	})
	if trips > 16 {
		t.Errorf("it took %d round trips", trips)
	}
}
