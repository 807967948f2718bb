package main

import (
	"io"
	"strings"

	"github.com/spf13/cobra"

	"github.com/sessions/sessions/sqlstore"
)

func (c *cli) sqlSchema() *cobra.Command {
	cmd := &cobra.Command{Use: "sql-schema sqlite|postgres", Short: "Print the SQL that creates the index's tables", Args: cobra.ExactArgs(1)}
	prefix := cmd.Flags().String("prefix", "sessions", "prefix of the tables")
	cmd.RunE = func(_ *cobra.Command, args []string) error {
		dialect, known := map[string]sqlstore.Dialect{
			"sqlite": sqlstore.SQLite, "postgres": sqlstore.Postgres, "postgresql": sqlstore.Postgres,
		}[strings.ToLower(trim(args[0]))]
		if !known {
			return usage(`the database must be "sqlite" or "postgres"`)
		}
		if err := refuseEmpty(cmd.Flags(), "prefix"); err != nil {
			return err
		}
		schema, err := sqlstore.New(nil, dialect, sqlstore.Options{Prefix: trim(*prefix)}).Schema()
		if err == nil {
			_, err = io.WriteString(c.stdout, schema)
		}
		return err
	}
	return cmd
}
