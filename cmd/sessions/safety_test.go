package main

import (
	"strings"
	"testing"
	"time"

	"github.com/sessions/sessions/core"
	"github.com/sessions/sessions/internal/testing/kratostest"
)

func TestCommandsKeepTheIndexsSettings(t *testing.T) {
	for name, role := range map[string]core.Role{"recorded": core.RoleApplication, "not recorded": core.RoleTool} {
		t.Run(name, func(t *testing.T) {
			a := newAppWith(t, core.Options{MaxSessions: 500, Retention: 7 * 365 * day, Role: role})
			a.clock.Advance(-6 * 365 * day)
			since := a.clock.Now().Format(time.DateOnly)
			a.login(core.User("grace"), "grace@x")
			a.login(core.User("linus"), "linus@x")
			a.fail("grace@x", "203.0.113.7")
			a.clock.Advance(6 * 365 * day)
			a.login(core.User("grace"), "grace@x")

			kratos, ada := kratostest.Start(t, a.clock.Now), kratostest.NewIdentity("ada@x")
			oldest := kratos.Put(kratos.Begin(ada, kratostest.Device{}))
			for range 300 {
				kratos.Put(kratos.Begin(ada, kratostest.Device{}))
			}
			a.env["SESSIONS_MAX_SESSIONS"] = "100" // left over from another index
			if got := a.sessions(ada.ID, "--kratos-admin", kratos.URL); len(got) != 301 || !kratos.Active(oldest.ID) {
				t.Errorf("%d sessions are listed", len(got))
			}
			delete(a.env, "SESSIONS_MAX_SESSIONS")
			a.want(0, `{"ended":1,"waiting_for_kratos":0}`, "revoke", "--subject", "grace", "--json", "--retention", "30d")

			p := a.start("trail", "--since", since, "--format", "jsonl", "--kind", "login,failure")
			if p.wait(); summary(jsonLines(t, p.stdout.String())) != "login:grace@x failure:grace@x login:linus@x login:grace@x" || p.stderr.String() != "" {
				t.Errorf("the trail is:\n%s%s", &p.stdout, &p.stderr)
			}
			a.want(0, "cut short at", "trail", "--retention", "365d", "--format", "csv")
			if role == core.RoleApplication {
				a.want(0, "retention is 2555d", "trail", "--since", "8y", "--json")
			}
		})
	}
}

func TestListEndsNothingAtTheCap(t *testing.T) {
	a := newAppWith(t, core.Options{MaxSessions: 2})
	a.login(core.User("grace"), "")
	kratos, ada := kratostest.Start(t, a.clock.Now), kratostest.NewIdentity("ada@x")
	for range 5 {
		kratos.Put(kratos.Begin(ada, kratostest.Device{}))
	}
	a.want(0, "Kratos has 3 sessions more", "list", "ada@x", "--kratos-admin", kratos.URL)
	if len(a.sessions(ada.ID)) != 2 || len(a.events("--kind", "revoked")) != 0 {
		t.Errorf("the trail has %+v", a.events())
	}
	a.wantChecks(0, "revocations=ok")
}

func TestAWrongClockSetsNoCutOff(t *testing.T) {
	a := newApp(t)
	id := a.login(core.User("ada"), "")
	a.now = func() time.Time { return time.Now().Add(time.Hour) }
	a.want(exitFailed, "no cut-off was set", "revoke", "--subject", "ada")
	a.wantChecks(0, "settings=warn")
	a.wantEnd(id, core.ReasonAdminRevoked)
	_, err := a.tracker.Resume(t.Context(), core.Resume{Credential: core.Credential{
		Subject: core.User("ada"), Adapter: "test", Key: "later", Adoptable: true, IssuedAt: a.clock.Now(),
	}})
	a.must(err)
}

