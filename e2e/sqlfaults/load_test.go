package sqlfaults

import (
	"bufio"
	"context"
	"crypto/rand"
	"database/sql"
	"errors"
	"fmt"
	"io"
	"log"
	"os"
	"os/exec"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/sessions/sessions/core"
	"github.com/sessions/sessions/e2e/internal/rig"
	"github.com/sessions/sessions/internal/testing/sqltest"
	"github.com/sessions/sessions/internal/testing/testkit"
	"github.com/sessions/sessions/sqlstore"
)

const workerVariable = "SESSIONS_SQL_WORKER"

var options = sqlstore.Options{Lease: 300 * time.Millisecond}

// outcome begins each line that a worker prints. A user's name or an error follows.
type outcome string

const (
	stored     outcome = "stored"     // a login
	unverified outcome = "unverified" // a login that went on without the store
	revoked    outcome = "revoked"    // a revocation that returned nil
	failed     outcome = "failed"
)

func TestMain(m *testing.M) {
	if dialect, dsn, ok := strings.Cut(os.Getenv(workerVariable), " "); ok {
		work(sqltest.Database{Dialect: sqlstore.Dialect(dialect), DSN: dsn})
		return
	}
	m.Run()
}

// work is an application that takes no busy machine for an outage. It runs each line of its input as SQL, and ends with it.
func work(d sqltest.Database) {
	db, err := d.Connect()
	if err != nil {
		log.Fatal(err)
	}
	if d.Dialect == sqlstore.SQLite {
		db.SetMaxOpenConns(1) // so that a pragma reaches the whole pool
	}
	tracker, err := core.New(sqlstore.New(db, d.Dialect, options), core.Options{StoreTimeout: 10 * time.Second, OnError: func(error) {}})
	if err != nil {
		log.Fatal(err)
	}
	for range 8 {
		go func() {
			for n := 0; ; n++ {
				visit(tracker, rand.Text(), n%4 != 0)
				time.Sleep(10 * time.Millisecond)
			}
		}()
	}
	for lines := bufio.NewScanner(os.Stdin); lines.Scan(); {
		if _, err := db.Exec(lines.Text()); err != nil {
			fmt.Println(failed, err)
		}
	}
}

func visit(tracker *core.Tracker, name string, revoke bool) {
	ctx, c := context.Background(), rig.Credential(name, "key")
	mistyped := tracker.Failure(ctx, core.Failure{Adapter: "test", Identity: name})
	current, err := tracker.Login(ctx, core.Login{Credential: c})
	switch err = errors.Join(mistyped, err); {
	case err != nil:
		fmt.Println(failed, err)
	case !current.Verified:
		fmt.Println(unverified, name)
	case !revoke:
		fmt.Println(stored, name)
	default:
		_, _ = tracker.Resume(ctx, core.Resume{Credential: c}) // takes a lease
		if tracker.Revoke(ctx, c.Subject, c.ID, core.Cause{}) == nil {
			fmt.Println(revoked, name)
		}
	}
}

// load is worker processes on one database, and all that they have said.
type load struct {
	t        *testing.T
	database sqltest.Database
	db       *sql.DB

	mu   sync.Mutex
	said map[outcome][]string
}

type worker struct {
	input io.Writer
	kill  func()
}

func newLoad(t *testing.T, d sqltest.Database) *load {
	return &load{t: t, database: d, db: d.Open(t), said: map[outcome][]string{}}
}

func (l *load) start() worker {
	cmd := exec.Command(os.Args[0])
	cmd.Env, cmd.Stderr = append(os.Environ(), workerVariable+"="+string(l.database.Dialect)+" "+l.database.DSN), os.Stderr
	input, inErr := cmd.StdinPipe()
	output, outErr := cmd.StdoutPipe()
	if err := errors.Join(inErr, outErr, cmd.Start()); err != nil {
		l.t.Fatal(err)
	}
	var reading sync.WaitGroup
	reading.Go(func() {
		for lines := bufio.NewScanner(output); lines.Scan(); {
			first, rest, _ := strings.Cut(lines.Text(), " ")
			l.mu.Lock()
			l.said[outcome(first)] = append(l.said[outcome(first)], rest)
			l.mu.Unlock()
		}
	})
	w := worker{input, sync.OnceFunc(func() {
		_ = cmd.Process.Kill() // a worker that had died would have stopped the counts
		reading.Wait()
		_ = cmd.Wait()
	})}
	l.t.Cleanup(w.kill)
	return w
}

func (l *load) all(o outcome) []string {
	l.mu.Lock()
	defer l.mu.Unlock()
	return slices.Clone(l.said[o])
}

// await returns when the outcome has come 20 more times.
func (l *load) await(o outcome) {
	l.t.Helper()
	goal := len(l.all(o)) + 20
	testkit.Eventually(l.t, "more are "+string(o), func() bool { return len(l.all(o)) >= goal })
}

// check asks a new process about every acknowledged revocation. Its credentials
// are adoptable, so a lost record would let them in.
func (l *load) check() {
	l.t.Helper()
	names := l.all(revoked)
	p := rig.Start(l.t, l.database.Store(l.t, options), core.Options{DisableCache: true})
	for _, name := range names {
		c := rig.Credential(name, "key")
		c.Adoptable, c.IssuedAt = true, time.Now()
		p.Refuses(c)
	}
	if errs := l.all(failed); len(errs) > 0 {
		l.t.Errorf("%d calls failed, first: %s", len(errs), errs[0])
	}
	l.t.Logf("%d revocations hold; %d other logins were stored, and %d went on unverified", len(names), len(l.all(stored)), len(l.all(unverified)))
}

// through checks during a fault that leaves the database readable, and after it.
func (l *load) through(begin, end func()) {
	l.t.Helper()
	l.await(revoked)
	begin()
	l.await(unverified)
	l.check()
	end()
	l.await(revoked)
	l.check()
}
