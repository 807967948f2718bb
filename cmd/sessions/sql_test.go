package main

import (
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/sessions/sessions/core"
	"github.com/sessions/sessions/internal/sqlurl"
	"github.com/sessions/sessions/internal/testing/sqltest"
	"github.com/sessions/sessions/internal/testing/testkit"
	"github.com/sessions/sessions/sqlstore"
)

func TestCommandsOnSQL(t *testing.T) {
	t.Run("sqlite", func(t *testing.T) {
		sh, db := commandsOn(t, "sqlite:"+filepath.Join(t.TempDir(), "an index #1%.db"))
		sh.want(0, "WAL, so", "doctor")
		if info, err := os.Stat(db.Address); err != nil || info.Mode().Perm() != 0o600 {
			t.Errorf("the file is %v, %v", info, err)
		}
		plain := filepath.Join(t.TempDir(), "plain.db")
		sqltest.Exec(t, sqltest.Database{Dialect: sqlstore.SQLite, DSN: plain}.Open(t), "PRAGMA user_version = 7")
		sh.want(0, "run PRAGMA journal_mode = WAL", "doctor", "--sql", " SQLite://"+plain+" ")
		if version := sqltest.Value[int](t, sqltest.Database{Dialect: sqlstore.SQLite, DSN: plain}.Open(t), "PRAGMA user_version"); version != 7 {
			t.Errorf("doctor left the user_version %d", version)
		}
		sh.want(0, "run PRAGMA journal_mode = WAL", "doctor", "--sql", "sqlite:file:"+plain)
		sh.want(1, "not a database", "doctor", "--sql", "sqlite:sql_test.go")
	})
	t.Run("postgres", func(t *testing.T) {
		server := sqltest.StartPostgres(t)
		sh, db := commandsOn(t, server.DSN)
		if out := sh.want(0, "fsync is off", "doctor"); strings.Contains(out, string(statusUnknown)) || strings.Contains(out, server.Password) {
			t.Error(out)
		}
		sh.want(1, "read-only or a standby", "doctor", "--sql", server.With("default_transaction_read_only=on").DSN)
		sh.want(1, "this role lacks", "doctor", "--sql", server.With("role=pg_read_all_data").DSN)
		sh.want(1, "password authentication failed", "list", "ada", "--sql", strings.Replace(server.DSN, server.Password, "hunter2", 1))
		sh.want(0, "cannot create the tables", "doctor", "--prefix", "other", "--sql", server.With("role=pg_read_all_data").DSN)
		sqltest.Exec(t, db.DB, "CREATE ROLE app IN ROLE pg_read_all_data, pg_write_all_data", "REVOKE EXECUTE ON FUNCTION sessions_write FROM PUBLIC")
		sh.want(1, "or EXECUTE", "doctor", "--sql", server.With("role=app").DSN)
		sqltest.Exec(t, db.DB, "ALTER TABLE sessions_feed SET LOGGED")
		sh.want(1, "must be UNLOGGED", "doctor")
		server.Crash()
		sh.want(1, "using PostgreSQL at "+server.Addr, "list", "ada")
	})
}

// commandsOn runs the commands on an index that an application has made.
func commandsOn(t *testing.T, url string) (*shell, *sqlurl.Database) {
	db, err := sqlurl.Open(url, true)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = db.Close() })
	sh := newShell(t, "")
	sh.env["SESSIONS_SQL"] = url
	sh.want(0, "there is no index", "list", "ada")
	sh.want(0, "there is no index", "doctor")
	sh.want(3, "Nothing was changed", "revoke", "--subject", "ada")
	if found, err := (&backend{db: db}).hasTables(t.Context(), "sessions"); found || err != nil {
		t.Fatalf("the commands made tables: %v, %v", found, err)
	}

	sqltest.Exec(t, db.DB, sh.want(0, "", "sql-schema", string(db.Dialect)))
	tracker := testkit.Tracker(t, sqlstore.New(db.DB, db.Dialect, sqlstore.Options{ManualSchema: true}), core.Options{})
	c := core.Credential{Subject: core.User("ada"), Adapter: "test", ID: core.NewID(core.User("ada"), "test", "key")}
	if _, err := tracker.Login(t.Context(), core.Login{Credential: c}); err != nil || len(sh.sessions("ada")) != 1 {
		t.Fatalf("the login is not listed: %v", err)
	}
	sh.want(0, "", "revoke", "--session", string(c.ID))
	if _, err := tracker.Resume(t.Context(), core.Resume{Credential: c}); !errors.Is(err, core.ErrRefused) || len(sh.events()) != 2 {
		t.Errorf("after revoke, Resume fails with %v, and the trail is %v", err, sh.events())
	}
	if sh.want(0, "", "forget", "ada", "--yes"); len(sh.events()) != 0 {
		t.Errorf("after forget, the trail is %v", sh.events())
	}
	return sh, db
}

func TestWrongSQLArguments(t *testing.T) {
	sh, dir := newShell(t, ""), t.TempDir()
	for url, said := range map[string]string{
		"":                             "--sql is empty",
		"mysql://u:hunter2@127.0.0.1":  "sqlite:PATH or a postgres:// URL",
		"sqlite:":                      "the path of a file",
		"sqlite::memory:":              "the path of a file",
		"sqlite:" + dir:                "is not a file",
		"sqlite:" + dir + "/typo.db":   "no such file",
		"postgres://u:hunter2/@host/d": "percent-encode",
		"postgres://127.0.0.1/d?password=hunter2&sslmode=never": "sslmode",
	} {
		sh.want(2, said, "list", "ada", "--sql", url)
	}
	sh.want(2, "not both", "list", "ada", "--sql", "sqlite:a", "--redis", "127.0.0.1")
	sh.want(2, "--prefix must be", "list", "ada", "--sql", "sqlite:sql_test.go", "--prefix", "a:b")
	sh.want(2, `"sqlite" or "postgres"`, "sql-schema", "mysql")
	sh.env["REDIS_URL"], sh.env["SESSIONS_SQL"] = "127.0.0.1", "sqlite:a"
	sh.want(2, "choose with", "list", "ada")
}
