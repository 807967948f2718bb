package redisstore_test

import (
	"errors"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/sessions/sessions/conformance"
	"github.com/sessions/sessions/core"
	"github.com/sessions/sessions/internal/testing/redistest"
	"github.com/sessions/sessions/internal/testing/testkit"
	"github.com/sessions/sessions/redisstore"
)

// restricted returns a store with the ACL that the docs give, less some commands.
func restricted(t *testing.T, server *redistest.Server, less ...any) *redisstore.Store {
	doc, err := os.ReadFile("../docs/redis.md")
	if err != nil {
		t.Fatal(err)
	}
	var command []any
	for word := range strings.FieldsSeq(regexp.MustCompile("ACL SETUSER[^`]*").FindString(string(doc))) {
		command = append(command, word)
	}
	server.Do(append(command, less...)...)
	rdb := redis.NewClient(&redis.Options{Addr: server.Addr, Username: "sessions", Password: "PASSWORD"})
	t.Cleanup(func() { _ = rdb.Close() })
	return redisstore.New(rdb, redisstore.Options{Lease: 200 * time.Millisecond})
}

func TestTheDocumentedACLIsEnough(t *testing.T) {
	t.Parallel()
	server := redistest.Start(t)
	conformance.TestStore(t, func(t *testing.T) conformance.StoreHarness {
		server.Do("FLUSHALL")
		return conformance.StoreHarness{Store: restricted(t, server), Advance: func(d time.Duration) { redistest.Age(t, server.Admin, "*", d) }}
	})
	if forbidden, err := restricted(t, server).Forbidden(t.Context()); err != nil || len(forbidden) > 0 {
		t.Errorf("Forbidden = %v, %v", forbidden, err)
	}
	for _, denied := range server.Admin.ACLLog(t.Context(), 100).Val() {
		if !strings.HasPrefix(denied.Object, "client") { // go-redis's greeting, which may fail
			t.Errorf("%s was denied", denied.Object)
		}
	}
}

func TestAForbiddenCommandIsNamedOnce(t *testing.T) {
	for _, command := range []string{"INFO", "XREAD", "HSETNX", "XADD"} {
		t.Run(command, func(t *testing.T) {
			t.Parallel()
			ctx, server := t.Context(), redistest.Start(t)
			store := restricted(t, server, "-"+command)
			p := start(t, store, core.Options{})
			named := func() int { return p.reports("forbids "+command) + p.reports("'"+strings.ToLower(command)+"'") }
			for i := range 3 {
				_, login := p.Login(ctx, core.Login{Credential: tracked("ada", i)})
				_, resume := p.Resume(ctx, core.Resume{Credential: tracked("ada", i)})
				if err := errors.Join(login, resume); err != nil {
					t.Fatal(err)
				}
				p.Report(p.Logout(ctx, core.Logout{Credential: tracked("ada", i)}))
			}
			testkit.Eventually(t, "it is reported", func() bool { return named() > 0 })
			if forbidden, err := store.Forbidden(ctx); named() != 1 || !slices.Equal(forbidden, []string{command}) {
				t.Errorf("Forbidden = %v, %v; reported %q", forbidden, err, p.reported)
			}
			if command == "XREAD" {
				testkit.Eventually(t, "the follower has given up its lease", func() bool {
					return !slices.ContainsFunc(server.Admin.HKeys(ctx, "sessions:v1:{_feed}:r").Val(), func(field string) bool { return field[0] == 'f' })
				})
			}
		})
	}
}
