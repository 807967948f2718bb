package oryadapter_test

import (
	"context"
	"strconv"
	"sync/atomic"
	"testing"
	"time"

	oryadapter "github.com/sessions/sessions/adapters/ory"
	"github.com/sessions/sessions/core"
	"github.com/sessions/sessions/internal/testing/kratostest"
	"github.com/sessions/sessions/internal/testing/redistest"
	"github.com/sessions/sessions/internal/testing/testkit"
	"github.com/sessions/sessions/redisstore"
)

// populate gives each identity three sessions.
func populate(kratos *kratostest.Server, sessions int) {
	for i := range sessions / 3 {
		identity := kratostest.NewIdentity(strconv.Itoa(i) + "@example.com")
		for range 3 {
			kratos.Put(kratos.Begin(identity, laptop))
		}
	}
}

func TestUnchangedSessionsCostNoCallsOfTheirOwn(t *testing.T) {
	f := setUp(t, oryadapter.Options{})
	populate(f.kratos, 600)
	f.must(f.adapter.ReconcileAll(t.Context()))
	store, kratos := f.store.calls.Load(), f.kratos.Calls()
	f.must(f.adapter.ReconcileAll(t.Context()))
	if store, kratos = f.store.calls.Load()-store, f.kratos.Calls()-kratos; store > 6 || kratos != 3 {
		t.Errorf("3 pages took %d calls to the store and %d to Kratos", store, kratos)
	}
}

func TestImportSignsNobodyOut(t *testing.T) {
	f := setUp(t, oryadapter.Options{})
	revoked, loggedOut, kept := f.signIn(), f.signIn(), f.signIn()
	f.must(f.tracker.Revoke(t.Context(), f.subject(), idOf(revoked), core.Cause{}))
	f.kratos.Change(loggedOut.ID, deactivate)
	older, newer := f.unseen(), f.unseen()
	if left, err := f.adapter.Import(t.Context(), f.subject(), 2); left != 1 || err != nil {
		t.Errorf("left %d: %v", left, err)
	}
	f.wantLive(kept, newer)
	f.wantInKratos(true, revoked, kept, older, newer)
}

// BenchmarkReconcileAll is a pass in which nothing has changed, with a real Redis.
func BenchmarkReconcileAll(b *testing.B) {
	for _, sessions := range []int{3000, 30_000} {
		b.Run(strconv.Itoa(sessions), func(b *testing.B) {
			var calls atomic.Int64
			kratos := kratostest.Start(b, time.Now)
			tracker := testkit.Tracker(b, redisstore.New(redistest.Start(b).Client(), redisstore.Options{}), core.Options{
				DisableCache: true,
				Observe: func(_ context.Context, m core.Measurement) {
					if m.Kind == core.MeasuredStoreCall {
						calls.Add(1)
					}
				},
			})
			adapter, err := oryadapter.New(tracker, "", kratos.URL, oryadapter.Options{})
			if populate(kratos, sessions); err == nil {
				err = adapter.ReconcileAll(b.Context())
			}
			calls.Store(0)
			pages := kratos.Calls()
			for err == nil && b.Loop() {
				err = adapter.ReconcileAll(b.Context())
			}
			if err != nil {
				b.Fatal(err)
			}
			b.ReportMetric(float64(calls.Load())/float64(b.N), "round-trips/op")
			b.ReportMetric(float64(kratos.Calls()-pages)/float64(b.N), "pages/op")
		})
	}
}
