package redisstore_test

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/netip"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"
	"github.com/redis/go-redis/v9"

	"github.com/sessions/sessions/core"
	"github.com/sessions/sessions/device"
	"github.com/sessions/sessions/internal/testing/redistest"
	"github.com/sessions/sessions/internal/testing/testkit"
	"github.com/sessions/sessions/redisstore"
)

func minute(n int) time.Time { return time.Date(2026, 12, 21, 12, n, 0, 0, time.UTC) }

// restore returns a Redis with the keys in the file.
func restore(t *testing.T, path string) *redis.Client {
	rdb := redistest.Start(t).Client()
	data, err := os.ReadFile(path)
	for line := range strings.Lines(string(data)) {
		var command, key, first, second string
		_, bad := fmt.Sscanf(line, "%s %q %q %q", &command, &key, &first, &second)
		err = errors.Join(err, bad, rdb.Do(t.Context(), command, key, first, second).Err())
	}
	if err != nil {
		t.Fatal(err)
	}
	return rdb
}

// TestVersion2Opens reads what version 2 adds. Its file never changes either.
func TestVersion2Opens(t *testing.T) {
	ctx, ada, grace := t.Context(), core.User("ada"), core.User("grace")
	store := redisstore.New(restore(t, "testdata/v2.redis"), redisstore.Options{Lease: 50 * time.Millisecond})
	tracker := testkit.Tracker(t, store, core.Options{Role: core.RoleTool, Now: func() time.Time { return minute(59) }, OnError: func(error) {}})
	same := func(what string, got any, err error, want string) {
		t.Helper()
		if got := fmt.Sprint(got, err); got != want {
			t.Errorf("%s is %s; want %s", what, got, want)
		}
	}
	index, err := tracker.Inspect(ctx)
	same("the cap", index.MaxSessions, err, "7 <nil>")

	for key, want := range map[string]string{"unseen": "true <nil>", "0": "false sessions: session refused: logout", "16": "false sessions: session refused: logout"} {
		current, err := tracker.Resume(ctx, core.Resume{Credential: core.Credential{Subject: ada, Adapter: "fixture", Key: key, Adoptable: true}})
		same("credential "+key, current.Verified, err, want)
	}
	s, err := tracker.Session(ctx, core.NewID(ada, "fixture", "16"))
	same("an ended session", []any{s.Subject, s.End.Reason, s.End.At.Minute()}, err, "[{ada user} logout 16] <nil>")
	s, err = tracker.Session(ctx, core.NewID(ada, "fixture", "as ada"))
	same("an impersonation", []any{s.Impersonator, s.Carried, s.Live()}, err, "[{grace user} true true] <nil>")

	failure := core.Failure{Adapter: "fixture", Identity: "hopper", Key: "delivery"}
	same("a repeated failure", nil, tracker.Failure(ctx, failure), "<nil> <nil>")
	page, err := tracker.History(ctx, grace, core.Query{})
	same("the history with an alias's failure", len(page.Events), err, "2 <nil>")
	page, err = tracker.Events(ctx, core.Query{IP: netip.MustParseAddr("192.0.2.1")})
	same("the events of an address", len(page.Events), err, "1 <nil>")

	err = tracker.EndLinked(ctx, core.Link{Issuer: "https://id.example", Session: "sid"}, "")
	s, _ = tracker.Session(ctx, core.NewID(grace, "fixture", "own"))
	same("a linked session's end", s.End.Reason, err, "upstream<nil>")
	sessions, err := tracker.Sessions(ctx, ada)
	same("ada's sessions without the impersonation", len(sessions), err, "1 <nil>")
}

