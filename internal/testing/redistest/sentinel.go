package redistest

import (
	"context"
	"fmt"
	"net"
	"testing"

	"github.com/redis/go-redis/v9"
)

const masterName = "main"

// Sentinel is a primary and one replica, watched by one Sentinel.
type Sentinel struct {
	t       testing.TB
	watcher *Server
	admin   *redis.SentinelClient
	nodes   [2]*Server
}

// StartSentinel starts the three servers. The Sentinel fails over only when
// told to, so that a busy machine is not taken for a dead primary.
func StartSentinel(t testing.TB) *Sentinel {
	t.Helper()
	s := &Sentinel{t: t}
	s.nodes[0], s.nodes[1] = StartPair(t)
	host, port := split(s.nodes[0].Addr)
	s.watcher = StartWith(t, fmt.Sprintf(
		"sentinel monitor %[1]s %[2]s %[3]s 1\nsentinel down-after-milliseconds %[1]s 120000\nsentinel failover-timeout %[1]s 5000\n",
		masterName, host, port), "--sentinel")
	// At its usual pace Sentinel takes over ten seconds to demote an old primary.
	s.watcher.Do("SENTINEL", "DEBUG", "INFO-PERIOD", 100, "PING-PERIOD", 1000, "PUBLISH-PERIOD", 50, "TILT-TRIGGER", 120000)
	s.admin = redis.NewSentinelClient(&redis.Options{Addr: s.watcher.Addr})
	t.Cleanup(func() { _ = s.admin.Close() })
	return s
}

// Client returns a new client with go-redis's defaults.
func (s *Sentinel) Client() *redis.Client {
	rdb := redis.NewFailoverClient(&redis.FailoverOptions{MasterName: masterName, SentinelAddrs: []string{s.watcher.Addr}})
	s.t.Cleanup(func() { _ = rdb.Close() })
	return rdb
}

// Primary returns the server that the Sentinel names.
func (s *Sentinel) Primary() *Server {
	s.t.Helper()
	addr, err := s.admin.GetMasterAddrByName(context.Background(), masterName).Result()
	if err != nil {
		s.t.Fatal(err)
	}
	if net.JoinHostPort(addr[0], addr[1]) == s.nodes[0].Addr {
		return s.nodes[0]
	}
	return s.nodes[1]
}

// Promote makes the replica the primary, whether or not the old one is alive.
func (s *Sentinel) Promote() {
	s.t.Helper()
	old := s.Primary()
	await(s.t, "the Sentinel has failed over", func() bool {
		if s.Primary() != old {
			return true
		}
		// It refuses while one is under way, and until it trusts the replica.
		s.admin.Failover(context.Background(), masterName)
		return false
	})
}

// Failover promotes the replica while the old primary still takes writes, and
// returns once that one has become the replica.
func (s *Sentinel) Failover() {
	s.t.Helper()
	old := s.Primary()
	s.Promote()
	await(s.t, "the old primary is a replica", func() bool { return old.Info("master_link_status") == "up" })
	s.Primary().Replicated(1)
}
