package main

import (
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/sessions/sessions/core"
)

const adaID = "14e7b4d3-e543-4654-bfbe-0dc7200d4c23"

func TestList(t *testing.T) {
	a := newApp(t)
	first, second := a.login(core.User(adaID), ""), a.login(core.User(adaID), "")
	admin := a.login(core.Subject{ID: adaID, Scope: "admin"}, "")
	for _, typed := range []string{adaID, " " + strings.ToUpper(adaID) + "\r\n", "\ufeff" + adaID} {
		if got := a.sessions(typed); len(got) != 2 || got[0].ID != second || got[1].ID != first || got[0].Device != "Chrome 140 on macOS" {
			t.Errorf("list %q gave %+v", typed, got)
		}
	}
	if got := a.sessions(adaID, "--scope", "admin"); len(got) != 1 || got[0].ID != admin {
		t.Errorf("the admin scope has %+v", got)
	}
	a.want(0, string(first)+"  Chrome 140 on macOS  203.0.113.7  -      password", "list", adaID)
	a.want(0, `{"sessions":[]}`, "list", adaID, "--prefix", "other", "--json")
	a.want(0, "no live sessions", "list", "nobody")

	capitals := a.login(core.User(strings.ToUpper(adaID)), "")
	if got := a.sessions(strings.ToUpper(adaID)); len(got) != 1 || got[0].ID != capitals {
		t.Errorf("a subject that exists as typed gave %+v", got)
	}
}

func TestRevoke(t *testing.T) {
	a := newApp(t)
	one, two := a.login(core.User("ada"), ""), a.login(core.User("ada"), "")
	admin, grace := a.login(core.Subject{ID: "ada", Scope: "admin"}, ""), a.login(core.User("grace"), "")

	a.want(exitNotFound, "no such session", "revoke", "--session", string(admin), "--scope", "user")
	a.want(exitNotFound, "no such session", "revoke", "--session", strings.Repeat("a", 40))
	a.want(0, "Ended 1 session.", "revoke", "--session", " "+strings.ToUpper(string(one)), "--actor", "on-call")
	if end := a.wantEnd(one, core.ReasonAdminRevoked); end.Actor != "on-call" {
		t.Errorf("actor is %q", end.Actor)
	}
	a.wantEnd(two, "")
	a.want(0, "already ended", "revoke", "--session", string(one))

	a.want(0, `{"ended":1,"waiting_for_kratos":0}`, "revoke", "--subject", "ada", "--json")
	a.wantEnd(two, core.ReasonAdminRevoked)
	a.wantEnd(admin, "")
	a.wantEnd(grace, "")
	a.want(exitFailed, "safe to repeat", "revoke", "--subject", "grace", "--wait-replicas", "1", "--store-timeout", "200ms")
}

func TestRevokeEveryoneIsConfirmed(t *testing.T) {
	a := newApp(t)
	ids := []core.ID{a.login(core.User("ada"), ""), a.login(core.Subject{ID: "grace", Scope: "admin"}, "")}
	a.want(exitUsage, "--yes", "revoke", "--everyone")
	a.typed = "y\n"
	a.want(exitFailed, "nothing was changed", "revoke", "--everyone")
	a.wantEnd(ids[0], "")

	a.typed = " Everyone\r\n"
	if out := a.want(0, "So far: ", "revoke", "--everyone"); out != "Ended 2 sessions.\n" {
		t.Errorf("printed %q", out)
	}
	for _, id := range ids {
		a.wantEnd(id, core.ReasonAdminRevoked)
	}
}

func TestForget(t *testing.T) {
	a := newApp(t)
	a.login(core.User("ada"), "ada@example.com")
	for _, identity := range []string{"ada@example.com", "ada", "old@example.com", "grace@example.com"} {
		a.fail(identity, "198.51.100.1")
	}
	a.want(exitUsage, "--yes", "forget", "ada")
	if len(a.events()) != 5 {
		t.Fatal("erased without confirmation")
	}
	a.want(0, "Erased", "forget", "ada", "--identity", "Old@Example.com", "--yes")
	if left := a.events(); len(left) != 1 || left[0].Identity != "grace@example.com" || len(a.sessions("ada")) != 0 {
		t.Errorf("the trail still has %+v", left)
	}
}