// TestVersion1Opens reads keys that the first release wrote. The file never
// changes: a release that cannot pass this test needs a migration.
func TestVersion1Opens(t *testing.T) {
	ctx, rdb := t.Context(), restore(t, "testdata/v1.redis")
	check := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	tracker := testkit.Tracker(t, redisstore.New(rdb, redisstore.Options{Lease: 50 * time.Millisecond}),
		core.Options{Now: func() time.Time { return minute(30) }, OnError: func(err error) { t.Error(err) }})
	same := func(what string, got, want any) {
		t.Helper()
		if diff := cmp.Diff(want, got, cmpopts.EquateComparable(netip.Addr{})); diff != "" {
			t.Errorf("%s:\n%s", what, diff)
		}
	}

	ada, ip := core.User("ada"), netip.MustParseAddr("192.0.2.1")
	laptop := core.Session{
		ID: "wwwhseh7f6uns7qp2oouboaguff3xpbd4cv42def", Subject: ada, Adapter: "fixture", Identity: "ada@example.com",
		Method:    core.Method{Kind: core.MethodOAuth, Provider: "github", SecondFactor: "totp"},
		UserAgent: "Mozilla/5.0 (Windows NT 10.0; Win64; x64) AppleWebKit/537.36 (KHTML, like Gecko) Chrome/140.0.0.0 Safari/537.36",
		Device:    device.Device{Kind: "browser", Form: "desktop", Browser: "Chrome", BrowserVersion: "140.0.0.0", OS: "Windows"},
		FirstIP:   ip, IP: ip, Place: core.Place{City: "Lisbon", Region: "Lisboa", Country: "PT"},
		CreatedAt: minute(2), AuthenticatedAt: minute(2), LastSeenAt: minute(2), ExpiresAt: minute(2).Add(720 * time.Hour),
		Metadata: core.Metadata{"team": "engines"},
	}
	sessions, err := tracker.Sessions(ctx, ada)
	check(err)
	same("sessions", sessions, []core.Session{laptop})

	trail := func(q core.Query) (lines []string) {
		page, err := tracker.Events(ctx, q)
		check(err)
		for _, e := range page.Events {
			lines = append(lines, strings.Join(strings.Fields(fmt.Sprintln(e.At.Minute(), e.Kind, e.Subject.Scope, e.Identity, e.Device.Name(), e.Failure, e.Reason, e.Actor)), " "))
		}
		return lines
	}
	all := []string{
		"7 login admin Unknown device", "6 failure user ada@example.com Unknown device invalid_credentials",
		"4 revoked user MyApp 2.4.1 on Pixel 8 (Android 16) admin_revoked support", "3 login user MyApp 2.4.1 on Pixel 8 (Android 16)",
		"2 login user ada@example.com Chrome 140 on Windows",
	}
	same("the trail", trail(core.Query{}), all)
	same("by subject", trail(core.Query{Subject: ada}), all[2:])
	same("by identity", trail(core.Query{Identity: "ada@example.com"}), []string{all[1], all[4]})
	same("by address", trail(core.Query{IP: netip.MustParseAddr("2001:db8::1")}), all[2:4])

	for want, c := range map[error]core.Credential{
		nil: {Subject: ada, Key: "laptop"},
		&core.Refusal{Reason: core.ReasonAdminRevoked}:   {Subject: ada, Key: "phone"},
		&core.Refusal{Reason: core.ReasonPasswordChange}: {Subject: ada, Key: "unseen", Adoptable: true, IssuedAt: minute(3)},
		&core.Refusal{Reason: core.ReasonAdminRevoked}:   {Subject: core.User("gone"), Key: "a", Adoptable: true, IssuedAt: minute(20)},
		&core.Refusal{Reason: core.ReasonAdminRevoked}:   {Subject: core.User("anyone"), Key: "a", Adoptable: true},
	} {
		c.Adapter = "fixture"
		_, err := tracker.Resume(ctx, core.Resume{Credential: c})
		same(c.Subject.ID+" "+c.Key, fmt.Sprint(err), fmt.Sprint(want))
	}

	for by, l := range map[string]core.Login{
		"its device cookie": {Client: core.Client{Header: http.Header{"Cookie": {"sessions_device=ABCDEFGHIJKLMNOPQRSTUVWXYZ.oauth.github"}}}},
		"its token":         {Remember: core.Remember{Token: "remember"}},
	} {
		l.Credential = core.Credential{Subject: ada, Adapter: "fixture", Key: by}
		l.Remember.Used, l.Remember.IssuedAt = true, minute(20)
		current, err := tracker.Login(ctx, l)
		check(err)
		same("a browser remembered by "+by, current.ID, laptop.ID)
	}

	_, _, err = tracker.Rotate(ctx, core.Rotation{Credential: core.Credential{Subject: core.Subject{ID: "ada", Scope: "admin"}, Adapter: "fixture", Key: "token"}})
	same("a refresh token of generation 0", err, &core.Refusal{Reason: core.ReasonTokenReuse})

	var tasks []string
	_, err = tracker.RunTasks(ctx, "fixture", "", func(_ context.Context, task core.Task) error {
		if tasks = append(tasks, string(task.Kind)+" "+task.Subject.ID); task.Kind == core.TaskEndSession {
			same("the host's session", task.Key, "host-7")
		}
		return nil
	})
	check(err)
	same("tasks", tasks, []string{"sweep_all ", "end_session ada", "sweep_subject ada", "sweep_subject gone"})
}
