package opaque_test

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/sessions/sessions/adapters/opaque"
	"github.com/sessions/sessions/core"
	"github.com/sessions/sessions/internal/testing/testkit"
	"github.com/sessions/sessions/memstore"
)

var ada = core.User("ada")

// rig is a site with a clock to move, and the errors that were reported.
type rig struct {
	*site
	t      *testing.T
	clock  *testkit.Clock
	errors chan error
}

func newRig(t *testing.T, opts opaque.Options, change func(*opaque.Table[*row])) *rig {
	g := &rig{t: t, clock: testkit.NewClock(), errors: make(chan error, 100)}
	tracker := testkit.Tracker(t, memstore.New(memstore.Options{}), core.Options{Now: g.clock.Now, OnError: func(err error) { g.errors <- err }})
	g.site = newSite(t, tracker, opts, change)
	return g
}

// send takes header lines as "Name: value".
func (g *rig) send(target string, lines ...string) *httptest.ResponseRecorder {
	g.clock.Advance(time.Millisecond)
	r, w := httptest.NewRequest(http.MethodPost, target, nil), httptest.NewRecorder()
	for _, line := range lines {
		name, value, _ := strings.Cut(line, ": ")
		r.Header.Add(name, value)
	}
	g.ServeHTTP(w, r)
	return w
}

func (g *rig) signIn(lines ...string) string {
	return g.send("/login?email=ada", lines...).Body.String()
}

func (g *rig) revokeAll() {
	g.clock.Advance(time.Millisecond)
	if _, err := g.tracker.RevokeAll(g.t.Context(), ada, core.Cause{}); err != nil {
		g.t.Fatal(err)
	}
}

func (g *rig) listed() int {
	return len(core.Must(g.tracker.Sessions(g.t.Context(), ada)))
}

func (g *rig) reported(want string) string {
	g.t.Helper()
	testkit.Eventually(g.t, "an error is reported", func() bool { return len(g.errors) > 0 })
	got := (<-g.errors).Error()
	if !strings.Contains(got, want) {
		g.t.Errorf("reported %q, want %q", got, want)
	}
	return got
}

func TestNoSpellingOfARevokedTokenReachesTheApplication(t *testing.T) {
	g := newRig(t, opaque.Options{Cookie: "session", Header: "authorization"}, func(table *opaque.Table[*row]) {
		table.Delete = func(context.Context, *row) error { return errors.New("read-only") }
	})
	g.put("revoked=", "ada")
	g.revokeAll()
	g.put("good", "grace")
	g.Handler = g.auth.Middleware(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) { _, _ = fmt.Fprint(w, r.Header) }))
	for _, lines := range [][]string{
		{"Authorization: Bearer revoked="}, {"Authorization: token \t revoked= "}, {"Authorization: revoked="},
		{"Authorization: Bearer good", "Authorization: Bearer revoked="}, {"Authorization: Bearer good", "Cookie: session=revoked="},
		{`Cookie: session="revoked="`}, {"Cookie: session=revoked%3D"}, {"Cookie: session=good;session =revoked="},
		{"Cookie: session=1;session=2;session=3;session=4;session=5;session=6;session=7;session=8;session=9;session=revoked="},
		{"Cookie: session=revoked%00"}, {"Authorization: revoked\xff"}, {"Authorization: revoked" + strings.Repeat("x", 4096)},
	} {
		if seen := g.send("/", append(lines, "Cookie: cart=pears")...).Body.String(); strings.Contains(seen, "revoked") || !strings.Contains(seen, "cart=pears") {
			t.Errorf("of %.80q the handler saw %.200s", lines, seen)
		}
	}
	g.reported("Table.Delete failed: read-only")
}

func TestATableThatFailsLetsNobodyInAndLogsNoToken(t *testing.T) {
	g := newRig(t, opaque.Options{}, func(table *opaque.Table[*row]) {
		table.Find = func(_ context.Context, token string) (*row, error) {
			return nil, fmt.Errorf("reading %s: timeout", token)
		}
	})
	line := "Authorization: Bearer " + g.put("s3cret", "ada")
	if page, login := g.send("/page", line).Code, g.send("/login?email=ada", line).Code; page != 503 || login != 200 {
		t.Errorf("the page answered %d and the login %d", page, login)
	}
	if got := g.reported("timeout"); strings.Contains(got, "s3cret") {
		t.Errorf("the token is in %q", got)
	}
}

func TestAListThatFailsOrLacksColumnsEndsNothing(t *testing.T) {
	for want, list := range map[string]func(context.Context, string) ([]*row, error){
		"timeout":      func(context.Context, string) ([]*row, error) { return nil, errors.New("timeout") },
		"no Key":       func(context.Context, string) ([]*row, error) { return []*row{{user: "ada"}}, nil },
		"same columns": func(context.Context, string) ([]*row, error) { return []*row{{hash: "h"}}, nil },
	} {
		g := newRig(t, opaque.Options{}, func(table *opaque.Table[*row]) { table.List = list })
		g.signIn()
		if _, err := g.auth.Reconcile(t.Context(), "ada"); err == nil || !strings.Contains(err.Error(), want) || g.listed() != 1 {
			t.Errorf("%s: %v, and %d are listed", want, err, g.listed())
		}
	}
}

