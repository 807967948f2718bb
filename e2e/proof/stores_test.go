//go:build unix

package proof

import (
	"context"
	"database/sql"
	"os"
	"os/signal"
	"syscall"
	"testing"

	"github.com/redis/go-redis/v9"
	"github.com/redis/go-redis/v9/logging"

	"github.com/sessions/sessions/core"
	"github.com/sessions/sessions/internal/testing/redistest"
	"github.com/sessions/sessions/internal/testing/sqltest"
	"github.com/sessions/sessions/redisstore"
	"github.com/sessions/sessions/sqlstore"
)

// way is how a worker reaches the store: by Redis's address, or as a database.
type way struct {
	Addr     string
	Database sqltest.Database
}

// deployment is a store that has been started.
type deployment struct {
	// connect gives a process its own way to the store, through a proxy if that is a server.
	connect func() (way, *redistest.Proxy)
	faults  []fault
}

var deployments = map[string]func(*testing.T) deployment{
	"redis": func(t *testing.T) deployment {
		server := redistest.Start(t)
		return deployment{func() (way, *redistest.Proxy) {
			proxy := server.Proxy()
			return way{Addr: proxy.Addr}, proxy
		}, faults}
	},
	"postgres": func(t *testing.T) deployment {
		server := sqltest.StartPostgres(t)
		return deployment{func() (way, *redistest.Proxy) {
			proxy := redistest.NewProxy(t, server.Addr)
			return way{Database: server.Via(proxy.Addr)}, proxy
		}, faults}
	},
	"sqlite": func(t *testing.T) deployment {
		file := sqltest.SQLite(t, "journal_mode(WAL)", "synchronous(NORMAL)")
		return deployment{func() (way, *redistest.Proxy) { return way{Database: file}, nil }, []fault{
			between(syscall.SIGSTOP, syscall.SIGCONT), // it may have the write lock
			between(syscall.SIGUSR1, syscall.SIGUSR2),
		}}
	},
}

func eachStore(t *testing.T, test func(*testing.T, func(*testing.T) deployment)) {
	for name, deploy := range deployments {
		t.Run(name, func(t *testing.T) { test(t, deploy) })
	}
}

// between is a fault that one signal begins and another ends.
func between(begin, end os.Signal) fault {
	return func(p process, hold func()) {
		_ = p.cmd.Process.Signal(begin) // Wait tells if it has died
		hold()
		_ = p.cmd.Process.Signal(end)
	}
}

type feedStore interface {
	core.Store
	core.Feed
}

func (w way) open() feedStore {
	if w.Addr != "" {
		logging.Disable()
		return redisstore.New(redis.NewClient(&redis.Options{Addr: w.Addr}), redisstore.Options{Lease: lease})
	}
	db, err := w.Database.Connect()
	must(err)
	if w.Database.Dialect == sqlstore.SQLite {
		hogOnSignal(db)
	}
	return sqlstore.New(db, w.Database.Dialect, sqlstore.Options{Lease: lease})
}

// hogOnSignal cuts a process off from its file: from SIGUSR1 to SIGUSR2 the application keeps the only connection.
func hogOnSignal(db *sql.DB) {
	db.SetMaxOpenConns(1)
	begin, end := make(chan os.Signal, 1), make(chan os.Signal, 1)
	signal.Notify(begin, syscall.SIGUSR1)
	signal.Notify(end, syscall.SIGUSR2)
	go func() {
		for range begin {
			conn, err := db.Conn(context.Background())
			<-end
			if err == nil {
				must(conn.Close())
			}
		}
	}()
}
