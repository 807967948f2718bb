package main

import (
	"cmp"
	"context"
	"errors"

	"github.com/spf13/cobra"

	"github.com/sessions/sessions/core"
	"github.com/sessions/sessions/internal/wire"
)

// largestCap is the cap that a command works with where the index has recorded none.
const largestCap = 1000

func (c *cli) list() *cobra.Command {
	cmd := &cobra.Command{
		Use: "list SUBJECT", Short: "List a subject's live sessions", Args: oneSubject,
		Example: "  sessions list 14e7b4d3-e543-4654-bfbe-0dc7200d4c23 --json\n  sessions list ada@example.com",
	}
	asJSON, names := addJSONFlag(cmd), addNameFlags(cmd, "to bring the subject up to date first; it signs nobody out")
	flags := addIndexFlags(cmd, commandTimeout, false)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		ctx := cmd.Context()
		flags.writes = names.adminURL != ""
		return c.withIndex(ctx, flags, func(ix *index) error {
			who, err := c.findToRead(ctx, ix, args[0], names)
			if err != nil {
				return err
			}
			c.noteMissing(ctx, ix)
			var sessions []core.Session
			if err = c.importSessions(ctx, ix, who.Subject, names); errors.Is(err, core.ErrNotFound) {
				c.note("warning: that Kratos does not know %q, so the sessions that the index has are not shown. Either the identity is deleted, or check the URL", who.ID)
				err = nil
			} else if err == nil {
				sessions, err = ix.Sessions(ctx, who.Subject)
			}
			switch {
			case err != nil:
				return err
			case *asJSON:
				return writeJSON(c.stdout, wire.SessionsOf(sessions, ""))
			case len(sessions) == 0:
				c.note("%q has no live sessions in scope %q.", who.ID, who.Scope)
				return nil
			}
			return c.showSessions(sessions)
		})
	}
	return cmd
}

func (c *cli) showSessions(sessions []core.Session) error {
	rows := [][]string{{"SESSION", "DEVICE", "IP", "PLACE", "METHOD", "SIGNED IN", "LAST SEEN"}}
	for _, s := range wire.SessionsOf(sessions, "").Sessions {
		rows = append(rows, []string{string(s.ID), s.Device, ipText(s.IP), s.Place, methodText(s.Method), timeText(s.CreatedAt), timeText(s.LastSeenAt)})
	}
	return writeTable(c.stdout, rows)
}

// importSessions brings the subject up to date if there is a --kratos-admin, and signs nobody out.
func (c *cli) importSessions(ctx context.Context, ix *index, subject core.Subject, names *nameFlags) error {
	kratos, err := c.adapter(ix, names)
	if kratos == nil {
		return err
	}
	recorded, err := ix.Inspect(ctx)
	if err != nil {
		return err
	}
	limit := cmp.Or(recorded.MaxSessions, largestCap)
	left, err := kratos.Import(ctx, subject, limit)
	if left > 0 {
		c.note("warning: Kratos has %s more, for which the index's cap of %d leaves no room", count(left, "session"), limit)
	}
	return err
}
