package main

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/sessions/sessions/core"
)

// erasure is the result of forget.
type erasure struct {
	Subject          string `json:"subject"`
	Scope            string `json:"scope"`
	WaitingForKratos int    `json:"waiting_for_kratos"`
	Sessions         int    `json:"sessions"`
	Events           int    `json:"events"` // with the failures
	DryRun           bool   `json:"dry_run,omitempty"`
}

func (c *cli) forget() *cobra.Command {
	cmd := &cobra.Command{
		Use: "forget SUBJECT", Short: "End a subject's sessions and erase their trail", Args: oneSubject,
		Long: `End a subject's sessions, and erase their trail and the failures typed against their identities.
Only digests and times stay, to keep the old credentials refused. It cannot be undone.`,
		Example: "  sessions forget ada@example.com --dry-run\n  sessions forget 14e7b4d3-e543-4654-bfbe-0dc7200d4c23 --identity ada@old.example.com",
	}
	more := cmd.Flags().StringArray("identity", nil, "also erase the failures typed against this `identity`; can be repeated")
	dryRun, yes, asJSON := addDryRunFlag(cmd), addYesFlag(cmd), addJSONFlag(cmd)
	names := addNameFlags(cmd, "to find the subject and all their identifiers")
	flags := addIndexFlags(cmd, commandTimeout, true)
	flags.writes = true
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		ctx := cmd.Context()
		return c.withIndex(ctx, flags, func(ix *index) error {
			who, err := c.findToChange(ctx, ix, args[0], names)
			if err != nil {
				return err
			}
			who.identities = append(who.identities, *more...)
			done, err := c.survey(ctx, ix, who)
			if err != nil {
				return err
			}
			name := fmt.Sprintf("%q in scope %q", who.ID, who.Scope)
			extent := fmt.Sprintf("%s: %s and %s.", name, count(done.Sessions, "live session"), count(done.Events, "event"))
			if done.DryRun = *dryRun; !done.DryRun {
				if err := c.confirm(ctx, *yes, "This signs out and erases "+extent, "forget"); err != nil {
					return err
				}
				if err := ix.Forget(ctx, who.Subject, who.identities...); err != nil {
					return err
				}
				done.WaitingForKratos = c.noteWaiting(ctx, ix)
			}
			switch {
			case *asJSON:
				return writeJSON(c.stdout, done)
			case done.DryRun:
				return c.say("Would erase %s Nothing was changed.", extent)
			case done.Sessions+done.Events == 0:
				return c.say("The index had no session or event of %s. Their older credentials are refused from now on.", name)
			}
			return c.say("Erased %s", extent)
		})
	}
	return cmd
}

// survey counts what the index has of the person.
func (c *cli) survey(ctx context.Context, ix *index, who person) (erasure, error) {
	sessions, err := ix.Sessions(ctx, who.Subject)
	if err != nil {
		return erasure{}, err
	}
	found, named := erasure{Subject: who.ID, Scope: who.Scope, Sessions: len(sessions)}, len(who.identities) > 0
	history := search{core.Query{Subject: who.Subject}, append([]string{who.ID}, who.identities...)}
	_, err = ix.eachPage(ctx, history, 0, func(events []core.Event) error {
		found.Events += len(events)
		named = named || slices.ContainsFunc(events, func(e core.Event) bool { return e.Identity != "" })
		return nil
	})
	if err == nil && who.known && !named && !strings.Contains(who.ID, "@") {
		c.note("warning: the index does not know what %q signs in with, so the failures typed against that stay; add --identity or --kratos-admin", who.ID)
	}
	return found, err
}
