package redisstore_test

import (
	"errors"
	"fmt"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/sessions/sessions/core"
	"github.com/sessions/sessions/internal/testing/testkit"
)

const year = 365 * 24 * time.Hour

// process is another tracker on the app's index, which keeps what it reports.
type process struct {
	*core.Tracker
	mu       sync.Mutex
	reported []string
}

func start(t *testing.T, store core.Store, opts core.Options) *process {
	p := new(process)
	opts.OnError = func(err error) {
		p.mu.Lock()
		defer p.mu.Unlock()
		p.reported = append(p.reported, err.Error())
	}
	p.Tracker = testkit.Tracker(t, store, opts)
	return p
}

func (p *process) reports(text string) int {
	p.mu.Lock()
	defer p.mu.Unlock()
	return strings.Count(fmt.Sprint(p.reported), text)
}

func TestAShorterRetentionTrimsNobodysEvents(t *testing.T) {
	a := newApp(t, core.Options{Retention: 7 * year, MaxSessions: 500})
	ctx := t.Context()
	a.clock.Advance(-2 * year)
	a.login(tracked("ada", 1))
	a.clock.Advance(2 * year)

	short, tool := start(t, a.store, core.Options{}), start(t, a.store, core.Options{Role: core.RoleTool})
	signIn(t, short.Tracker, tracked("ada", 2))
	_, err := tool.RevokeAll(ctx, core.User("ada"), core.Cause{})
	a.check(errors.Join(err, short.Flush(ctx)))
	for _, tracker := range []*core.Tracker{a.Tracker, tool.Tracker} {
		if page, err := tracker.Events(ctx, core.Query{Until: time.Now().Add(-700 * 24 * time.Hour)}); len(page.Events) != 1 {
			t.Errorf("the old events are %+v, %v", page, err)
		}
	}
	for key := range a.sizes() {
		if ttl := a.server.Admin.PTTL(ctx, key).Val(); strings.HasSuffix(key, ":o") && !strings.Contains(key, "_feed") && ttl < 6*year {
			t.Errorf("%s expires in %v", key, ttl)
		}
	}
	if short.reports("Retention is 365d in one and 2555d in another") != 1 {
		t.Errorf("the process reported %q", short.reported)
	}
	if index, err := tool.Inspect(ctx); err != nil || index.MaxSessions != 500 || index.Retention != 7*year || index.Lease != time.Second || len(index.Problems) != 1 {
		t.Errorf("Inspect = %+v, %v", index, err)
	}
}

func TestAToolWithAWrongClockSetsNoCutOff(t *testing.T) {
	a := newApp(t, core.Options{})
	a.login(tracked("ada", 1))
	tool := start(t, a.store, core.Options{Role: core.RoleTool, Now: func() time.Time { return time.Now().Add(time.Hour) }})
	ended, err := tool.RevokeAll(t.Context(), core.User("ada"), core.Cause{})
	_, everyone := tool.RevokeEveryone(t.Context(), core.Cause{}, nil)
	a.check(tool.Flush(t.Context()))
	if ended != 1 || !strings.Contains(fmt.Sprint(err), "1h0m0s ahead") || everyone == nil || tool.reports("ahead of the store's") != 1 {
		t.Errorf("RevokeAll = %d, %v; RevokeEveryone gave %v; reported %q", ended, err, everyone, tool.reported)
	}
	fresh := tracked("ada", 2)
	fresh.Adoptable, fresh.IssuedAt = true, a.clock.Now()
	a.resume(fresh)
}

func TestACachedSessionMeetsATimeoutThatIsInheritedLater(t *testing.T) {
	a := newApp(t, core.Options{Role: core.RoleService})
	ctx, c := t.Context(), tracked("ada", 1)
	a.login(c)
	testkit.Eventually(t, "it is cached", func() bool { return a.of(func() { a.resume(c) }) == 0 })

	application := start(t, a.store, core.Options{Timeouts: core.Timeouts{Absolute: time.Minute}, Now: a.clock.Now})
	_, recorded := application.Inspect(ctx)
	_, read := a.Inspect(ctx)
	a.check(errors.Join(recorded, read))
	a.clock.Advance(2 * time.Minute)
	if _, err := a.Resume(ctx, core.Resume{Credential: c}); !errors.As(err, new(*core.Refusal)) {
		t.Errorf("past the timeout, Resume gave %v", err)
	}
}