func TestAnIdentityNamesItsSubject(t *testing.T) {
	a := newApp(t)
	first := a.login(core.User(adaID), "ada@example.com")
	a.fail("ada@example.com", "203.0.113.7")
	a.fail("nobody@example.com", "203.0.113.7")
	if got := a.sessions(" Ada@Example.com"); len(got) != 1 || summary(a.events("--subject", "ada@example.com")) != "failure:ada@example.com login:ada@example.com" {
		t.Errorf("listed %+v", got)
	}
	for _, args := range [][]string{{"forget", "--yes"}, {"revoke", "--subject"}} {
		a.want(exitNotFound, `SUBJECT column of "sessions trail"`, append(args, "nobody@example.com")...)
		a.want(exitNotFound, "add --exact", append(args, "ada")...)
	}
	a.want(0, "had no session or event", "forget", "--yes", kratostest.NewIdentity("").ID)

	a.want(0, "Would end 1 session. Nothing was changed.", "revoke", "--subject", "ada@example.com", "--dry-run")
	a.want(0, `"ended":0,"waiting_for_kratos":0,"dry_run":true,"would_end":1`, "revoke", "--session", string(first), "--dry-run", "--json")
	a.want(0, "Would end 1 session.", "revoke", "--everyone", "--dry-run")
	a.want(0, `Would erase "`+adaID+`" in scope "user": 1 live session and 2 events.`, "forget", "ada@example.com", "--dry-run")
	a.wantEnd(first, "")

	a.want(0, "Ended 1 session.", "revoke", "--subject", "ada@example.com")
	a.want(0, "Erased", "forget", "ada@example.com", "--yes")
	a.want(0, "1 event", "forget", "nobody@example.com", "--yes", "--exact")
	if left := a.events(); len(left) != 0 {
		t.Errorf("the trail still has %+v", left)
	}

	a.login(core.User("1"), "shared@example.com")
	a.login(core.User("2"), "shared@example.com")
	a.want(exitUsage, "give one of them: 1, 2", "forget", "shared@example.com", "--yes")
	a.want(0, "refused from now on", "revoke", "--subject", "3")
}

func TestKratosNamesWhatTheIndexCannot(t *testing.T) {
	a := newApp(t)
	kratos, ada := kratostest.Start(t, a.clock.Now), kratostest.NewIdentity("ada@example.com")
	ada.Identifiers = append(ada.Identifiers, "countess")
	imported := kratos.Put(kratos.Begin(ada, kratostest.Device{}))
	a.sessions(ada.ID, "--kratos-admin", kratos.URL)
	a.want(0, "add --identity or --kratos-admin", "forget", imported.ID, "--dry-run")
	a.want(exitNotFound, "--kratos-admin", "forget", "ada@example.com", "--yes")

	a.want(0, "Ended 1 session.", "revoke", "--session", strings.ToUpper(imported.ID))
	a.want(0, "already ended", "revoke", "--session", imported.ID)
	a.want(exitNotFound, "goes with --subject", "revoke", "--session", ada.ID, "--kratos-admin", kratos.URL)
	unseen := kratos.Put(kratos.Begin(ada, kratostest.Device{}))
	a.want(exitNotFound, "only Kratos has", "revoke", "--session", unseen.ID)
	a.want(0, "Would end 1 session.", "revoke", "--session", unseen.ID, "--kratos-admin", kratos.URL, "--dry-run")
	a.want(0, "Ended 1 session.", "revoke", "--session", unseen.ID, "--kratos-admin", kratos.URL)

	for _, identity := range ada.Identifiers {
		a.fail(identity, "203.0.113.7")
	}
	a.want(0, "Erased", "forget", "Countess", "--yes", "--kratos-admin", kratos.URL)
	if left := a.events(); len(left) != 0 {
		t.Errorf("the trail still has %+v", left)
	}
}

func TestAPrefixWithNoIndexIsNamed(t *testing.T) {
	a := newApp(t)
	id := a.login(core.User("ada"), "ada@x")
	const said = `no index with the prefix "sesions"`
	for command, code := range map[string]int{
		"list ada": 0, "trail --json": 0, "doctor": 0,
		"revoke --subject ada": exitNotFound, "revoke --session " + string(id): exitNotFound, "revoke --everyone --yes": exitNotFound, "forget ada --yes": exitNotFound,
	} {
		a.want(code, said, append(strings.Fields(command), "--prefix", "sesions")...)
	}
	if keys := a.redis.Admin.Keys(t.Context(), "sesions*").Val(); len(keys) > 0 {
		t.Errorf("the commands made %q", keys)
	}
	a.wantChecks(0, "index=ok")
}

func TestAWrongKratosOrScopeChangesNothing(t *testing.T) {
	a := newApp(t)
	kratos, staging, ada := kratostest.Start(t, a.clock.Now), kratostest.Start(t, a.clock.Now), kratostest.NewIdentity("ada@example.com")
	kratos.Put(kratos.Begin(ada, kratostest.Device{}))
	a.sessions(ada.ID, "--kratos-admin", kratos.URL)

	a.want(0, "check the URL", "list", ada.ID, "--kratos-admin", staging.URL)
	a.want(exitNotFound, "add --exact", "revoke", "--subject", kratostest.NewIdentity("").ID, "--kratos-admin", kratos.URL)
	a.want(0, `"user" has; check --scope`, "revoke", "--subject", ada.ID, "--scope", "users")
	a.want(0, `"user" has; check --scope`, "forget", "ada@example.com", "--yes", "--scope", "users", "--kratos-admin", kratos.URL)
	if left := a.sessions(ada.ID); len(left) != 1 {
		t.Errorf("her sessions are %+v", left)
	}
}
