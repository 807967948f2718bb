package release

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/sessions/sessions/core"
	"github.com/sessions/sessions/internal/testing/redistest"
	"github.com/sessions/sessions/internal/testing/testkit"
	"github.com/sessions/sessions/redisstore"
)

const released = "fa18a68"

// build compiles testdata/peer with the release's code and with today's.
func build(t *testing.T) (old, today string) {
	if exec.Command("git", "cat-file", "-e", released+"^{commit}").Run() != nil {
		t.Skip("this checkout does not have the release in its history")
	}
	dir := t.TempDir()
	archive, old, today := filepath.Join(dir, "release.tar"), filepath.Join(dir, "old"), filepath.Join(dir, "today")
	run(t, "git", "archive", "-o", archive, released)
	run(t, "tar", "-xf", archive, "-C", dir)
	must(t, os.CopyFS(filepath.Join(dir, "peer"), os.DirFS("testdata/peer")))
	run(t, "go", "build", "-C", dir, "-o", old, "./peer")
	run(t, "go", "build", "-C", "e2e", "-o", today, "./release/testdata/peer")
	return old, today
}

type peer struct {
	t   *testing.T
	in  io.Writer
	out *bufio.Reader
}

func startPeer(t *testing.T, binary string, server *redistest.Server) peer {
	cmd := exec.CommandContext(t.Context(), binary, server.Addr)
	in, err := cmd.StdinPipe()
	must(t, err)
	out, err := cmd.StdoutPipe()
	must(t, errors.Join(err, cmd.Start()))
	t.Cleanup(func() { _ = cmd.Wait() }) // the context has killed it
	return peer{t, in, bufio.NewReader(out)}
}

func (p peer) ask(line string) string {
	p.t.Helper()
	_, err := fmt.Fprintln(p.in, line)
	answer, failed := p.out.ReadString('\n')
	must(p.t, errors.Join(err, failed))
	return strings.TrimSpace(answer)
}

func (p peer) answers(want string, lines ...string) {
	p.t.Helper()
	for _, line := range lines {
		if got := p.ask(line); !strings.Contains(got, want) {
			p.t.Fatalf("%s: %s; want %s", line, got, want)
		}
	}
}

func (p peer) signInAndOut(user string, times int) {
	for i := range times {
		p.answers("ok", fmt.Sprint("login ", user, " laptop", i), fmt.Sprint("logout ", user, " laptop", i))
	}
	p.answers("ok", "flush - -")
}

func TestTheReleaseRunsBesideTodaysCode(t *testing.T) {
	oldBinary, todaysBinary := build(t)
	server := redistest.Start(t)
	old, today := startPeer(t, oldBinary, server), startPeer(t, todaysBinary, server)
	for _, p := range []peer{old, today} {
		p.answers("refused", "resume nobody a")
		testkit.Eventually(t, "the cache is on", func() bool { return p.ask("caching - -") == "true" })
	}

	for i, pair := range [][2]peer{{old, today}, {today, old}} {
		one, other := pair[0], pair[1]
		user := fmt.Sprint("whole", i)
		one.answers("ok", "login "+user+" a", "login "+user+" b", "old-token "+user+" c", "fail "+user+" -", "revoke "+user+" b")
		if wrote, read := one.ask("show "+user+" -"), other.ask("show "+user+" -"); wrote != read || strings.Count(read, "|") != 6 {
			t.Errorf("what one wrote reads differently in the other:\n%s\n%s", wrote, read)
		}

		for _, verb := range []string{"logout", "revoke", "revoke-all", "forget"} {
			for j, creator := range pair {
				session := fmt.Sprint(" ", verb, i, j, " key")
				creator.answers("ok", "login"+session)
				other.answers("ok", "resume"+session, "resume"+session)
				one.answers("ok", verb+session)
				other.answers("refused", "resume"+session, "new-token"+session, "login"+session)
				if verb == "revoke-all" || verb == "forget" {
					other.answers("refused", "old-token"+session+"-unseen")
				}
			}
		}

		// Ends that one side has moved out of the bucket stay refused by both.
		user = fmt.Sprint("regular", i)
		one.answers("ok", "new-token "+user+" stolen", "revoke "+user+" stolen")
		one.signInAndOut(user, 120)
		for _, binary := range []string{oldBinary, todaysBinary} {
			fresh := startPeer(t, binary, server)
			fresh.answers("refused", "new-token "+user+" stolen", "old-token "+user+" laptop0", "resume "+user+" laptop1")
		}
	}

	// The release rewrites an impersonation's record, which must not set it free.
	tracker, actor := testkit.Tracker(t, redisstore.New(server.Client(), redisstore.Options{}), core.Options{}), core.User("admin")
	today.answers("ok", "login admin own")
	_, err := tracker.Login(t.Context(), core.Login{
		Credential: core.Credential{Subject: core.User("customer"), Adapter: "test", Key: "as"},
		Carried:    &core.Carried{AuthenticatedAt: time.Now(), Actor: actor, ActorSession: core.NewID(actor, "test", "own")},
	})
	must(t, err)
	old.answers("ok", "refresh customer as", "revoke admin own")
	today.answers("refused", "resume customer as")

	for _, pair := range [][2]peer{{old, today}, {today, old}} {
		session := fmt.Sprint(" everyone ", time.Now().UnixNano())
		pair[1].answers("ok", "login"+session, "resume"+session)
		pair[0].answers("ok", "revoke-everyone - -")
		pair[1].answers("refused", "resume"+session, "old-token"+session+"-unseen")
	}
}

