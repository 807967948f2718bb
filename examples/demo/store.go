package main

import (
	"cmp"
	"errors"
	"fmt"
	"net/url"
	"os"
	"strings"

	"github.com/redis/go-redis/v9"

	"github.com/sessions/sessions/core"
	"github.com/sessions/sessions/internal/sqlurl"
	"github.com/sessions/sessions/memstore"
	"github.com/sessions/sessions/redisstore"
	"github.com/sessions/sessions/sqlstore"
)

// place is where the flags put the index.
type place struct{ redis, sql string }

func (p place) open() (store core.Store, where string, err error) {
	switch redisURL := strings.TrimSpace(cmp.Or(p.redis, os.Getenv("REDIS_URL"))); {
	case p.sql != "" && p.redis != "":
		return nil, "", errors.New("give -redis or -sql, not both")
	case p.sql != "":
		// An application passes the *sql.DB that it already has.
		db, err := sqlurl.Open(p.sql, true)
		if err != nil {
			return nil, "", fmt.Errorf("-sql: %w", err)
		}
		return sqlstore.New(db.DB, db.Dialect, sqlstore.Options{}), fmt.Sprintf("%s at %s", db.Dialect, db.Address), nil
	case redisURL != "":
		return openRedis(redisURL)
	}
	return memstore.New(memstore.Options{}), "memory", nil
}

func openRedis(redisURL string) (store core.Store, where string, err error) {
	opts, err := redis.ParseURL(redisURL)
	if err != nil {
		if parse, ok := errors.AsType[*url.Error](err); ok {
			err = parse.Err // without the URL, which may hold a password
		}
		return nil, "", fmt.Errorf("-redis or REDIS_URL is not a URL such as redis://127.0.0.1:6379: %w", err)
	}
	return redisstore.New(redis.NewClient(opts), redisstore.Options{}), "Redis at " + opts.Addr, nil
}
