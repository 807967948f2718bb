package faults

import (
	"context"
	"errors"
	"slices"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/sessions/sessions/core"
	"github.com/sessions/sessions/e2e/internal/rig"
	"github.com/sessions/sessions/internal/testing/redistest"
	"github.com/sessions/sessions/internal/testing/testkit"
	"github.com/sessions/sessions/redisstore"
)

func queueLogins(t *testing.T, p *rig.Process, n int) {
	t.Helper()
	for i := range n {
		current, err := p.Login(ctx, core.Login{Credential: rig.Credential("queued-"+strconv.Itoa(i), "key")})
		if err != nil || current.Verified {
			t.Fatalf("Login = %+v, %v; want an unverified session", current, err)
		}
	}
}

func TestOverflowIsCountedAndSparesLogouts(t *testing.T) {
	t.Parallel()
	const size = 20
	server := persistent(t)
	p := rig.Start(t, newStore(server.Client()), core.Options{StoreTimeout: deadline, QueueSize: size})
	leaving := patient(t, server.Client()).SignIn("ada", "key")
	repair := refused(t, server, nil)

	for range 30 {
		must(t, p.Failure(ctx, core.Failure{Adapter: "test", Identity: "grace"}))
	}
	queueLogins(t, p, 30)
	if err := p.Logout(ctx, core.Logout{Credential: leaving}); !errors.Is(err, core.ErrUnavailable) {
		t.Fatalf("Logout = %v; want ErrUnavailable", err)
	}
	if stats := p.Stats(); stats.Queued != size || stats.Dropped != 61-size {
		t.Errorf("Stats = %+v; want %d queued and %d dropped", stats, size, 61-size)
	}

	repair()
	p.Drain()
	if stored := len(p.Trail(core.Query{})) - 1; stored != size {
		t.Errorf("%d queued events were stored; want %d", stored, size)
	}
	patient(t, server.Client()).Refuses(leaving)
	if !slices.ContainsFunc(p.Reported(), func(err error) bool { return strings.Contains(err.Error(), "the queue is full") }) {
		t.Error("the overflow was not reported")
	}
}

// deaf is a store whose first announcement fails.
type deaf struct {
	*redisstore.Store
	failed atomic.Bool
}

func (s *deaf) Announce(ctx context.Context, note []byte) (func(context.Context) error, error) {
	if !s.failed.Swap(true) {
		return nil, errors.New("connection reset")
	}
	return s.Store.Announce(ctx, note)
}

func TestNewsDoesNotWaitBehindWritesThatFail(t *testing.T) {
	t.Parallel()
	server := redistest.Start(t)
	a, b := rig.Start(t, &deaf{Store: newStore(server.Client())}, core.Options{}), patient(t, server.Client())
	c := a.SignIn("ada", "key")
	outOfMemory(t, server, nil)
	queueLogins(t, a, 2000) // over a minute's worth of retries

	b.Cache(c)
	if err := a.End(c); !errors.Is(err, core.ErrUnavailable) {
		t.Fatalf("Revoke = %v; want ErrUnavailable", err)
	}
	awaitRefusal(t, b, c)
}

// awaitRefusal gives up well before a cached session would lapse by itself.
func awaitRefusal(t *testing.T, p *rig.Process, c core.Credential) {
	t.Helper()
	testkit.Eventually(t, "the session is refused", func() bool {
		_, err := p.Check(c)
		return errors.Is(err, core.ErrRefused)
	})
}

// It counts goroutines, so it runs alone.
func TestCloseDrainsTheQueueAndLeavesNoGoroutine(t *testing.T) {
	server := redistest.Start(t)
	rdb := server.Client()
	must(t, rdb.Ping(ctx).Err())
	defer goleak.VerifyNone(t, goleak.IgnoreCurrent())

	p := patient(t, rdb)
	c := p.SignIn("ada", "key")
	p.Cache(c)
	_, stop := p.Watch(ctx, core.Current{ID: c.ID, Verified: true})
	defer stop()
	repair := outOfMemory(t, server, nil)
	queueLogins(t, p, 200)

	patience, cancel := context.WithTimeout(ctx, time.Minute)
	defer cancel()
	closed := make(chan error)
	go func() { closed <- p.Close(patience) }()
	testkit.Eventually(t, "Close has begun", func() bool { return !p.Stats().Caching })
	repair()
	must(t, <-closed)
	if stored, emitted := len(p.Trail(core.Query{})), len(p.Emitted()); stored != 201 || emitted != 201 {
		t.Errorf("%d logins were stored and %d passed to OnEvent; want 201", stored, emitted)
	}
}

func TestCloseInAnOutageCountsWhatIsLost(t *testing.T) {
	t.Parallel()
	server := redistest.Start(t)
	p := patient(t, server.Client())
	outOfMemory(t, server, nil)
	queueLogins(t, p, 7)
	brief, cancel := context.WithTimeout(ctx, 200*time.Millisecond)
	defer cancel()
	if err := p.Close(brief); !errors.Is(err, core.ErrUnavailable) || !strings.Contains(err.Error(), "7 queued writes") {
		t.Errorf("Close = %v; want an error that counts 7 writes", err)
	}
}
