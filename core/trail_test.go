package core_test

import (
	"errors"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/sessions/sessions/core"
)

const (
	login   = core.EventLogin
	failure = core.EventFailure
	logout  = core.EventLogout
)

func TestQueries(t *testing.T) {
	eachStore(t, core.Options{}, func(t *testing.T, f *fixture) {
		f.fail("Ada@example.com", "198.51.100.1")
		first := f.loginWith(core.Login{Credential: credential(ada, "a"), Identity: "ada@example.com", Client: client("198.51.100.1", chrome)})
		since := f.Now()
		f.login(grace, "a")
		f.fail("ada", "198.51.100.2") // someone else's user name
		second := f.login(ada, "b")
		until := f.Now()
		f.Advance(time.Second)
		f.must(f.Logout(ctx, core.Logout{Credential: credential(grace, "a")}))
		f.must(f.Failure(ctx, core.Failure{Adapter: "test", Scope: "admin", Identity: "ada@example.com"}))

		for _, limit := range []int{0, 1, 2} {
			f.trail(core.Query{Limit: limit}, failure, logout, login, failure, login, login, failure)
			f.trail(core.Query{Limit: limit, Subject: grace}, logout, login)
			f.trail(core.Query{Limit: limit, Identity: " ADA@example.com"}, login, failure)
			f.trail(core.Query{Limit: limit, Identity: "ada@example.com", Scope: "admin"}, failure)
			f.trail(core.Query{Limit: limit, IP: netip.MustParseAddr("::ffff:198.51.100.1")}, login, failure)
			f.trail(core.Query{Limit: limit, Kinds: []core.EventKind{logout, failure}, Scope: "user"}, logout, failure, failure)
			f.trail(core.Query{Limit: limit, Since: since, Until: until}, failure, login, login)
		}
		history, err := f.History(ctx, ada, core.Query{})
		if f.must(err); !slices.Equal(kinds(history.Events), []core.EventKind{login, login, failure}) {
			t.Errorf("history = %v", kinds(history.Events))
		}
		if e, ok, err := f.PreviousLogin(ctx, ada, second); !ok || err != nil || e.Session != first {
			t.Errorf("PreviousLogin = %+v, %t, %v", e, ok, err)
		}
		if _, ok, err := f.PreviousLogin(ctx, ada, first); ok || err != nil {
			t.Errorf("the first login has a previous one: %v", err)
		}
		f.Advance(365*24*time.Hour - time.Millisecond)
		f.trail(core.Query{}, failure, logout)
	})
}

func TestWrongQueriesAreNamed(t *testing.T) {
	eachStore(t, core.Options{}, func(t *testing.T, f *fixture) {
		for want, q := range map[string]core.Query{
			"Query.Limit": {Limit: 501}, "Query.Cursor": {Cursor: "page2"}, "Query.Identity": {Identity: " "},
			`"logins"`: {Kinds: []core.EventKind{"logins"}}, "Subject.ID": {Subject: core.Subject{Scope: "admin"}},
		} {
			if _, err := f.Events(ctx, q); !errors.Is(err, core.ErrInvalid) || !strings.Contains(err.Error(), want) {
				t.Errorf("got %v; want %q", err, want)
			}
		}
	})
}

func TestSpellingsOfOneIdentity(t *testing.T) {
	eachStore(t, core.Options{}, func(_ *testing.T, f *fixture) {
		spellings := []string{"josé@straße.de", " JOSÉ@STRAẞE.DE\n", "jose\u0301@straße.de", "\ufeffJosé@straße.de\u00a0"}
		for _, typed := range append(spellings, "Ｊosé@straße.de", "josé@strasse.de", "josé@ﬆraße.de", "josé@ſtraße.de") { // other accounts
			f.fail(typed, "")
		}
		f.trail(core.Query{Identity: "josé@straße.de"}, slices.Repeat([]core.EventKind{failure}, len(spellings))...)
	})
}

var hostile = []string{
	"a", "a}", "{a}", "}a", "a:", "a:b", "a\nb", "a\rb", "a\x00b", "a\xffb", "a\xfeb", "a\ufffdb", "a\u2028b", "a\u202eb", "*", "a\x1b[2Jb",
	strings.Repeat("x", 255) + "1", strings.Repeat("x", 255) + "2",
}

func TestHostileTextNeverCollides(t *testing.T) {
	eachStore(t, core.Options{}, func(t *testing.T, f *fixture) {
		subjects := []core.Subject{{ID: "b:c", Scope: "a"}, {ID: "c", Scope: "a:b"}, {ID: "bc", Scope: "a"}, {ID: "c", Scope: "ab"}}
		for _, text := range hostile {
			subjects = append(subjects, core.User(text), core.Subject{ID: "a", Scope: text})
		}
		for _, subject := range subjects {
			f.loginWith(core.Login{Credential: credential(subject, "k"), Metadata: core.Metadata{subject.ID: subject.Scope}})
		}
		for _, subject := range subjects {
			if s := f.sessions(subject); len(s) != 1 || s[0].Subject != subject || s[0].Metadata[subject.ID] != subject.Scope {
				t.Errorf("%q has %+v", subject, s)
			}
		}

		identities := append(slices.Clone(hostile), strings.Repeat("x", 1<<20)+"1", strings.Repeat("x", 1<<20)+"2")
		for _, typed := range identities {
			f.fail(typed, "")
		}
		for _, typed := range identities {
			events := f.events(core.Query{Identity: typed})
			if len(events) != 1 || len(events[0].Identity) > 256 || strings.ContainsAny(events[0].Identity, "\n\r\x00\x1b\u2028\u202e") {
				t.Fatalf("%.20q has %+v", typed, events)
			}
			f.trail(core.Query{Identity: events[0].Identity}, failure) // as an administrator would paste it
		}
	})
}

func TestRawErrorsAreNoReason(t *testing.T) {
	eachStore(t, core.Options{}, func(t *testing.T, f *fixture) {
		f.must(f.Failure(ctx, core.Failure{Adapter: "test", Reason: "GET https://example.com/?token=secret: EOF"}))
		if e := f.events(core.Query{})[0]; e.Failure != core.FailureOther {
			t.Errorf("the reason was stored as %q", e.Failure)
		}
	})
}
