package main

import (
	"encoding/csv"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"
	"unicode"

	"github.com/sessions/sessions/core"
	"github.com/sessions/sessions/internal/testing/kratostest"
	"github.com/sessions/sessions/internal/testing/testkit"
	"github.com/sessions/sessions/internal/wire"
)

func summary(events []wire.Event) string {
	var parts []string
	for _, e := range events {
		parts = append(parts, string(e.Kind)+":"+e.Identity)
	}
	return strings.Join(parts, " ")
}

func jsonLines(t testing.TB, text string) (events []wire.Event) {
	for line := range strings.Lines(text) {
		events = append(events, kratostest.Decode[wire.Event](t, []byte(line)))
	}
	return events
}

func TestTrailFilters(t *testing.T) {
	a := newApp(t)
	a.fail("ada@x", "2001:db8::1")
	a.clock.Advance(48 * time.Hour)
	middle := a.clock.Now().Add(-time.Hour)
	a.login(core.User("ada"), "ada@x")
	a.login(core.Subject{ID: "root", Scope: "admin"}, "root@x")
	a.fail("eve@x", "203.0.113.7")
	for filter, want := range map[string]string{
		"--limit=0":                                    "failure:eve@x login:root@x login:ada@x failure:ada@x",
		"--subject=ada":                                "login:ada@x failure:ada@x",
		"--subject=ada|--identity=ada@x":               "login:ada@x",
		"--identity= ADA@X ":                           "login:ada@x failure:ada@x",
		"--scope=admin":                                "login:root@x",
		"--ip=[2001:DB8:0::1]":                         "failure:ada@x",
		"--ip=203.0.113.7|--kind=Failure":              "failure:eve@x",
		"--kind=login, logout|--scope=user":            "login:ada@x",
		"--since=1d|--kind=failure":                    "failure:eve@x",
		"--until=24 h":                                 "failure:ada@x",
		"--until=" + middle.Format("2006-01-02 15:04"): "failure:ada@x",
		"--until=" + middle.In(time.FixedZone("", 7200)).Format(time.RFC3339): "failure:ada@x",
	} {
		if got := summary(a.events(strings.Split(filter, "|")...)); got != want {
			t.Errorf("%s gave %q, want %q", filter, got, want)
		}
	}
	a.want(0, "No events match", "trail", "--kind", "expired")
	a.want(0, "failure  user   -        eve@x", "trail")
}

func TestExportsAreWholeAndPagesGoOn(t *testing.T) {
	a := newApp(t)
	const total = largestPage + 20
	for i := range total {
		a.fail(fmt.Sprint(i), "203.0.113.7")
	}
	all := jsonLines(t, a.want(0, "", "trail", "--format", "JSONL"))
	rows, err := csv.NewReader(strings.NewReader(a.want(0, "", "trail", "--format", "csv"))).ReadAll()
	if err != nil || len(all) != total || len(rows) != total+1 || rows[total][slices.Index(rows[0], "identity")] != "0" {
		t.Fatalf("%d lines and %d rows: %v", len(all), len(rows), err)
	}
	page := kratostest.Decode[wire.Events](t, []byte(a.want(0, "", "trail", "--json")))
	if got := append(page.Events, a.events("--cursor", page.Next, "--limit", "460")...); len(page.Events) != 50 || summary(got) != summary(all[:510]) {
		t.Errorf("two pages gave %d and %d events", len(page.Events), len(got))
	}
	a.want(0, "--cursor "+page.Next, "trail")
}

func TestFollow(t *testing.T) {
	a := newApp(t)
	for _, identity := range []string{"1", "2", "3"} {
		a.fail(identity, "203.0.113.7")
	}
	p := a.start("trail", "--follow", "--limit", "2", "--json", "--store-timeout", "1s")
	printed := func(want string) {
		t.Helper()
		testkit.Eventually(t, "it prints "+want, func() bool { return summary(jsonLines(t, p.stdout.String())) == want })
	}
	printed("failure:2 failure:3")
	_, err := a.tracker.Login(t.Context(), core.Login{
		Credential: core.Credential{Subject: core.User("ada"), Adapter: "test", Key: "k", IssuedAt: a.clock.Now().Add(-5 * time.Minute)},
		Identity:   "late",
	})
	a.must(err)
	printed("failure:2 failure:3 login:late")

	a.redis.Kill()
	testkit.Eventually(t, "it warns", func() bool { return strings.Contains(p.stderr.String(), "still trying") })
	a.redis.Restart()
	a.fail("4", "203.0.113.7")
	printed("failure:2 failure:3 login:late failure:4")
	if code := p.stop(); code != 0 {
		t.Errorf("exit code %d: %s", code, &p.stderr)
	}
}

func TestUsersTextStaysText(t *testing.T) {
	a := newApp(t)
	const subject = "=a\x1b]0;title\a\u009b2J\r\nforged\t\u202e\x7f\U000e0041é"
	a.login(core.User(subject), "@sum(1)")
	a.fail("-1;+2", "203.0.113.7")
	for _, args := range [][]string{
		{"list", subject}, {"list", subject, "--json"}, {"trail"}, {"trail", "--json"}, {"trail", "--format", "jsonl"},
		{"trail", "--format", "csv"}, {"trail", "--ip", subject}, {"list", subject + "\xff"}, {"--" + subject},
	} {
		p := a.start(args...)
		p.wait()
		text := p.stdout.String() + p.stderr.String()
		if text == "" || strings.Contains(text, "\xff") || strings.ContainsFunc(text, func(r rune) bool { return r != '\n' && !unicode.IsGraphic(r) }) ||
			strings.Contains(p.stdout.String(), "\nforged") {
			t.Errorf("%q printed %q", args, text)
		}
	}
	if got := a.events("--kind", "login")[0].Subject; got != subject {
		t.Errorf("JSON changed the subject to %q", got)
	}
	rows, err := csv.NewReader(strings.NewReader(a.want(0, "", "trail", "--format", "csv"))).ReadAll()
	a.must(err)
	identity, who := slices.Index(rows[0], "identity"), slices.Index(rows[0], "subject")
	if rows[1][identity] != "'-1;'+2" || rows[2][identity] != "'@sum(1)" || !strings.HasPrefix(rows[2][who], `'=a\x1b`) {
		t.Errorf("the rows are %q", rows[1:])
	}
}
