package main

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/google/uuid"
	"github.com/spf13/cobra"

	oryadapter "github.com/sessions/sessions/adapters/ory"
	"github.com/sessions/sessions/core"
	"github.com/sessions/sessions/redisstore"
)

type status string

const (
	statusOK      status = "ok"
	statusWarn    status = "warn"
	statusFail    status = "fail"
	statusUnknown status = "unknown" // the store would not say
)

type check struct {
	Name   string `json:"name"`
	Node   string `json:"node,omitempty"`
	Status status `json:"status"`
	Detail string `json:"detail"`
}

func finding(name string, s status, format string, args ...any) check {
	return check{Name: name, Status: s, Detail: fmt.Sprintf(format, args...)}
}

type diagnosis struct {
	OK     bool    `json:"ok"`
	Checks []check `json:"checks"`
}

func (c *cli) doctor() *cobra.Command {
	cmd := &cobra.Command{
		Use: "doctor", Short: "Check that the store can be trusted with the index", Args: cobra.NoArgs,
		Long: "Check Redis or the SQL database, and what waits for Kratos. It changes nothing, and exits with 1 if a check fails. A warning is no failure.",
	}
	asJSON := addJSONFlag(cmd)
	adminURL := cmd.Flags().String("kratos-admin", "", "`URL` of Kratos's admin API, to check that too")
	flags := addIndexFlags(cmd, commandTimeout, true)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		return c.withIndex(cmd.Context(), flags, func(ix *index) error {
			checks := c.examine(cmd.Context(), ix, flags, *adminURL)
			d := diagnosis{!slices.ContainsFunc(checks, func(c check) bool { return c.Status == statusFail }), checks}
			rows := [][]string{{"CHECK", "NODE", "STATUS", "DETAIL"}}
			for _, check := range checks {
				rows = append(rows, []string{check.Name, check.Node, string(check.Status), check.Detail})
			}
			var err error
			if *asJSON {
				err = writeJSON(c.stdout, d)
			} else {
				err = writeTable(c.stdout, rows)
			}
			if err == nil && !d.OK {
				err = errors.New("a check failed")
			}
			return err
		})
	}
	return cmd
}

func (c *cli) examine(ctx context.Context, ix *index, flags *indexFlags, adminURL string) []check {
	if ix.db != nil {
		return c.examineSQL(ctx, ix, adminURL)
	}
	bounded, cancel := context.WithTimeout(ctx, flags.tracker.StoreTimeout)
	defer cancel()
	primaries, err := readPrimaries(bounded, ix.rdb, ix.address)
	if err != nil {
		return []check{{"reachable", ix.address, statusFail, err.Error() + redisAdvice(err)}}
	}
	checks := []check{{"reachable", ix.address, statusOK, "Redis answers"}}
	for _, p := range primaries {
		for _, found := range []check{p.version(), p.persistence(), p.eviction(), p.replicas(flags.store.WaitReplicas)} {
			found.Node = p.address
			checks = append(checks, found)
		}
	}

	checks = append(checks, rights(bounded, redisstore.New(ix.rdb, flags.store)))
	return append(checks, c.examineIndex(ctx, ix, adminURL)...)
}

// examineIndex has the checks that are the same for every store.
func (c *cli) examineIndex(ctx context.Context, ix *index, adminURL string) []check {
	checks := []check{agreement(ctx, ix)}
	waiting, err := oryadapter.Pending(ctx, ix.Tracker, ix.scope)
	switch {
	case err != nil:
		checks = append(checks, finding("index", statusFail, "%v%s", err, ix.advice(err)))
	case ix.missing(ctx):
		checks = append(checks, finding("index", statusWarn, "%s", ix.missingText()))
	default:
		checks = append(checks, finding("index", statusOK, "it is there"))
	}
	if waiting > 0 {
		checks = append(checks, finding("revocations", statusWarn,
			`%d waiting for Kratos; if that does not fall, check that "sessions serve" runs and can reach it`, waiting))
	} else if err == nil {
		checks = append(checks, finding("revocations", statusOK, "none waiting for Kratos"))
	}
	if found, usesKratos := examineWebhooks(ctx, ix); usesKratos || adminURL != "" {
		checks = append(checks, found)
	}
	if adminURL != "" {
		checks = append(checks, c.examineKratos(ctx, ix, adminURL))
	}
	return checks
}

func (c *cli) examineKratos(ctx context.Context, ix *index, adminURL string) check {
	adapter, err := c.kratos(ix, "", adminURL, oryadapter.Options{})
	if err == nil {
		// An identity that cannot exist makes the call that serve relies on, and changes nothing.
		err = adapter.Reconcile(ctx, core.Subject{ID: uuid.NewString(), Scope: ix.scope})
	}
	if err != nil {
		return finding("kratos", statusFail, "%s", flagNames.Replace(err.Error()))
	}
	return finding("kratos", statusOK, "the admin API answers")
}

func rights(ctx context.Context, store *redisstore.Store) check {
	switch forbidden, err := store.Forbidden(ctx); {
	case err != nil:
		return finding("acl", statusUnknown, "%v", err)
	case slices.Equal(forbidden, []string{"INFO"}):
		return finding("acl", statusWarn, "the ACL forbids INFO, so a restart can go unnoticed and sessions are cached for a minute at most")
	case len(forbidden) > 0:
		return finding("acl", statusFail, "the ACL forbids %s; docs/redis.md has what is needed", strings.Join(forbidden, ", "))
	}
	return finding("acl", statusOK, "every command that is needed is allowed")
}

func agreement(ctx context.Context, ix *index) check {
	switch index, err := ix.Inspect(ctx); {
	case err != nil:
		return finding("settings", statusUnknown, "%v", err)
	case len(index.Problems) > 0:
		return finding("settings", statusWarn, "%s", strings.Join(index.Problems, "; "))
	case index.Retention == 0:
		return finding("settings", statusOK, "no application has recorded its own")
	default:
		return finding("settings", statusOK, "%d sessions for each subject, and events for %s", index.MaxSessions, (*span)(&index.Retention))
	}
}
