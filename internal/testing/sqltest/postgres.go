package sqltest

import (
	"bytes"
	"crypto/rand"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"syscall"
	"testing"
	"time"

	"github.com/sessions/sessions/internal/testing/redistest"
	"github.com/sessions/sessions/sqlstore"
)

// Server is a PostgreSQL server on loopback that ends with its test.
type Server struct {
	Database
	Addr, Password string
	// FileLimit is the size, in bytes, past which no file grows from the next Restart on. Zero is none.
	FileLimit int

	t        testing.TB
	bin, dir string
	owner    *syscall.SysProcAttr
	args     []string
	cmd      *exec.Cmd
	gone     chan struct{}
}

// binaries finds the server's programs, which Debian keeps off PATH.
func binaries() string {
	if initdb, err := exec.LookPath("initdb"); err == nil {
		return filepath.Dir(initdb)
	}
	if found, _ := filepath.Glob("/usr/lib/postgresql/*/bin/initdb"); len(found) > 0 {
		return filepath.Dir(slices.Max(found))
	}
	return ""
}

// StartPostgres starts a server with settings such as "fsync=on". By default it
// does not wait for the disk, which only a crash of the whole machine could tell.
func StartPostgres(t testing.TB, settings ...string) *Server {
	t.Helper()
	s := &Server{t: t, bin: binaries(), Password: rand.Text()}
	if s.bin == "" {
		redistest.Missing(t, "PostgreSQL's initdb")
	}
	var err error
	s.dir, err = os.MkdirTemp("", "sessions-postgres") // another user could not enter t.TempDir
	must(t, err)
	t.Cleanup(func() {
		s.Crash()
		must(t, os.RemoveAll(s.dir))
	})
	must(t, os.WriteFile(filepath.Join(s.dir, "password"), []byte(s.Password), 0o644))
	s.owner = unprivileged(t, s.dir)
	initdb := exec.Command(filepath.Join(s.bin, "initdb"), "-D", "data", "-U", "test", "-A", "md5", "--pwfile", "password",
		"-E", "UTF8", "--locale", "C", "--no-sync", "--wal-segsize", "1")
	initdb.Dir, initdb.SysProcAttr = s.dir, s.owner
	if output, err := initdb.CombinedOutput(); err != nil {
		t.Fatalf("initdb: %v\n%s", err, output)
	}
	// Another process may take the port before PostgreSQL does.
	for range 5 {
		port := redistest.FreePort(t)
		s.Addr, s.args = net.JoinHostPort("127.0.0.1", port), []string{"-D", "data", "-h", "127.0.0.1", "-p", port, "-k", ""}
		for _, setting := range append([]string{"fsync=off"}, settings...) {
			s.args = append(s.args, "-c", setting)
		}
		if s.launch() {
			s.Database = s.Via(s.Addr)
			return s
		}
	}
	t.Fatalf("PostgreSQL did not start:\n%s", s.Log())
	return nil
}

// Via returns the server's database as it is reached through a proxy.
func (s *Server) Via(addr string) Database {
	return Database{sqlstore.Postgres, "postgres://test:" + s.Password + "@" + addr + "/postgres?sslmode=disable"}
}

// Log returns what the server has logged since it last started.
func (s *Server) Log() []byte {
	log, _ := os.ReadFile(filepath.Join(s.dir, "log"))
	return log
}

func (s *Server) launch() bool {
	log, err := os.Create(filepath.Join(s.dir, "log"))
	must(s.t, err)
	defer func() { _ = log.Close() }() // the server has its own
	cmd, gone := exec.Command(filepath.Join(s.bin, "postgres"), s.args...), make(chan struct{})
	if s.FileLimit > 0 {
		cmd = exec.Command("sh", append([]string{"-c", `ulimit -f "$0" && exec "$@"`, strconv.Itoa(s.FileLimit / 512)}, cmd.Args...)...)
	}
	cmd.Dir, cmd.SysProcAttr, cmd.Stderr = s.dir, s.owner, log
	must(s.t, cmd.Start())
	s.cmd, s.gone = cmd, gone
	go func() { _ = cmd.Wait(); close(gone) }()
	for deadline := time.Now().Add(time.Minute); time.Now().Before(deadline); {
		if bytes.Contains(s.Log(), []byte("ready to accept")) {
			return true
		}
		select {
		case <-gone:
			return false
		case <-time.After(5 * time.Millisecond):
		}
	}
	s.Crash()
	return false
}

// Crash ends the server at once. It loses what it has not written, and recovers at its next start.
func (s *Server) Crash() { s.end(syscall.SIGQUIT) }

// Stop ends the server in good order.
func (s *Server) Stop() { s.end(syscall.SIGINT) }

func (s *Server) end(signal os.Signal) {
	if s.cmd != nil {
		_ = s.cmd.Process.Signal(signal) // it may have ended already
		<-s.gone
	}
}

// Restart crashes the server if it runs, and starts it on the same port and data.
func (s *Server) Restart() {
	s.t.Helper()
	if s.Crash(); !s.launch() {
		s.t.Fatalf("PostgreSQL did not restart:\n%s", s.Log())
	}
}