func TestTheReleasesEventsAreFoundAndErased(t *testing.T) {
	oldBinary, _ := build(t)
	server := redistest.Start(t)
	startPeer(t, oldBinary, server).answers("ok", "login ada a", "login grace a", "login ada b", "fail straße -")
	const former = "sessions:v1:{_index}:o"
	ctx, clock := t.Context(), testkit.NewClock()
	tracker := testkit.Tracker(t, redisstore.New(server.Client(), redisstore.Options{}), core.Options{Now: clock.Now})
	login := func(user string) {
		_, err := tracker.Login(ctx, core.Login{Credential: core.Credential{Subject: core.User(user), Adapter: "test", Key: "new"}, Identity: user, Client: core.Client{Addr: "192.0.2.1"}})
		must(t, err)
	}
	login("ada")
	for want, q := range map[string]core.Query{"ada ada grace ada ": {IP: netip.MustParseAddr("192.0.2.1"), Kinds: []core.EventKind{core.EventLogin}}, "ada ada ada ": {Identity: "ADA"}} {
		page, err := tracker.Events(ctx, q)
		got := ""
		for _, e := range page.Events {
			got += e.Subject.ID + " "
		}
		if must(t, err); got != want {
			t.Errorf("%+v found %q", q, got)
		}
	}

	// The rows of a write that lost its race differ only in their ID.
	for _, member := range server.Admin.ZRange(ctx, former, 0, -1).Val() {
		orphan, last := []byte(member), map[byte]int{'a': 12, 'p': 20, 'i': 20}[member[0]]
		orphan[last-2]++
		server.Do("ZADD", former, 0, orphan)
	}
	must(t, tracker.Forget(ctx, core.User("ada"), "Straße"))
	if page, err := tracker.Events(ctx, core.Query{Kinds: []core.EventKind{core.EventFailure}}); err != nil || len(page.Events) > 0 {
		t.Errorf("under the release's spelling, Forget left %+v, %v", page.Events, err)
	}
	if left := server.Admin.ZCard(ctx, former).Val(); left != 6 {
		t.Errorf("after Forget, %d members are left; want the other subject's 6", left)
	}
	clock.Advance(366 * 24 * time.Hour)
	if login("alan"); server.Admin.Exists(ctx, former).Val() != 0 {
		t.Error("rows have outlived the retention")
	}
}

// TestAStoreOfTheReleaseStillWorks runs today's code on a store that knows only what the release asked of one.
func TestAStoreOfTheReleaseStillWorks(t *testing.T) {
	ctx, store := t.Context(), redisstore.New(redistest.Start(t).Client(), redisstore.Options{Lease: 200 * time.Millisecond})
	one, other := testkit.Tracker(t, plainStore{store, store}, core.Options{}), testkit.Tracker(t, plainStore{store, store}, core.Options{})
	var all []core.Credential
	for i := range 40 {
		c := core.Credential{Subject: core.User("ada"), Adapter: "test", Key: fmt.Sprint(i)}
		current, login := one.Login(ctx, core.Login{Credential: c})
		_, resume := other.Resume(ctx, core.Resume{Credential: c})
		must(t, errors.Join(login, resume, one.Revoke(ctx, c.Subject, current.ID, core.Cause{})))
		if _, err := other.Resume(ctx, core.Resume{Credential: c}); !errors.Is(err, core.ErrRefused) {
			t.Fatalf("after revocation %d: %v", i, err)
		}
		c.Adoptable, c.IssuedAt = true, time.Now().Add(time.Hour)
		all = append(all, c)
	}
	must(t, one.Flush(ctx))
	fresh := testkit.Tracker(t, plainStore{store, store}, core.Options{})
	for _, c := range all {
		if _, err := fresh.Resume(ctx, core.Resume{Credential: c}); !errors.Is(err, core.ErrRefused) {
			t.Errorf("%s was revived: %v", c.Key, err)
		}
	}
}

type plainStore struct {
	core.Store
	core.Feed
}

func (s plainStore) Write(ctx context.Context, changes ...core.Change) ([]bool, error) {
	for i := range changes {
		changes[i].Expect, changes[i].Note = nil, nil
	}
	return s.Store.Write(ctx, changes...)
}

func (s plainStore) Follow(ctx context.Context, follower, position string) (core.Update, error) {
	u, err := s.Feed.Follow(ctx, follower, position)
	return core.Update{Notes: u.Notes, Position: u.Position, Gap: u.Gap, Lease: u.Lease}, err
}
