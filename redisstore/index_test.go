package redisstore_test

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/sessions/sessions/core"
	"github.com/sessions/sessions/internal/testing/redistest"
	"github.com/sessions/sessions/internal/testing/testkit"
	"github.com/sessions/sessions/redisstore"
)

// wrapped is not known to be one server, so the store treats it as it does a Cluster.
type wrapped struct{ *redis.Client }

func eachLayout(t *testing.T, test func(t *testing.T, server *redistest.Server, newStore func() *redisstore.Store)) {
	t.Parallel()
	for name, wrap := range map[string]func(*redis.Client) redis.UniversalClient{
		"one script": func(c *redis.Client) redis.UniversalClient { return c },
		"by slot":    func(c *redis.Client) redis.UniversalClient { return wrapped{c} },
	} {
		t.Run(name, func(t *testing.T) {
			server := redistest.Start(t)
			test(t, server, func() *redisstore.Store {
				return redisstore.New(wrap(server.Client()), redisstore.Options{Lease: 20 * time.Millisecond})
			})
		})
	}
}

// members returns those of the index of events, by key.
func members(server *redistest.Server) (byKey map[string][]string, total int) {
	ctx, byKey := context.Background(), map[string][]string{}
	for _, key := range server.Admin.Keys(ctx, "sessions:v1:{_index*").Val() {
		byKey[key] = server.Admin.ZRange(ctx, key, 0, -1).Val()
		total += len(byKey[key])
	}
	return byKey, total
}

func signIn(t *testing.T, tracker *core.Tracker, c core.Credential) {
	if current, err := tracker.Login(t.Context(), core.Login{Credential: c, Identity: c.Subject.ID, Client: core.Client{Addr: "192.0.2.1"}}); !current.Verified {
		t.Errorf("the login was not stored: %v", err)
	}
}

func TestRacesLeaveNoRowsAndForgetLeavesNoTrace(t *testing.T) {
	eachLayout(t, func(t *testing.T, server *redistest.Server, newStore func() *redisstore.Store) {
		ctx := t.Context()
		var tracker *core.Tracker
		var processes sync.WaitGroup
		for p := range 4 {
			own := testkit.Tracker(t, newStore(), core.Options{Alerts: core.Alerts{IdentityThreshold: 1, IPThreshold: 1, OnRepeatedFailures: func(core.RepeatedFailures) {}}})
			tracker = own
			processes.Go(func() {
				for i := range 20 {
					signIn(t, own, tracked("lovelace", p*20+i))
				}
			})
		}
		processes.Wait()
		if _, total := members(server); total != 3*80 {
			t.Errorf("80 logins left %d members", total)
		}
		failure := core.Failure{Adapter: "test", Identity: "lovelace", Client: core.Client{Addr: "198.51.100.1"}}
		if err := errors.Join(tracker.Failure(ctx, failure), tracker.Flush(ctx), tracker.Forget(ctx, core.User("lovelace"))); err != nil {
			t.Fatal(err)
		}
		testkit.Eventually(t, "only refusals, the feed and the settings are left", func() bool {
			return !slices.ContainsFunc(server.Admin.Keys(ctx, "*").Val(), func(key string) bool {
				own := strings.Contains(key, string(core.NewID(core.User("lovelace"), "", "")[:20])) && strings.HasSuffix(key, ":r")
				return !own && !strings.Contains(key, "{_feed}") && !strings.Contains(key, "{settings}")
			})
		})
	})
}

func TestTheIndexIsSpreadAndPagesInOrder(t *testing.T) {
	eachLayout(t, func(t *testing.T, server *redistest.Server, newStore func() *redisstore.Store) {
		clock := testkit.NewClock()
		tracker := testkit.Tracker(t, newStore(), core.Options{Now: clock.Now})
		var want []string
		login := func(user string, key int) {
			clock.Advance(time.Second)
			signIn(t, tracker, tracked(user, key))
			want = append(want, user)
		}
		for i := range 800 {
			login(strconv.Itoa(i), 0)
		}
		byKey, total := members(server)
		for key, held := range byKey {
			if len(held) > total/64 {
				t.Errorf("%s has %d of %d members", key, len(held), total)
			}
		}
		for i := range 90 {
			login("busy", i) // a whole page in one shard
		}
		slices.Reverse(want)
		for _, q := range []core.Query{{Limit: 70}, {Limit: 500, IP: netip.MustParseAddr("192.0.2.1")}} {
			var got []string
			for more := true; more; more = q.Cursor != "" {
				page, err := tracker.Events(t.Context(), q)
				if err != nil {
					t.Fatal(err)
				}
				for _, e := range page.Events {
					got = append(got, e.Subject.ID)
				}
				q.Cursor = page.Next
			}
			if !slices.Equal(got, want) {
				t.Errorf("%+v gave %d events, of which the first are %v", q, len(got), got[:min(len(got), 100)])
			}
		}
	})
}

func TestAClusterBehindOneAddress(t *testing.T) {
	t.Parallel()
	server := redistest.Start(t, "--cluster-enabled", "yes")
	server.Do("CLUSTER", "ADDSLOTSRANGE", 0, 16383)
	testkit.Eventually(t, "the Cluster is up", func() bool { return strings.Contains(server.Admin.ClusterInfo(t.Context()).Val(), "cluster_state:ok") })
	signIn(t, testkit.Tracker(t, redisstore.New(server.Client(), redisstore.Options{}), core.Options{}), tracked("ada", 1))
	page, err := testkit.Tracker(t, redisstore.New(server.Client(), redisstore.Options{}), core.Options{}).Events(t.Context(), core.Query{})
	if err != nil || len(page.Events) != 1 {
		t.Errorf("Events = %+v, %v", page, err)
	}

	// A shard's slot is within 64 of its subject's.
	byKey, _ := members(server)
	own := server.Admin.ClusterKeySlot(t.Context(), fmt.Sprintf("{%s}", core.NewID(core.User("ada"), "", "")[:20])).Val()
	for key := range byKey {
		if slot := server.Admin.ClusterKeySlot(t.Context(), key).Val(); slot/64 != own/64 {
			t.Errorf("%s is in slot %d, and its subject in %d", key, slot, own)
		}
	}
}
