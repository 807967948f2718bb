package redistest

import (
	"context"
	"net"
	"strconv"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"
)

// quickSync spares each new replica Redis's five-second wait for others.
var quickSync = []string{"--repl-diskless-sync-delay", "0", "--hz", "50"}

// StartPair starts a primary and a replica that is in step with it.
func StartPair(t testing.TB) (primary, replica *Server) {
	t.Helper()
	primary, replica = Start(t, quickSync...), Start(t, quickSync...)
	replica.Follow(primary.Addr)
	primary.Replicated(1)
	return primary, replica
}

// Do runs a command, and fails the test if Redis refuses it.
func (s *Server) Do(args ...any) {
	s.t.Helper()
	if err := s.Admin.Do(context.Background(), args...).Err(); err != nil {
		s.t.Fatalf("%v: %v", args, err)
	}
}

// Info returns one field of INFO, or "" if the server does not answer.
func (s *Server) Info(field string) string {
	for _, section := range s.Admin.InfoMap(context.Background()).Val() {
		if value, ok := section[field]; ok {
			return value
		}
	}
	return ""
}

// Number returns a numeric field of INFO.
func (s *Server) Number(field string) int64 {
	s.t.Helper()
	n, err := strconv.ParseInt(s.Info(field), 10, 64)
	if err != nil {
		s.t.Fatalf("INFO %s: %v", field, err)
	}
	return n
}

// Follow makes the server a read-only replica of addr.
func (s *Server) Follow(addr string) {
	s.t.Helper()
	host, port := split(addr)
	s.Do("REPLICAOF", host, port)
}

// Replicated waits until this many replicas have all that the server holds now.
func (s *Server) Replicated(replicas int) {
	s.t.Helper()
	await(s.t, "the replicas are in step", func() bool {
		ctx := context.Background()
		var wait *redis.Cmd
		_, err := s.Admin.Pipelined(ctx, func(pipe redis.Pipeliner) error {
			pipe.Publish(ctx, "redistest", "") // in Redis 7.0 any command gives WAIT the present offset
			wait = pipe.Do(ctx, "WAIT", replicas, 200)
			return nil
		})
		got, _ := wait.Int()
		return err == nil && got >= replicas
	})
}

func split(addr string) (host, port string) {
	host, port, _ = net.SplitHostPort(addr) // made by JoinHostPort
	return host, port
}

func await(t testing.TB, what string, condition func() bool) {
	t.Helper()
	for deadline := time.Now().Add(time.Minute); !condition(); time.Sleep(10 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("gave up waiting until %s", what)
		}
	}
}
