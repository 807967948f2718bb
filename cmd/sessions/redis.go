package main

import (
	"cmp"
	"crypto/tls"
	"crypto/x509"
	"net/url"
	"os"
	"strconv"
	"strings"

	"github.com/redis/go-redis/v9"
)

// redisFlags says how to reach Redis.
type redisFlags struct {
	url           string
	ca, cert, key string
}

// connect returns a client, which has not dialled yet, and an address that is safe to show.
func (c *cli) connect(f redisFlags) (rdb redis.UniversalClient, address string, err error) {
	if f.url = trim(f.url); f.url == "" {
		if f.url, err = c.secret("REDIS_URL"); err != nil {
			return nil, "", err
		}
	}
	u, err := parseRedisURL(f.url)
	if err != nil {
		return nil, "", err
	}
	password, err := c.secret("REDIS_PASSWORD")
	if err != nil {
		return nil, "", err
	}
	rdb, err = newClient(u, password, f)
	return rdb, cmp.Or(u.Host, u.Path), err
}

// parseRedisURL never quotes the URL, as it may hold a password.
func parseRedisURL(text string) (*url.URL, error) {
	if text == "" {
		return nil, usage("say where Redis is with --redis or REDIS_URL, such as redis://127.0.0.1:6379, or name a database with --sql")
	}
	if !strings.Contains(text, "://") {
		text = "redis://" + text
	}
	u, err := url.Parse(text)
	// An "@" that is left over comes from a password with a bare "/", "?" or "#".
	firstOption := func() string { name, _, _ := strings.Cut(u.RawQuery, "="); return name }
	if err != nil || u.Scheme != "unix" && strings.Contains(u.Path+u.Fragment+firstOption(), "@") {
		return nil, usage("the Redis URL is malformed; percent-encode its password, or put that in REDIS_PASSWORD")
	}
	if u.Scheme != "redis" && u.Scheme != "rediss" && u.Scheme != "unix" {
		return nil, usage("the Redis URL must begin redis://, rediss:// or unix://; add ?master_name=NAME for Sentinel or ?cluster=true for a Cluster")
	}
	for _, name := range []string{"replica_only", "read_only", "route_by_latency", "route_randomly"} {
		if u.Query().Has(name) {
			return nil, usage("the Redis URL has %s, but a replica may not know of a revocation yet", name)
		}
	}
	return u, nil
}

// newClient picks the kind of client by the URL's options, which are go-redis's own but for "cluster".
func newClient(u *url.URL, password string, f redisFlags) (redis.UniversalClient, error) {
	query := u.Query()
	cluster, err := strconv.ParseBool(cmp.Or(query.Get("cluster"), "false"))
	if err == nil && query.Has("cluster") { // otherwise go-redis names it as unexpected
		query.Del("cluster")
		u.RawQuery = query.Encode()
	}
	var build func() redis.UniversalClient
	var config *tls.Config
	switch {
	case query.Has("master_name"):
		var o *redis.FailoverOptions
		if o, err = redis.ParseFailoverURL(u.String()); err == nil {
			config, o.Password, o.ContextTimeoutEnabled = o.TLSConfig, cmp.Or(o.Password, password), true
			build = func() redis.UniversalClient { return redis.NewFailoverClient(o) }
		}
	case cluster, query.Has("addr"):
		var o *redis.ClusterOptions
		if o, err = redis.ParseClusterURL(u.String()); err == nil {
			config, o.Password, o.ContextTimeoutEnabled = o.TLSConfig, cmp.Or(o.Password, password), true
			build = func() redis.UniversalClient { return redis.NewClusterClient(o) }
		}
	default:
		var o *redis.Options
		if o, err = redis.ParseURL(u.String()); err == nil {
			config, o.Password, o.ContextTimeoutEnabled = o.TLSConfig, cmp.Or(o.Password, password), true
			build = func() redis.UniversalClient { return redis.NewClient(o) }
		}
	}
	if err != nil {
		return nil, usage("the Redis URL: %s", strings.TrimPrefix(err.Error(), "redis: "))
	}
	if err := f.secure(config); err != nil {
		return nil, err
	}
	return build(), nil
}

// secure adds the certificates to the URL's TLS settings.
func (f redisFlags) secure(config *tls.Config) error {
	if config == nil && f.ca+f.cert+f.key != "" {
		return usage("--redis-ca, --redis-cert and --redis-key need rediss://")
	}
	if f.ca != "" {
		pem, err := os.ReadFile(f.ca)
		if err != nil {
			return usage("--redis-ca: %v", err)
		}
		if config.RootCAs = x509.NewCertPool(); !config.RootCAs.AppendCertsFromPEM([]byte(trim(string(pem)))) {
			return usage("--redis-ca: %s has no PEM certificate", f.ca)
		}
	}
	if f.cert+f.key != "" {
		pair, err := tls.LoadX509KeyPair(f.cert, cmp.Or(f.key, f.cert))
		if err != nil {
			return usage("--redis-cert and --redis-key: %v", err)
		}
		config.Certificates = []tls.Certificate{pair}
	}
	return nil
}

// redisAdvice says what to do about the errors that come from a wrong URL.
func redisAdvice(err error) string {
	switch text := err.Error(); {
	case strings.Contains(text, "MOVED"), strings.Contains(text, "CROSSSLOT"):
		return " (this is a Cluster: add ?cluster=true to the URL)"
	case strings.Contains(text, "NOAUTH"), strings.Contains(text, "WRONGPASS"):
		return " (check the password in the URL or in REDIS_PASSWORD)"
	case strings.Contains(text, "unknown authority"):
		return " (give the CA's certificate with --redis-ca)"
	case strings.Contains(text, "connection reset"), strings.HasSuffix(text, "EOF"):
		return " (if it uses TLS, begin the URL with rediss://)"
	}
	return ""
}
