package bench

import (
	"io"
	"net/http"
	"net/http/httptest"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/sessions/sessions/core"
)

func requests(a app, tracked bool) func(*testing.B) {
	return func(b *testing.B) {
		w := newWorld(b, core.Options{})
		h := a(b, w, tracked)
		serve := server(b, h, http.MethodGet, signedIn(h))
		if tracked {
			w.warm(b, serve)
		}
		w.measure(b, serve)
	}
}

// BenchmarkRequest is one authenticated request; jwt is only the parse.
func BenchmarkRequest(b *testing.B) {
	b.Run("sessions", requests(cookieApp, true))
	b.Run("scs", requests(scsApp, false))
	b.Run("jwt", func(b *testing.B) {
		tokens := make([]string, population)
		for i := range tokens {
			tokens[i] = sign(b, subjectOf(i))
		}
		new(world).measure(b, func(i int) {
			_, err := parse(tokens[i%population])
			must(b, err)
		})
	})
}

// BenchmarkOverhead alternates between a host with and without its adapter, so
// that a machine's changing speed falls on both alike.
func BenchmarkOverhead(b *testing.B) {
	for _, host := range []struct {
		name string
		app  app
	}{{"scs", scsApp}, {"gorilla", gorillaApp}, {"jwt", jwtApp}} {
		b.Run(host.name, func(b *testing.B) {
			w := newWorld(b, core.Options{})
			bare, tracked := host.app(b, w, false), host.app(b, w, true)
			sides := []func(int){server(b, bare, http.MethodGet, signedIn(bare)), server(b, tracked, http.MethodGet, signedIn(tracked))}
			w.warm(b, sides[1])
			var took [2]time.Duration
			for b.Loop() {
				for side, serve := range sides {
					began := time.Now()
					for i := range population {
						serve(i)
					}
					took[side] += time.Since(began)
				}
			}
			b.ReportMetric(0, "ns/op")
			b.ReportMetric(micros(took[0])/float64(b.N*population), "µs/bare")
			b.ReportMetric(micros(took[1])/float64(b.N*population), "µs/tracked")
			b.ReportMetric(100*float64(took[1]-took[0])/float64(took[0]), "%added")
		})
	}
}

func BenchmarkResume(b *testing.B) {
	prepare := func(b *testing.B, opts core.Options) (*world, func(int)) {
		w, resumes := newWorld(b, opts), make([]core.Resume, population)
		for i := range resumes {
			must(b, w.login(i))
			resumes[i] = core.Resume{Credential: credential(i), Client: core.ClientOf(newRequest(http.MethodGet, i))}
		}
		return w, func(i int) {
			if current, err := w.tracker.Resume(ctx, resumes[i%population]); !current.Verified {
				b.Errorf("session %d was not verified: %v", i, err)
			}
		}
	}
	b.Run("cached", func(b *testing.B) {
		w, resume := prepare(b, core.Options{})
		w.warm(b, resume)
		w.measure(b, resume)
	})
	b.Run("parallel", func(b *testing.B) {
		w, resume := prepare(b, core.Options{})
		w.warm(b, resume)
		var start atomic.Int64
		b.ResetTimer()
		b.RunParallel(func(pb *testing.PB) {
			for i := int(start.Add(population / 3)); pb.Next(); i++ {
				resume(i)
			}
		})
	})
	// A cache of one entry makes every request a miss, and still does a miss's work.
	b.Run("miss", func(b *testing.B) {
		w, resume := prepare(b, core.Options{CacheSize: 1})
		w.warm(b, resume)
		w.measure(b, resume)
	})
}

// BenchmarkHTTP is a load test: 32 keep-alive clients on loopback, which share
// the machine with the server and Redis.
func BenchmarkHTTP(b *testing.B) {
	const clients = 32
	noAuth := func(*testing.B, *world, bool) http.Handler {
		return routes(func(http.ResponseWriter, *http.Request) {}, func(*http.Request) string { return "anyone" })
	}
	for _, host := range []struct {
		name    string
		app     app
		tracked bool
	}{{"none", noAuth, false}, {"sessions", cookieApp, true}, {"scs", scsApp, false}, {"jwt", jwtApp, false}} {
		b.Run(host.name, func(b *testing.B) {
			w := newWorld(b, core.Options{})
			h := host.app(b, w, host.tracked)
			all := signedIn(h)
			if host.tracked {
				w.warm(b, server(b, h, http.MethodGet, all))
			}
			site := httptest.NewServer(h)
			defer site.Close()
			site.Client().Transport.(*http.Transport).MaxIdleConnsPerHost = clients

			took := make([]time.Duration, b.N)
			var next atomic.Int64
			var wg sync.WaitGroup
			b.ResetTimer()
			for range clients {
				wg.Go(func() {
					for i := int(next.Add(1) - 1); i < b.N; i = int(next.Add(1) - 1) {
						took[i] = fetch(b, site, http.Header{all.header: {all.values[i%population]}})
					}
				})
			}
			wg.Wait()
			b.StopTimer()
			b.ReportMetric(float64(b.N)/b.Elapsed().Seconds(), "req/s")
			b.ReportMetric(micros(quantile(took, .5)), "µs-p50")
			b.ReportMetric(micros(quantile(took, .99)), "µs-p99")
		})
	}
}

func fetch(b *testing.B, site *httptest.Server, header http.Header) time.Duration {
	r, _ := http.NewRequest(http.MethodGet, site.URL, nil) // the URL is the server's own
	r.Header = header
	began := time.Now()
	response, err := site.Client().Do(r)
	if err != nil {
		b.Error(err)
		return 0
	}
	_, _ = io.Copy(io.Discard, response.Body)
	if err := response.Body.Close(); err != nil || response.StatusCode != http.StatusNoContent {
		b.Errorf("got %s, %v", response.Status, err)
	}
	return time.Since(began)
}
