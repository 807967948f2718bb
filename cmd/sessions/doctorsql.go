package main

import (
	"context"
	"database/sql"
	"fmt"
	"strings"

	"github.com/sessions/sessions/sqlstore"
)

// probe is a check whose query returns its status and its detail.
type probe struct{ name, query string }

var sqliteProbes = []probe{
	{"version", `SELECT 'ok', 'SQLite ' || sqlite_version() || ' here; the application needs 3.35 or later'`},
	{"journal", `SELECT iif(journal_mode = 'wal', 'ok', 'warn'), iif(journal_mode = 'wal', 'WAL, so readers wait for no writer',
		'the journal mode is ' || journal_mode || ', so every commit holds up the readers; run PRAGMA journal_mode = WAL') FROM pragma_journal_mode`},
}

var postgresProbes = []probe{
	{"version", `SELECT CASE WHEN old THEN 'fail' ELSE 'ok' END, 'PostgreSQL ' || current_setting('server_version') || CASE WHEN old THEN '; 15 or later is needed' ELSE '' END
		FROM (SELECT current_setting('server_version_num')::integer < 150000) s (old)`},
	{"writable", either("fail", `current_setting('transaction_read_only')::boolean`,
		"it is read-only or a standby, so nobody can be signed out", "it is a primary, and takes writes")},
	{"persistence", either("warn", `NOT current_setting('fsync')::boolean`,
		"fsync is off, so a crash of the machine can undo revocations", "a revocation is on disk before it returns")},
	{"replicas", either("warn", `EXISTS (SELECT FROM pg_stat_replication) AND (current_setting('synchronous_standby_names') = '' OR current_setting('synchronous_commit') = 'local')`,
		"no standby is waited for, so a failover can undo the latest revocations; set synchronous_standby_names", "there is no standby, or commits wait for one")},
	{"vacuum", either("warn", `NOT current_setting('autovacuum')::boolean`,
		"autovacuum is off, so the room of expired rows is not used again", "autovacuum is on")},
}

// tableProbes are for a PostgreSQL that has the tables. Their argument is the prefix.
var tableProbes = []probe{
	{"rights", either("fail", `EXISTS (SELECT FROM unnest('{buckets,records,entries,failures,tally,queues,jobs,feed,notes,leases}'::text[]) t,
		unnest('{SELECT,INSERT,UPDATE,DELETE}'::text[]) needed WHERE NOT has_table_privilege($1 || '_' || t, needed))
		OR EXISTS (SELECT FROM unnest('{announce,write,add_failure,put_job,sweep}'::text[]) f WHERE NOT has_function_privilege(to_regproc($1 || '_' || f), 'EXECUTE'))`,
		"this role lacks SELECT, INSERT, UPDATE or DELETE on one of the tables, or EXECUTE on one of the functions", "this role can read and write every table")},
	{"feed", either("fail", `EXISTS (SELECT FROM unnest('{feed,notes,leases}'::text[]) t JOIN pg_class ON oid = to_regclass($1 || '_' || t) WHERE relpersistence <> 'u')`,
		"the tables of the feed must be UNLOGGED, or a crash or a failover can go unnoticed", "its tables are unlogged, as they must be")},
}

// creationProbes are for one that has not.
var creationProbes = []probe{
	{"rights", either("warn", `NOT coalesce(has_schema_privilege(current_schema(), 'CREATE'), false)`,
		"this role cannot create the tables; grant it CREATE on the schema, or run the output of sessions sql-schema", "this role can create the tables")},
}

// either is the query of a probe that has the status if the condition holds, and is otherwise ok.
func either(bad status, condition, ifBad, ifGood string) string {
	return `SELECT status, detail FROM (VALUES (true, '` + string(bad) + `', '` + ifBad + `'), (false, 'ok', '` + ifGood + `')) v (bad, status, detail)
		WHERE bad = (` + condition + `)`
}

func (c *cli) examineSQL(ctx context.Context, ix *index, adminURL string) []check {
	bounded, cancel := context.WithTimeout(ctx, ix.timeout)
	defer cancel()
	hasTables, err := ix.hasTables(bounded, ix.prefix)
	if err != nil {
		return []check{{"reachable", ix.address, statusFail, err.Error()}}
	}
	checks := []check{{"reachable", ix.address, statusOK, ix.kind + " answers"}}
	run := func(probes []probe, args ...any) {
		for _, p := range probes {
			found := check{Name: p.name, Node: ix.address}
			if err := ix.db.QueryRowContext(bounded, p.query, args...).Scan(&found.Status, &found.Detail); err != nil {
				found.Status, found.Detail = statusUnknown, err.Error()
			}
			checks = append(checks, found)
		}
	}
	if ix.db.Dialect == sqlstore.SQLite {
		run(sqliteProbes)
		checks = append(checks, writableFile(bounded, ix.db.DB))
	} else if run(postgresProbes); hasTables {
		run(tableProbes, strings.ToLower(ix.prefix))
	} else {
		run(creationProbes)
	}
	return append(checks, c.examineIndex(ctx, ix, adminURL)...)
}

func writableFile(ctx context.Context, db *sql.DB) check {
	if err := rewriteHeader(ctx, db); err != nil {
		return finding("writable", statusFail, "this user cannot write the file, the disk is full, or another process keeps the lock: %v", err)
	}
	return finding("writable", statusOK, "the file takes writes")
}

// rewriteHeader commits a value that is there already, as only a commit reaches the disk.
func rewriteHeader(ctx context.Context, db *sql.DB) error {
	conn, err := db.Conn(ctx)
	if err != nil {
		return err
	}
	defer func() { _ = conn.Close() }()
	if _, err := conn.ExecContext(ctx, `BEGIN IMMEDIATE`); err != nil {
		return err
	}
	var version int
	if err = conn.QueryRowContext(ctx, `PRAGMA user_version`).Scan(&version); err == nil {
		_, err = conn.ExecContext(ctx, fmt.Sprintf(`PRAGMA user_version = %d; COMMIT`, version))
	}
	if err != nil {
		_, _ = conn.ExecContext(context.WithoutCancel(ctx), `ROLLBACK`) // SQLite may have done so itself
	}
	return err
}
