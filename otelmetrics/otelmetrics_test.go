package otelmetrics_test

import (
	"context"
	"errors"
	"fmt"
	"sync/atomic"
	"testing"

	"go.opentelemetry.io/otel/attribute"
	sdk "go.opentelemetry.io/otel/sdk/metric"
	"go.opentelemetry.io/otel/sdk/metric/metricdata"

	"github.com/sessions/sessions/core"
	"github.com/sessions/sessions/internal/testing/testkit"
	"github.com/sessions/sessions/memstore"
	"github.com/sessions/sessions/otelmetrics"
)

// collect returns each series with its value, or for a histogram its count.
func collect(reader sdk.Reader) map[string]int64 {
	var data metricdata.ResourceMetrics
	_ = reader.Collect(context.Background(), &data) // an error leaves nothing to find
	series := map[string]int64{}
	for _, m := range data.ScopeMetrics[0].Metrics {
		name := func(set attribute.Set) string { return m.Name + "{" + set.Encoded(attribute.DefaultEncoder()) + "}" }
		var points []metricdata.DataPoint[int64]
		switch d := m.Data.(type) {
		case metricdata.Sum[int64]:
			points = d.DataPoints
		case metricdata.Gauge[int64]:
			points = d.DataPoints
		case metricdata.Histogram[float64]:
			for _, p := range d.DataPoints {
				series[name(p.Attributes)] = int64(p.Count)
			}
		}
		for _, p := range points {
			series[name(p.Attributes)] = p.Value
		}
	}
	return series
}

type noFailures struct {
	*memstore.Store
	tries atomic.Int64
}

func (s *noFailures) AddFailure(context.Context, core.Entry, core.Retention) error {
	s.tries.Add(1)
	return errors.New("full")
}

func TestMetrics(t *testing.T) {
	ctx, reader := t.Context(), sdk.NewManualReader()
	m, err := otelmetrics.New(sdk.NewMeterProvider(sdk.WithReader(reader)))
	if err != nil {
		t.Fatal(err)
	}
	store := &noFailures{Store: memstore.New(memstore.Options{})}
	tracker := testkit.Tracker(t, store, core.Options{Observe: m.Observe, QueueSize: 2, OnError: func(error) {}})
	c := core.Credential{Subject: core.User("ada"), Adapter: "test", Key: "k"}
	_, err = tracker.Login(ctx, core.Login{Credential: c})
	resume := func() { _, _ = tracker.Resume(ctx, core.Resume{Credential: c}) }
	resume()
	testkit.Eventually(t, "the cache is on", func() bool { return tracker.Stats().Caching })
	resume()
	resume()
	failure := core.Failure{Adapter: "test"}
	if err = errors.Join(err, m.Watch(tracker), tracker.Logout(ctx, core.Logout{Credential: c}), tracker.Failure(ctx, failure), tracker.Failure(ctx, failure)); err != nil {
		t.Fatal(err)
	}
	resume()

	got := collect(reader) // the writes are the settings, the login and the logout
	for name, want := range map[string]int64{
		"sessions.resumes{outcome=live}": 3, "sessions.resumes{outcome=refused}": 1, "sessions.revocation.wait{}": 1,
		"sessions.store.duration{operation=write}": 3, "sessions.queue.depth{}": 1, "sessions.dropped{kind=write}": 1,
	} {
		if got[name] != want {
			t.Errorf("%s = %d; want %d", name, got[name], want)
		}
	}
	if errs := got["sessions.store.errors{operation=add_failure}"]; errs < 2 || errs > store.tries.Load() || got["sessions.cache.hits{}"] < 1 {
		t.Errorf("got %v", got)
	}
}

func Example() {
	reader := sdk.NewManualReader() // or an exporter
	metrics, _ := otelmetrics.New(sdk.NewMeterProvider(sdk.WithReader(reader)))
	tracker, _ := core.New(memstore.New(memstore.Options{}), core.Options{Observe: metrics.Observe})
	_ = metrics.Watch(tracker)

	unknown := core.Credential{Subject: core.User("42"), Adapter: "bearer", Key: "token"}
	_, _ = tracker.Resume(context.Background(), core.Resume{Credential: unknown})
	fmt.Println(collect(reader)["sessions.resumes{outcome=refused}"])
	// Output: 1
}