func TestWrongArgumentsAreNamed(t *testing.T) {
	sh := newShell(t, "redis://127.0.0.1:1")
	for command, said := range map[string]string{
		"lst":                                   "Did you mean",
		"list":                                  "one subject",
		"list ada --jsno":                       "unknown flag",
		"list ada --prefix {a}":                 "--prefix must be",
		"list ada --retention 1y":               "such as 30s",
		"list ada --max-sessions 5000":          "--max-sessions must be 1 to 1000",
		"list " + strings.Repeat("x", 1025):     "limit is 1024",
		"list ada --kratos-admin kratos":        "--kratos-admin must look like",
		"revoke":                                "[session subject everyone]",
		"revoke --subject ada --everyone":       "none of the others",
		"revoke --everyone --yes --scope admin": "none of the others",
		"revoke --subject=":                     "subject is empty",
		"revoke --session=":                     "40 letters",
		"trail --since=":                        "--since is empty",
		"trail --until=":                        "--until is empty",
		"trail --kind=":                         "--kind is empty",
		"trail --since 6M":                      "minutes or months",
		"list ada --kratos-admin=":              "--kratos-admin is empty",
		"kratos-config --merge=":                "--merge is empty",
		"kratos-config --merge x --registration-methods oidc":                      "none of the others",
		"serve --kratos-admin http://127.0.0.1:1 --pages-addr :0":                  "needs --kratos-public",
		"serve --kratos-admin http://127.0.0.1:1 --admin-identity ada@example.com": "not an identity's ID",
		"serve --kratos-admin http://127.0.0.1:1 --admin-identity " + adaID:        "need --pages-addr",
		"trail --subject=":            "--subject is empty",
		"trail --kind signin":         `--kind has "signin"`,
		"trail --ip 10.0.0.0/8":       "not one address",
		"trail --since 01/02/2026":    "2026-01-31",
		"trail --since 1h --until 2h": "is not before",
		"trail --format xml":          "jsonl or csv",
		"trail --limit -1":            "negative",
		"trail --cursor x":            "--cursor is not",
		"serve":                       "kratos-admin",
		"serve --kratos-admin http://127.0.0.1:1 --proxy-addr :0":       "needs --kratos-public",
		"serve --kratos-admin http://127.0.0.1:1 --trusted-proxies all": "--trusted-proxies",
		"kratos-config --url hooks:80":                                  "--url must look like",
		"kratos-config --login-methods fingerprint":                     "the methods are",
	} {
		sh.want(exitUsage, said, strings.Fields(command)...)
	}
	sh.env["SESSIONS_MAX_SESSIONS"] = "many"
	sh.want(exitUsage, "SESSIONS_MAX_SESSIONS", "list", "ada")
}

func TestShellCompletion(t *testing.T) {
	sh := newShell(t, "")
	for _, name := range []string{"bash", "zsh", "fish", "powershell"} {
		sh.want(0, "__complete", "completion", name)
	}
	sh.want(0, "failure\n", "__complete", "trail", "--kind", "")
}

// An unset shell variable must not turn a command on another scope or index.
func TestEmptyFlagChoosesNoDefault(t *testing.T) {
	a := newApp(t)
	id := a.login(core.User("ada"), "ada@x")
	for _, flag := range []string{"--scope", "--prefix", "--redis"} {
		a.want(exitUsage, flag+" is empty", "forget", "ada", "--yes", flag, "")
		a.want(exitUsage, flag+" is empty", "trail", flag, " ")
	}
	a.wantEnd(id, "")
}

func TestWrongKratosPortIsExplained(t *testing.T) {
	a := newApp(t)
	public := httptest.NewServer(http.NotFoundHandler())
	defer public.Close()
	const said = "list an identity's sessions gave status 404 (is the URL that of the admin API?)"
	a.want(exitFailed, "is the URL that of the admin API?", "forget", "ada@example.com", "--kratos-admin", public.URL)
	a.want(exitFailed, said, "doctor", "--kratos-admin", public.URL)
	a.want(exitFailed, said, "list", "14e7b4d3-e543-4654-bfbe-0dc7200d4c23", "--kratos-admin", public.URL)
}
