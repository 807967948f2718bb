package redisstore_test

import (
	"context"
	"strconv"
	"testing"
	"time"

	"github.com/sessions/sessions/core"
	"github.com/sessions/sessions/internal/testing/redistest"
	"github.com/sessions/sessions/internal/testing/testkit"
	"github.com/sessions/sessions/redisstore"
)

func bucketOf(user string) string { return string(core.NewID(core.User(user), "", "")[:20]) }

// end writes a change with a note, and announces nothing.
func end(t *testing.T, store *redisstore.Store, bucket, version, next string) {
	t.Helper()
	change := core.Change{Bucket: bucket, Version: version, Next: next, TTL: time.Hour, Urgent: true, Note: []byte(next)}
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	if applied, err := store.Write(ctx, change); err != nil || !applied[0] {
		t.Fatalf("Write = %v, %v", applied, err)
	}
}

// noticed reports whether a follower's audit sees what do does.
func noticed(t *testing.T, follower *redisstore.Store, do func()) bool {
	t.Helper()
	look := func() (seen string) {
		testkit.Eventually(t, "an audit succeeds", func() bool {
			var err error
			seen, err = follower.Look(t.Context())
			return err == nil
		})
		return seen
	}
	first := look()
	do()
	return look() != first
}

func TestANoteIsStoredNoLaterThanItsChange(t *testing.T) {
	t.Parallel()
	for _, slotted := range []bool{false, true} {
		server := redistest.Start(t)
		// Whoever looks between two round trips finds no change without its note.
		check := func() error {
			changed := server.Admin.HGet(t.Context(), "sessions:v1:{bucket}:r", "_").Val() == "two"
			if notes := server.Admin.ZCard(t.Context(), "sessions:v1:{_feed}:o").Val(); changed && notes != 2 {
				t.Errorf("by slot %v: the change is stored, and %d notes are", slotted, notes)
			}
			return nil
		}
		rdb := server.Client()
		rdb.AddHook(before{"sessions:", check})
		store := redisstore.New(rdb, redisstore.Options{})
		if slotted {
			store = redisstore.New(wrapped{rdb}, redisstore.Options{})
		}
		end(t, store, "bucket", "", "one")
		// As after a restart and a login, Redis knows the script of a change and no other.
		server.Do("SCRIPT", "FLUSH")
		if _, err := store.Write(t.Context(), core.Change{Bucket: "other", Next: "one", TTL: time.Hour}); err != nil {
			t.Fatal(err)
		}
		end(t, store, "bucket", "one", "two")
		_ = check()
	}
}

func TestAnAuditNoticesWhatBypassesAClustersFeed(t *testing.T) {
	t.Parallel()
	cluster := redistest.StartCluster(t, false)
	follower, healthy := redisstore.New(cluster.Client(), redisstore.Options{}), redisstore.New(cluster.Client(), redisstore.Options{})
	rdb := cluster.Client()
	rdb.AddHook(before{"{_feed}", func() error { return errCutOff }})
	cutOff := redisstore.New(rdb, redisstore.Options{})

	if _, err := follower.Follow(t.Context(), "follower", ""); err != nil { // the client learns of the nodes
		t.Fatal(err)
	}
	var elsewhere *redistest.Server
	for i := range 6 {
		bucket := bucketOf(strconv.Itoa(i))
		if noticed(t, follower, func() { end(t, healthy, bucket, "", "one") }) {
			t.Errorf("an end of %s with its note was taken for one without", bucket)
		}
		if !noticed(t, follower, func() { end(t, cutOff, bucket, "one", "two"+bucket) }) {
			t.Errorf("an end of %s without a note went unnoticed", bucket)
		}
		if owner := cluster.Owner(bucket); owner != cluster.Owner("_feed") {
			elsewhere = owner
		}
	}
	if !noticed(t, follower, elsewhere.Restart) {
		t.Error("the restart of a node without the feed went unnoticed")
	}
}

func TestAnAuditTellsFormatOnesErasuresFromOurs(t *testing.T) {
	const former = "sessions:v1:{_index}:o"
	ctx, rdb := t.Context(), restore(t, "testdata/v1.redis")
	rdb.PExpire(ctx, former, year)
	store := redisstore.New(rdb, redisstore.Options{Lease: 20 * time.Millisecond})
	tracker := testkit.Tracker(t, store, core.Options{Now: func() time.Time { return minute(30) }})
	held := rdb.ZCard(ctx, former).Val()
	if noticed(t, store, func() {
		if err := tracker.Forget(ctx, core.User("ada")); err != nil || rdb.ZCard(ctx, former).Val() >= held {
			t.Fatalf("Forget took no rows: %v", err)
		}
	}) {
		t.Error("our own erasure was taken for format 1's")
	}
	if !noticed(t, store, func() { rdb.ZPopMin(ctx, former) }) {
		t.Error("an erasure by format 1 went unnoticed")
	}
}
