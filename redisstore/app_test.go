package redisstore_test

import (
	"bytes"
	"context"
	"net"
	"strconv"
	"sync/atomic"
	"testing"

	"github.com/redis/go-redis/v9"

	"github.com/sessions/sessions/core"
	"github.com/sessions/sessions/internal/testing/redistest"
	"github.com/sessions/sessions/internal/testing/testkit"
	"github.com/sessions/sessions/redisstore"
)

// meter counts round trips on the wire, apart from handshakes and the feed's.
type meter struct{ trips atomic.Int64 }

type meteredConn struct {
	net.Conn
	*meter
	writing bool
}

func (c *meteredConn) Write(p []byte) (int, error) {
	if !c.writing && bytes.Contains(p, []byte(":v1:{")) && !bytes.Contains(p, []byte("{_feed}:r")) {
		c.trips.Add(1)
	}
	c.writing = true
	return c.Conn.Write(p)
}

func (c *meteredConn) Read(p []byte) (int, error) {
	c.writing = false
	return c.Conn.Read(p)
}

func (m *meter) of(f func()) int64 {
	before := m.trips.Load()
	f()
	return m.trips.Load() - before
}

// app is a tracker on a real Redis, with a clock that the test moves.
type app struct {
	*core.Tracker
	meter
	store  *redisstore.Store
	clock  *testkit.Clock
	server *redistest.Server
	t      *testing.T
}

func newApp(t *testing.T, opts core.Options) *app {
	t.Parallel()
	a := &app{t: t, clock: testkit.NewClock(), server: redistest.Start(t)}
	rdb := redis.NewClient(&redis.Options{Addr: a.server.Addr, Dialer: func(ctx context.Context, network, addr string) (net.Conn, error) {
		conn, err := new(net.Dialer).DialContext(ctx, network, addr)
		if err != nil {
			return nil, err
		}
		return &meteredConn{Conn: conn, meter: &a.meter}, nil
	}})
	t.Cleanup(func() { _ = rdb.Close() })
	a.store, opts.Now = redisstore.New(rdb, redisstore.Options{}), a.clock.Now
	a.Tracker = testkit.Tracker(t, a.store, opts)
	return a
}

func (a *app) check(err error) {
	a.t.Helper()
	if err != nil {
		a.t.Fatal(err)
	}
}

func tracked(user string, key int) core.Credential {
	return core.Credential{Subject: core.User(user), Adapter: "test", Key: strconv.Itoa(key)}
}

func (a *app) login(c core.Credential) {
	a.t.Helper()
	current, err := a.Login(a.t.Context(), core.Login{Credential: c, Identity: c.Subject.ID, Client: core.Client{Addr: "192.0.2.1"}})
	if a.check(err); !current.Verified {
		a.t.Fatal("the login was not stored")
	}
}

func (a *app) resume(c core.Credential) {
	a.t.Helper()
	current, err := a.Resume(a.t.Context(), core.Resume{Credential: c})
	if a.check(err); !current.Verified {
		a.t.Fatal("the session was not verified")
	}
}
