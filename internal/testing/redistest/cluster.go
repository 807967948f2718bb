package redistest

import (
	"context"
	"slices"
	"strings"
	"testing"

	"github.com/redis/go-redis/v9"
)

const slots = 16384

// Cluster is a Redis Cluster of three primaries.
type Cluster struct {
	Primaries []*Server

	t        testing.TB
	replicas map[*Server]*Server // by primary
	moved    map[int]int         // slot → index of its primary
}

// StartCluster starts the primaries, and a replica for each if asked to. Nodes
// fail over only when told to, so that a busy machine is not taken for a dead one.
func StartCluster(t testing.TB, replicas bool) *Cluster {
	t.Helper()
	c := &Cluster{t: t, replicas: map[*Server]*Server{}, moved: map[int]int{}}
	var nodes []*Server
	join := func() *Server {
		node := Start(t, append([]string{"--cluster-enabled", "yes", "--cluster-node-timeout", "120000"}, quickSync...)...)
		node.Do("CLUSTER", "SET-CONFIG-EPOCH", len(nodes)+1)
		if i := len(nodes); i < 3 {
			node.Do("CLUSTER", "ADDSLOTSRANGE", (i*slots+2)/3, ((i+1)*slots+2)/3-1)
		}
		host, port := split(node.Addr)
		for _, other := range nodes {
			other.Do("CLUSTER", "MEET", host, port, node.bus)
		}
		nodes = append(nodes, node)
		return node
	}
	c.Primaries = []*Server{join(), join(), join()}
	for _, primary := range c.Primaries {
		if replicas {
			c.replicas[primary] = join()
		}
	}
	for _, node := range nodes {
		await(t, "the cluster is up", func() bool {
			ctx := context.Background()
			known := node.Admin.ClusterNodes(ctx).Val()
			return strings.Count(known, " connected") == len(nodes) && !strings.Contains(known, "handshake") &&
				strings.Contains(node.Admin.ClusterInfo(ctx).Val(), "cluster_state:ok")
		})
	}
	for primary, replica := range c.replicas {
		replica.Do("CLUSTER", "REPLICATE", primary.nodeID())
	}
	for primary := range c.replicas {
		primary.Replicated(1)
	}
	return c
}

func (s *Server) nodeID() string { return s.Admin.ClusterMyID(context.Background()).Val() }

// Client returns a new client with go-redis's defaults.
func (c *Cluster) Client() *redis.ClusterClient { return c.ClientOf(c.Primaries...) }

// ClientOf returns a new client that asks one of the seeds, at random, for its first map of the slots.
func (c *Cluster) ClientOf(seeds ...*Server) *redis.ClusterClient {
	opts := &redis.ClusterOptions{}
	for _, seed := range seeds {
		opts.Addrs = append(opts.Addrs, seed.Addr)
	}
	rdb := redis.NewClusterClient(opts)
	c.t.Cleanup(func() { _ = rdb.Close() })
	return rdb
}

func (c *Cluster) locate(tag string) (slot, shard int) {
	c.t.Helper()
	n, err := c.Primaries[0].Admin.ClusterKeySlot(context.Background(), tag).Result()
	if err != nil {
		c.t.Fatal(err)
	}
	if shard, ok := c.moved[int(n)]; ok {
		return int(n), shard
	}
	return int(n), int(n) * 3 / slots
}

// Owner returns the primary that has the keys with this hash tag.
func (c *Cluster) Owner(tag string) *Server {
	c.t.Helper()
	_, shard := c.locate(tag)
	return c.Primaries[shard]
}

// Failover promotes the primary's replica, whether or not the primary is alive.
func (c *Cluster) Failover(primary *Server) {
	c.t.Helper()
	replica := c.replicas[primary]
	replica.Do("CLUSTER", "FAILOVER", "TAKEOVER")
	c.Primaries[slices.Index(c.Primaries, primary)], c.replicas[replica] = replica, primary
}

// Migrate moves the keys with this hash tag to the next primary, and returns
// the function that completes the slot's migration. Until then the old owner answers ASK.
func (c *Cluster) Migrate(tag string) (finish func()) {
	c.t.Helper()
	slot, shard := c.locate(tag)
	next := (shard + 1) % len(c.Primaries)
	from, to := c.Primaries[shard], c.Primaries[next]
	to.Do("CLUSTER", "SETSLOT", slot, "IMPORTING", from.nodeID())
	from.Do("CLUSTER", "SETSLOT", slot, "MIGRATING", to.nodeID())
	host, port := split(to.Addr)
	for _, key := range from.Admin.ClusterGetKeysInSlot(context.Background(), slot, 1000).Val() {
		from.Do("MIGRATE", host, port, key, 0, 10000)
	}
	return func() {
		c.t.Helper()
		for _, node := range append([]*Server{to, from}, c.Primaries...) {
			node.Do("CLUSTER", "SETSLOT", slot, "NODE", to.nodeID())
		}
		c.moved[slot] = next
		// A node that has not heard of this move would give the next one too low an epoch.
		await(c.t, "the primaries agree", func() bool {
			return !slices.ContainsFunc(c.Primaries, func(node *Server) bool { return !slices.Equal(node.claims(), to.claims()) })
		})
	}
}

// claims returns who the node thinks has which slots, since which epoch.
func (s *Server) claims() (claims []string) {
	for line := range strings.Lines(s.Admin.ClusterNodes(context.Background()).Val()) {
		if fields := strings.Fields(line); len(fields) > 8 {
			claims = append(claims, fields[0]+" "+fields[6]+" "+strings.Join(fields[8:], " "))
		}
	}
	slices.Sort(claims)
	return claims
}
