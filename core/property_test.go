package core_test

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"strconv"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/sessions/sessions/core"
	"github.com/sessions/sessions/internal/testing/redistest"
	"github.com/sessions/sessions/memstore"
	"github.com/sessions/sessions/redisstore"
)

// TestStoresAgree gives both stores the same random operations. Beside agreeing,
// each must keep an ended session ended and list every one that it accepts.
func TestStoresAgree(t *testing.T) {
	t.Parallel()
	rdb := redistest.Start(t).Client()
	for seed := range uint64(6) {
		opts := core.Options{MaxSessions: 3, Retention: 48 * time.Hour, FailureBudget: 64_000, DisableCache: seed%2 == 0}
		if seed%3 == 0 {
			opts.Timeouts = core.AAL2()
		}
		inMem := newFixture(t, memstore.New(memstore.Options{}), opts)
		inRedis := newFixture(t, redisstore.New(rdb, redisstore.Options{Prefix: fmt.Sprint("seed", seed), Lease: 50 * time.Millisecond}), opts)
		inRedis.Advance(inMem.Now().Sub(inRedis.Now()))
		if diff := cmp.Diff(randomWalk(inMem, seed), randomWalk(inRedis, seed)); diff != "" {
			t.Fatalf("seed %d (-memstore +redis):\n%s", seed, diff)
		}
	}
}

func randomWalk(f *fixture, seed uint64) (log []string) {
	random, ended := rand.New(rand.NewPCG(seed, 0)), map[core.ID]bool{}
	for step := range 400 {
		f.Advance(time.Duration(1+random.IntN(600)) * time.Second)
		subject := core.Subject{ID: "u" + strconv.Itoa(random.IntN(2)), Scope: []string{"user", "admin"}[random.IntN(5)/4]}
		c := credential(subject, strconv.Itoa(step/25+random.IntN(4)))
		id, from := core.NewID(subject, c.Adapter, c.Key), client("192.0.2."+strconv.Itoa(random.IntN(3)), chrome)

		var result string
		var err error
		switch op := random.IntN(40); {
		case op < 10:
			_, err = f.Login(ctx, core.Login{Credential: c, Client: from, Identity: subject.ID})
		case op < 24:
			c.Adoptable, c.IssuedAt = op < 14, f.Now().Add(-time.Duration(random.IntN(9))*time.Hour)
			if _, err = f.Resume(ctx, core.Resume{Credential: c, Client: from}); err == nil {
				if s, _ := f.Session(ctx, id); ended[id] || !s.Live() {
					f.t.Fatalf("seed %d, step %d: an ended session was accepted", seed, step)
				}
			}
		case op < 30:
			err = f.Failure(ctx, core.Failure{Adapter: "test", Scope: subject.Scope, Identity: subject.ID, Client: from})
		case op < 33:
			err = f.Logout(ctx, core.Logout{Credential: c})
		case op < 36:
			err = f.Revoke(ctx, subject, id, core.Cause{Actor: "someone"})
			ended[id] = ended[id] || err == nil
		case op < 37:
			err = f.Reauthenticate(ctx, id, core.Method{SecondFactor: "totp"})
		case op < 39:
			var n int
			n, err = f.RevokeOthers(ctx, subject, id, core.Cause{})
			result = strconv.Itoa(n)
		default:
			err = f.Forget(ctx, subject)
		}
		if refusal, ok := errors.AsType[*core.Refusal](err); ok && refusal.Reason != "" {
			ended[id] = true
		}
		f.must(f.Flush(ctx))
		log = append(log, fmt.Sprintf("%d: %s %v %+v", step, result, err, f.sessions(subject)))

		if step%20 == 19 {
			for _, q := range []core.Query{{Limit: 30}, {Subject: subject}, {Identity: subject.ID, Limit: 7}, {IP: netip.MustParseAddr(from.Addr)}} {
				for _, e := range f.events(q) {
					e.ID = "" // its tie-breaker is random
					log = append(log, fmt.Sprintf("%+v", e))
				}
			}
		}
	}
	return log
}
