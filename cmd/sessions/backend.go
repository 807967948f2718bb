package main

import (
	"cmp"
	"context"
	"io"
	"strings"

	"github.com/redis/go-redis/v9"

	"github.com/sessions/sessions/core"
	"github.com/sessions/sessions/internal/sqlurl"
	"github.com/sessions/sessions/memstore"
	"github.com/sessions/sessions/redisstore"
	"github.com/sessions/sessions/sqlstore"
)

// backend is where an index is: in Redis, or in a SQL database.
type backend struct {
	rdb           redis.UniversalClient
	db            *sqlurl.Database
	client        io.Closer // whichever of the two it is
	kind, address string
}

// locate lets a flag win over the environment, and otherwise refuses to choose between Redis and SQL.
func (c *cli) locate(f *indexFlags) (*backend, error) {
	url, source, err := f.sql, "--sql", error(nil)
	switch {
	case url != "" && f.redis.url != "":
		return nil, usage("give --redis or --sql, not both")
	case url == "" && f.redis.url == "":
		source = "SESSIONS_SQL"
		if url, err = c.secret(source); err != nil {
			return nil, err
		}
		if url != "" && trim(c.getenv("REDIS_URL")+c.getenv("REDIS_URL_FILE")) != "" {
			return nil, usage("both REDIS_URL and SESSIONS_SQL are set; choose with --redis or --sql")
		}
	}
	if url == "" {
		rdb, address, err := c.connect(f.redis)
		return &backend{rdb: rdb, client: rdb, kind: "Redis", address: address}, err
	}
	if f.store.WaitReplicas != 0 {
		return nil, usage("--wait-replicas is for Redis; PostgreSQL has synchronous_standby_names")
	}
	db, err := sqlurl.Open(trim(url), f.creates)
	if err != nil {
		return nil, usage("%s: %v", source, err)
	}
	return &backend{db: db, client: db, kind: string(db.Dialect), address: db.Address}, nil
}

// newStore makes tables only for a command that creates an index. To the others
// a database without them is an empty index, as a Redis without the keys is.
func (p *backend) newStore(ctx context.Context, f *indexFlags) core.Store {
	if p.db == nil {
		return redisstore.New(p.rdb, f.store)
	}
	store := sqlstore.New(p.db.DB, p.db.Dialect, sqlstore.Options{Prefix: f.store.Prefix, Lease: f.store.Lease, ManualSchema: !f.creates})
	if f.creates || store.Check() != nil {
		return store
	}
	ctx, cancel := context.WithTimeout(ctx, cmp.Or(f.tracker.StoreTimeout, commandTimeout))
	defer cancel()
	if found, err := p.hasTables(ctx, f.store.Prefix); err == nil && !found {
		return memstore.New(memstore.Options{})
	}
	return store
}

func (p *backend) hasTables(ctx context.Context, prefix string) (found bool, err error) {
	query := `SELECT to_regclass($1) IS NOT NULL`
	if p.db.Dialect == sqlstore.SQLite {
		query = `SELECT count(*) > 0 FROM sqlite_master WHERE name = $1`
	}
	err = p.db.QueryRowContext(ctx, query, strings.ToLower(prefix)+"_schema").Scan(&found)
	return found, err
}

// advice says what to do about the errors that come from a wrong URL.
func (p *backend) advice(err error) string {
	if p.db != nil {
		return ""
	}
	return redisAdvice(err)
}
