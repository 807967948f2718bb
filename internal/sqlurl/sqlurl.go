// Package sqlurl opens the database that --sql names, for the command and the demo.
package sqlurl

import (
	"database/sql"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"net/url"
	"os"
	"path/filepath"
	"strconv"
	"strings"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/stdlib"
	_ "modernc.org/sqlite" // the driver "sqlite"

	"github.com/sessions/sessions/sqlstore"
)

// Database is a pool that has not connected yet.
type Database struct {
	*sql.DB
	Dialect sqlstore.Dialect
	Address string // safe to show
}

// Open takes sqlite:PATH or a postgres:// URL. Without create, a SQLite file
// must exist. Its errors never quote the text, which may hold a password.
func Open(text string, create bool) (d *Database, err error) {
	scheme, rest, _ := strings.Cut(strings.TrimSpace(text), ":")
	switch scheme = strings.ToLower(scheme); {
	case scheme == "sqlite", scheme == "sqlite3":
		d, err = openSQLite(strings.TrimPrefix(strings.TrimPrefix(strings.TrimSpace(rest), "file:"), "//"), create)
	case (scheme == "postgres" || scheme == "postgresql") && strings.HasPrefix(rest, "//"):
		d, err = openPostgres("postgres:" + rest)
	default:
		err = errors.New("it must be sqlite:PATH or a postgres:// URL")
	}
	if err != nil {
		return nil, err
	}
	const connections = 16
	d.SetMaxOpenConns(connections)
	d.SetMaxIdleConns(connections)
	return d, nil
}

func openSQLite(path string, create bool) (*Database, error) {
	if path == "" || path == ":memory:" || strings.Contains(path, "?") {
		return nil, errors.New("sqlite: takes the path of a file and no options, as in sqlite:sessions.db")
	}
	path, err := filepath.Abs(path)
	if err != nil {
		return nil, err
	}
	info, err := os.Stat(path)
	if create && errors.Is(err, fs.ErrNotExist) {
		// SQLite would let everyone read it.
		if err = touch(path); err == nil {
			info, err = os.Stat(path)
		}
	}
	if err != nil {
		return nil, err
	} else if !info.Mode().IsRegular() {
		return nil, fmt.Errorf("%s is not a file", path)
	}
	// A file that is in use keeps its journal mode, which is its application's to choose.
	file := url.URL{Scheme: "file", Path: "/" + strings.TrimPrefix(filepath.ToSlash(path), "/"), RawQuery: "mode=rw&_pragma=busy_timeout(5000)&_pragma=secure_delete(1)"}
	if create && info.Size() == 0 {
		file.RawQuery += "&_pragma=journal_mode(WAL)"
	}
	db, err := sql.Open("sqlite", file.String())
	return &Database{db, sqlstore.SQLite, path}, err
}

func touch(path string) error {
	f, err := os.OpenFile(path, os.O_CREATE|os.O_WRONLY, 0o600)
	if err != nil {
		return err
	}
	return f.Close()
}

func openPostgres(text string) (*Database, error) {
	// An "@" that is left over comes from a password with a bare "/", "?" or "#".
	u, err := url.Parse(text)
	if err != nil || strings.Contains(u.Path+u.Fragment+strings.Split(u.RawQuery, "=")[0], "@") {
		return nil, errors.New("the URL is malformed; percent-encode its password, or put that in PGPASSWORD")
	}
	config, err := pgx.ParseConfig(text)
	if parse, ok := errors.AsType[*pgconn.ParseConfigError](err); ok {
		parse.ConnString = "the URL"
	}
	if err != nil {
		return nil, err
	}
	address := net.JoinHostPort(config.Host, strconv.Itoa(int(config.Port))) + "/" + config.Database
	return &Database{stdlib.OpenDB(*config), sqlstore.Postgres, address}, nil
}
