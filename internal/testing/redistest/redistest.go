// Package redistest starts Redis servers on loopback for this project's tests.
package redistest

import (
	"bytes"
	"context"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"
)

// Missing skips the test for want of a tool, or fails it if SESSIONS_TEST_STRICT is 1.
func Missing(t testing.TB, what string) {
	t.Helper()
	if os.Getenv("SESSIONS_TEST_STRICT") == "1" {
		t.Fatalf("%s is not on PATH, and SESSIONS_TEST_STRICT=1", what)
	}
	t.Skipf("skipped: %s is not on PATH", what)
}

// Installed reports whether there is a redis-server to start.
func Installed() bool {
	_, err := exec.LookPath("redis-server")
	return err == nil
}

// Server is a redis-server process that ends with its test.
type Server struct {
	Addr string
	Dir  string
	// Admin is a client for the test's own commands.
	Admin *redis.Client

	t    testing.TB
	args []string
	bus  string // the port of a Cluster node's bus
	cmd  *exec.Cmd
	gone chan struct{}
}

// Start starts a server without persistence; args can turn it on.
func Start(t testing.TB, args ...string) *Server {
	t.Helper()
	return StartWith(t, "", append([]string{"--save", ""}, args...)...)
}

// StartWith starts a server from a configuration file, as Sentinel needs.
func StartWith(t testing.TB, config string, args ...string) *Server {
	t.Helper()
	if !Installed() {
		Missing(t, "redis-server")
	}
	s := &Server{t: t, Dir: t.TempDir()}
	file := filepath.Join(s.Dir, "redis.conf")
	if err := os.WriteFile(file, []byte(config), 0o600); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(s.Kill)
	// A program other than these tests may take the port before Redis does.
	for range 5 {
		port := FreePort(t)
		s.Addr = net.JoinHostPort("127.0.0.1", port)
		s.args = append(append([]string{file}, args...), "--port", port, "--bind", "127.0.0.1", "--dir", s.Dir, "--logfile", "redis.log")
		if slices.Contains(args, "--cluster-enabled") {
			s.bus = FreePort(t)
			s.args = append(s.args, "--cluster-port", s.bus)
		}
		if s.launch() {
			s.Admin = s.Client()
			return s
		}
	}
	log, _ := os.ReadFile(filepath.Join(s.Dir, "redis.log"))
	t.Fatalf("redis-server did not start:\n%s", log)
	return nil
}

// launch waits for the server's own log to say that it listens.
func (s *Server) launch() bool {
	logFile := filepath.Join(s.Dir, "redis.log")
	_ = os.Remove(logFile)
	cmd, gone := exec.Command("redis-server", s.args...), make(chan struct{})
	if err := cmd.Start(); err != nil {
		s.t.Fatal(err)
	}
	s.cmd, s.gone = cmd, gone
	go func() { _ = cmd.Wait(); close(gone) }()
	for deadline := time.Now().Add(20 * time.Second); time.Now().Before(deadline); {
		log, _ := os.ReadFile(logFile)
		if bytes.Contains(log, []byte("Ready to accept connections")) || bytes.Contains(log, []byte("Sentinel ID is")) {
			return true
		}
		select {
		case <-gone:
			return false
		case <-time.After(2 * time.Millisecond):
		}
	}
	s.Kill()
	return false
}

// Kill ends the server as a crash would.
func (s *Server) Kill() {
	if s.cmd != nil {
		_ = s.cmd.Process.Kill() // it may have ended already
		<-s.gone
	}
}

// Restart kills the server if it runs, and starts it on the same port and directory.
func (s *Server) Restart() {
	s.t.Helper()
	if s.Kill(); !s.launch() {
		s.t.Fatal("redis-server did not restart")
	}
}

// Process returns the running server, for a test to send signals to.
func (s *Server) Process() *os.Process { return s.cmd.Process }

// URL returns the server's redis:// URL.
func (s *Server) URL() string { return "redis://" + s.Addr }

// Client returns a new client with go-redis's defaults.
func (s *Server) Client() *redis.Client { return newClient(s.t, s.Addr) }

func newClient(t testing.TB, addr string) *redis.Client {
	rdb := redis.NewClient(&redis.Options{Addr: addr})
	t.Cleanup(func() { _ = rdb.Close() })
	return rdb
}

// Age makes the keys that match behave as if d had passed.
func Age(t testing.TB, rdb redis.UniversalClient, match string, d time.Duration) {
	t.Helper()
	ctx := context.Background()
	keys, err := rdb.Keys(ctx, match).Result()
	if err != nil {
		t.Fatal(err)
	}
	for _, key := range keys {
		// A TTL below zero deletes the key.
		if ttl := rdb.PTTL(ctx, key).Val(); ttl >= 0 {
			if err := rdb.Do(ctx, "PEXPIRE", key, (ttl - d).Milliseconds()).Err(); err != nil {
				t.Fatal(err)
			}
		}
	}
}
