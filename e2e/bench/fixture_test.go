// Package bench measures the library beside its peers, on a real Redis and with
// default options. docs/performance.md has the commands and the figures.
package bench

import (
	"context"
	"fmt"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/sessions/sessions/core"
	"github.com/sessions/sessions/internal/testing/redistest"
	"github.com/sessions/sessions/internal/testing/testkit"
	"github.com/sessions/sessions/redisstore"
)

// Every benchmark rotates over this many sessions, three to a subject.
const population = 10_000

var (
	ctx = context.Background()
	key = []byte("a key of 32 bytes, for benchmarks")

	userAgents = []string{
		"Mozilla/5.0 (Windows NT 10.0; Win64; x64) AppleWebKit/537.36 (KHTML, like Gecko) Chrome/140.0.0.0 Safari/537.36",
		"Mozilla/5.0 (iPhone; CPU iPhone OS 18_6 like Mac OS X) AppleWebKit/605.1.15 (KHTML, like Gecko) Version/26.0 Mobile/15E148 Safari/604.1",
		"Mozilla/5.0 (Macintosh; Intel Mac OS X 10.15; rv:143.0) Gecko/20100101 Firefox/143.0",
	}
)

func subjectOf(session int) string { return fmt.Sprintf("5f0c7a1e-93b4-4d2a-8c6e-%012d", session/3) }

func must(tb testing.TB, err error) {
	if err != nil {
		tb.Helper()
		tb.Fatal(err)
	}
}

// world is a Redis with one tracker on it.
type world struct {
	server  *redistest.Server
	rdb     *redis.Client
	tracker *core.Tracker
	trips   atomic.Int64 // to Redis, other than the follower's
}

func newWorld(b *testing.B, opts core.Options) *world {
	w := &world{server: redistest.Start(b)}
	w.rdb = w.server.Client()
	w.rdb.AddHook(w)
	var err error
	w.tracker, err = core.New(redisstore.New(w.rdb, redisstore.Options{}), opts)
	must(b, err)
	b.Cleanup(func() { must(b, w.tracker.Close(ctx)) })
	return w
}

func (w *world) DialHook(next redis.DialHook) redis.DialHook { return next }

func (w *world) ProcessHook(next redis.ProcessHook) redis.ProcessHook {
	return func(ctx context.Context, cmd redis.Cmder) error { w.trips.Add(1); return next(ctx, cmd) }
}

func (w *world) ProcessPipelineHook(next redis.ProcessPipelineHook) redis.ProcessPipelineHook {
	return func(ctx context.Context, cmds []redis.Cmder) error {
		if len(cmds) == 0 || cmds[len(cmds)-1].Name() != "xread" {
			w.trips.Add(1)
		}
		return next(ctx, cmds)
	}
}

// warm runs each session once, then again once the cache is on.
func (w *world) warm(b *testing.B, use func(i int)) {
	for range 2 {
		for i := range population {
			use(i)
		}
		testkit.Eventually(b, "the cache is on", func() bool { return w.tracker.Stats().Caching })
	}
}

// measure times op over the sessions in turn, and counts its round trips.
func (w *world) measure(b *testing.B, op func(i int)) {
	b.ReportAllocs()
	before, i := w.trips.Load(), 0
	for b.Loop() {
		op(i)
		i++
	}
	b.ReportMetric(float64(w.trips.Load()-before)/float64(i), "trips/op")
}

func newRequest(method string, session int) *http.Request {
	r := httptest.NewRequestWithContext(ctx, method, "/", nil)
	r.RemoteAddr = fmt.Sprintf("10.%d.%d.%d:4711", byte(session>>16), byte(session>>8), byte(session))
	r.Header.Set("User-Agent", userAgents[session%3])
	r.Header.Set("X-Subject", subjectOf(session))
	return r
}

// credential is that of a session made by login.
func credential(session int) core.Credential {
	subject := core.User(subjectOf(session))
	return core.Credential{Subject: subject, Adapter: "omakase", ID: core.NewID(subject, "omakase", fmt.Sprint(session))}
}

// login stores what omakase would for a password login in a browser.
func (w *world) login(session int) error {
	l := core.Login{Credential: credential(session), Method: core.Method{Kind: core.MethodPassword}, Identity: fmt.Sprintf("user%d@example.com", session/3)}
	l.Credential.ExpiresAt = time.Now().Add(30 * 24 * time.Hour)
	l.Client = w.tracker.Recognize(&sink{header: http.Header{}}, newRequest(http.MethodPost, session), l.Method)
	_, err := w.tracker.Login(ctx, l)
	return err
}

// sink is a ResponseWriter that costs nothing.
type sink struct {
	header http.Header
	status int
}

func (s *sink) Header() http.Header         { return s.header }
func (s *sink) Write(p []byte) (int, error) { return len(p), nil }
func (s *sink) WriteHeader(status int)      { s.status = status }

// cookies turns the answer's cookies into a Cookie header.
func (s *sink) cookies() string {
	var pairs []string
	for _, line := range s.header["Set-Cookie"] {
		pair, _, _ := strings.Cut(line, ";")
		pairs = append(pairs, pair)
	}
	return strings.Join(pairs, "; ")
}

func quantile(times []time.Duration, q float64) time.Duration {
	slices.Sort(times)
	return times[int(float64(len(times)-1)*q)]
}

func micros(d time.Duration) float64 { return float64(d) / float64(time.Microsecond) }
