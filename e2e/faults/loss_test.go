package faults

import (
	"errors"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/sessions/sessions/core"
	"github.com/sessions/sessions/e2e/internal/rig"
	"github.com/sessions/sessions/internal/testing/redistest"
	"github.com/sessions/sessions/internal/testing/testkit"
	"github.com/sessions/sessions/redisstore"
)

func TestDataLossRevivesNoTrackedSession(t *testing.T) {
	t.Parallel()
	for name, lose := range map[string]func(*redistest.Server){
		"flush":   func(s *redistest.Server) { s.Do("FLUSHALL") },
		"restart": (*redistest.Server).Restart,
		"eviction": func(s *redistest.Server) {
			keys := s.Admin.DBSize(ctx).Val()
			s.Do("CONFIG", "SET", "maxmemory-policy", "volatile-random")
			for limit := s.Number("used_memory"); s.Number("evicted_keys") < keys/2; limit -= 2000 {
				s.Do("CONFIG", "SET", "maxmemory", limit)
			}
			s.Do("CONFIG", "SET", "maxmemory", 0)
		},
	} {
		t.Run(name, func(t *testing.T) {
			server := redistest.Start(t)
			admin, old := patient(t, server.Client()), patient(t, server.Client())
			var revoked, kept []core.Credential
			for i := range 100 {
				c := admin.SignIn(strconv.Itoa(i), "revoked")
				revoked, kept = append(revoked, c), append(kept, admin.SignIn(strconv.Itoa(i), "kept"))
				old.Cache(c)
				must(t, admin.End(c))
			}
			lose(server)

			fresh, signedOut := patient(t, server.Client()), 0
			for i, c := range revoked {
				old.Refuses(c)
				fresh.Refuses(c)
				if _, err := fresh.Check(kept[i]); errors.Is(err, core.ErrRefused) {
					signedOut++
				}
				// Whichever of the subject's keys are left, it can be used again.
				accepts(t, fresh, admin.SignIn(c.Subject.ID, "new"))
				fresh.Refuses(c)
			}
			if signedOut == 0 {
				t.Error("no session was lost, so nothing was tested")
			}
		})
	}
}

// docs/redis.md says so.
func TestDataLossRevivesAnAdoptableCredential(t *testing.T) {
	t.Parallel()
	server := redistest.Start(t)
	admin, witness := patient(t, server.Client()), patient(t, server.Client())
	c := adoptable("ada", "key")
	witness.Cache(c)
	must(t, admin.End(c))
	witness.Refuses(c)
	server.Do("FLUSHALL")

	witness.Refuses(c)
	fresh := patient(t, server.Client())
	accepts(t, fresh, c)
	if sessions, err := fresh.Sessions(ctx, c.Subject); err != nil || len(sessions) != 1 {
		t.Errorf("Sessions = %v, %v; want the adopted one, where it can be ended again", sessions, err)
	}
}

func TestAFlushEmptiesTheCaches(t *testing.T) {
	t.Parallel()
	server := redistest.Start(t)
	p := patient(t, server.Client())
	c := p.SignIn("ada", "key")
	p.Cache(c)
	server.Do("FLUSHALL")
	awaitRefusal(t, p, c)
}

func TestACorruptRecordSpoilsOnlyItself(t *testing.T) {
	t.Parallel()
	server := redistest.Start(t)
	p := patient(t, server.Client())
	spoilt, sibling := p.SignIn("ada", "spoilt"), p.SignIn("ada", "sibling")
	key := "sessions:v1:{" + rig.Tag(spoilt) + "}:"
	server.Do("HSET", key+"r", strings.TrimPrefix(string(spoilt.ID), rig.Tag(spoilt)), "\x01rubbish")
	server.Do("HSET", key+"e", server.Admin.ZRange(ctx, key+"o", 0, 0).Val()[0], strings.Repeat("rubbish", 9))

	p.Refuses(spoilt)
	accepts(t, p, sibling)
	if sessions, err := p.Sessions(ctx, spoilt.Subject); err != nil || len(sessions) != 1 || sessions[0].ID != sibling.ID {
		t.Errorf("Sessions = %v, %v; want the sibling alone", sessions, err)
	}
	if events := p.Trail(core.Query{Subject: spoilt.Subject}); len(events) != 1 || events[0].Session != sibling.ID {
		t.Errorf("the trail is %v; want the sibling's login alone", events)
	}
	must(t, p.End(sibling))
	p.Refuses(sibling)
	testkit.Eventually(t, "the damage is reported", func() bool { return len(p.Reported()) > 0 })
}

func TestAKeyOfTheWrongTypeSpoilsOnlyItself(t *testing.T) {
	t.Parallel()
	server := redistest.Start(t)
	store := redisstore.New(server.Client(), redisstore.Options{Lease: 50 * time.Millisecond})
	round := 0
	use := func() {
		round++
		p := rig.Start(t, store, core.Options{})
		c := p.SignIn("ada", strconv.Itoa(round))
		accepts(t, p, c)
		must(t, p.Failure(ctx, core.Failure{Adapter: "test", Identity: "ada"}))
		must(t, p.End(c))
		p.Refuses(c)
		if events := p.Trail(core.Query{}); len(events) < 3 || p.FailedCalls.Load() > 0 {
			t.Fatalf("%d events, and the errors %v", len(events), p.Reported())
		}
		must(t, p.Close(ctx))
	}
	use()
	for _, key := range server.Admin.Keys(ctx, "*").Val() {
		server.Do("SET", key, "text")
		_, err := patient(t, server.Client()).History(ctx, core.User("ada"), core.Query{})
		must(t, err)
		use()
	}
}
