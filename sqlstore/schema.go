package sqlstore

import (
	"context"
	_ "embed"
	"errors"
	"fmt"
	"slices"
	"time"
)

const (
	schemaVersion = 1
	setupTimeout  = 10 * time.Second
)

var (
	//go:embed schema/sqlite.sql
	sqliteSchema string
	//go:embed schema/postgres.sql
	postgresSchema string
)

// Schema returns the SQL that creates the store's tables, to be run once, in one
// transaction. It needs no database, so [New] may have been given nil.
func (s *Store) Schema() (string, error) {
	if err := s.checkOptions(); err != nil {
		return "", err
	}
	if s.pool.dialect == SQLite {
		return s.pool.expand(sqliteSchema), nil
	}
	return s.pool.expand(postgresSchema), nil
}

// setup is one try at finding or making the tables.
type setup struct {
	done chan struct{}
	err  error
}

// awaitSetup lets the setup outlive its caller, or one that is slower than a call's deadline would never end.
func (s *Store) awaitSetup(ctx context.Context) error {
	try := &setup{done: make(chan struct{})}
	for !s.setup.CompareAndSwap(nil, try) {
		if running := s.setup.Load(); running != nil {
			return running.wait(ctx)
		}
	}
	go func() {
		ctx, cancel := context.WithTimeout(context.Background(), setupTimeout)
		defer cancel()
		try.err = s.setUp(ctx)
		s.setup.Store(nil)
		close(try.done)
	}()
	return try.wait(ctx)
}

func (s *setup) wait(ctx context.Context) error {
	select {
	case <-s.done:
		return s.err
	case <-ctx.Done():
		return ctx.Err()
	}
}

func (s *Store) setUp(ctx context.Context) error {
	if err := s.Check(); err != nil {
		return err
	}
	if err := s.refuseScattered(ctx); err != nil {
		return err
	}
	err := s.checkVersion(ctx)
	if noTable(err) {
		err = s.create(ctx)
	}
	s.ready.Store(err == nil)
	return err
}

// create needs no lock. Of processes that start together, all but one wait at
// the script's first statement, fail there, and find the tables made.
func (s *Store) create(ctx context.Context) error {
	if s.opts.ManualSchema {
		return fmt.Errorf("the database has no table %s_schema: check the prefix, or run the store's schema", s.opts.Prefix)
	}
	script, err := s.Schema()
	if err == nil {
		err = s.engine.migrate(ctx, script)
	}
	if checked := s.checkVersion(ctx); err == nil || !noTable(checked) {
		return checked
	}
	return fmt.Errorf("creating the tables: %w", err)
}

func (s *Store) checkVersion(ctx context.Context) error {
	found, err := query(ctx, s.pool, nil, scanOne[int64], `SELECT coalesce(max(version), 0) FROM {p}_schema`)
	if err == nil && found[0] == 0 {
		return fmt.Errorf("the table %s_schema is empty, as after a dump without data; if the tables are this program's, run: INSERT INTO %[1]s_schema VALUES (%d)", s.opts.Prefix, schemaVersion)
	} else if err == nil && found[0] != schemaVersion {
		return fmt.Errorf("the table %s_schema says version %d, and this program knows only version %d", s.opts.Prefix, found[0], schemaVersion)
	}
	return err
}

// refuseScattered finds a SQLite without a file, of which each connection has its own.
func (s *Store) refuseScattered(ctx context.Context) error {
	if s.pool.dialect != SQLite || s.pool.size() == 1 {
		return nil
	}
	files, err := query(ctx, s.pool, nil, scanOne[string], `SELECT file FROM pragma_database_list WHERE name = 'main'`)
	if slices.Contains(files, "") {
		return errors.New("a SQLite database in memory needs SetMaxOpenConns(1), or each connection has an index of its own")
	}
	return err
}