func TestARowThatOneListingMissesStays(t *testing.T) {
	var calls atomic.Int64
	g := newRig(t, opaque.Options{}, func(table *opaque.Table[*row]) {
		list := table.List
		table.List = func(ctx context.Context, user string) ([]*row, error) {
			if calls.Add(1) == 1 {
				return nil, nil
			}
			return list(ctx, user)
		}
	})
	g.signIn()
	if n, err := g.auth.Reconcile(t.Context(), "ada"); n != 0 || err != nil || g.listed() != 1 {
		t.Errorf("%d ended, %v", n, err)
	}
}

func TestTablesLeaveEachOthersSessionsAlone(t *testing.T) {
	g := newRig(t, opaque.Options{Cookie: "session"}, nil)
	g.signIn()
	for _, opts := range []opaque.Options{{}, {Cookie: "session", Scope: "admin"}, {Cookie: "session", Name: "other"}} {
		if n, err := newSite(t, g.tracker, opts, nil).auth.Reconcile(t.Context(), ""); n != 0 || err != nil {
			t.Errorf("%+v ended %d: %v", opts, n, err)
		}
	}
}

func TestRunKeepsBothInStepPastAPanic(t *testing.T) {
	var calls atomic.Int64
	g := newRig(t, opaque.Options{ReconcileEvery: 10 * time.Millisecond}, func(table *opaque.Table[*row]) {
		remove := table.Delete
		table.Delete = func(ctx context.Context, r *row) error {
			if calls.Add(1) == 1 {
				panic("once")
			}
			return remove(ctx, r)
		}
	})
	revoked := g.signIn()
	g.revokeAll()
	deleted, kept := g.signIn(), g.signIn()
	g.rows.Delete(hash(deleted))
	go g.auth.Run(t.Context())
	g.reported("panicked: once")
	g.clock.Advance(time.Second)
	testkit.Eventually(t, "the row and the session are gone", func() bool { return !g.has(revoked) && g.listed() == 1 })
	if code := g.send("/page", "Authorization: Bearer "+kept).Code; code != 200 {
		t.Errorf("the other token got %d", code)
	}
}

func TestAReplacedRowOutlivesRequestsInFlight(t *testing.T) {
	g := newRig(t, opaque.Options{Cookie: "session"}, nil)
	old := g.signIn()
	g.signIn("Cookie: session=" + old)
	if err := g.tracker.Flush(t.Context()); err != nil {
		t.Fatal(err)
	}
	for _, want := range []bool{true, false} {
		if err := g.auth.Flush(t.Context()); err != nil || g.has(old) != want {
			t.Errorf("the old row is there: %t, want %t (%v)", g.has(old), want, err)
		}
		g.clock.Advance(31 * time.Second)
	}
}

func TestATokenForAScriptLeavesTheBrowserSignedIn(t *testing.T) {
	g := newRig(t, opaque.Options{Cookie: "session", Header: "Authorization"}, nil)
	var jar []string
	for _, c := range g.send("/login?email=ada").Header()["Set-Cookie"] {
		jar = append(jar, "Cookie: "+strings.Split(c, ";")[0])
	}
	if g.send("/login?email=ada&for=script", jar...); g.listed() != 2 {
		t.Errorf("after a token for a script, %d are listed", g.listed())
	}
	if g.signIn(jar...); g.listed() != 2 {
		t.Errorf("after the browser signed in again, %d are listed", g.listed())
	}
}

func TestRowsWithNoUsableDate(t *testing.T) {
	for _, created := range []time.Time{{}, time.Now().Add(5 * time.Hour)} {
		g := newRig(t, opaque.Options{}, func(table *opaque.Table[*row]) {
			table.Describe = func(r *row) opaque.Row { return opaque.Row{User: r.user, Key: r.hash, Created: created} }
		})
		old := g.put("old", "ada")
		g.revokeAll()
		if before, after := g.send("/page", "Authorization: Bearer "+old).Code, g.send("/page", "Authorization: Bearer "+g.signIn()).Code; before != 401 || after != 200 || g.has(old) {
			t.Errorf("created %v: the old token got %d and the new one %d", created, before, after)
		}
		g.reported("set Row.Created")
	}
}

func TestLoginAndLogoutOutsideTheMiddleware(t *testing.T) {
	g := newRig(t, opaque.Options{}, nil)
	r, w := httptest.NewRequest(http.MethodPost, "/", nil), httptest.NewRecorder()
	g.auth.Login(w, r, "unstored", opaque.Login{})
	g.reported("once the row is stored")

	token := g.signIn()
	r.Header.Set("Authorization", "Bearer "+token)
	if g.auth.Logout(r); g.listed() != 0 {
		t.Error("the session is still listed")
	}
	g.auth.Login(w, r, token, opaque.Login{})
	g.reported("make a new token")
}

func TestNewNamesTheMistake(t *testing.T) {
	g := newRig(t, opaque.Options{}, nil)
	for want, opts := range map[string]opaque.Options{
		`"my session"`: {Cookie: "my session"}, `"Authorization: Bearer"`: {Header: "Authorization: Bearer"}, "Extends": {Extends: 3600},
		"ReconcileEvery": {ReconcileEvery: 60}, "OpenPaths": {OpenPaths: []string{"login"}}, "Scope": {Scope: strings.Repeat("s", 101)},
	} {
		if _, err := opaque.New(g.tracker, g.table(), opts); !errors.Is(err, core.ErrInvalid) || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: %v", want, err)
		}
	}
	if _, err := opaque.New(g.tracker, opaque.Table[string]{}, opaque.Options{}); !errors.Is(err, core.ErrInvalid) {
		t.Errorf("an empty table: %v", err)
	}
}
