package main

import (
	"cmp"
	"net/netip"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/sessions/sessions/core"
)

const defaultLimit = 50

var eventKinds = []string{"login", "failure", "logout", "revoked", "expired"}

type trailFlags struct {
	subject, identity, ip string
	kinds                 []string
	since, until, cursor  string
	limit                 int
	follow                bool
	format                string
}

func (c *cli) trail() *cobra.Command {
	cmd := &cobra.Command{
		Use: "trail", Short: "Show, follow or export logins, failures and ends", Args: cobra.NoArgs,
		Long: "Show the events that match every filter, newest first. Without --scope, --subject or --identity it covers all scopes.",
		Example: `  sessions trail --identity ada@example.com --since 7d
  sessions trail --kind failure --follow
  sessions trail --since 2026-01-01 --until 2026-02-01 --format csv > january.csv`,
	}
	var f trailFlags
	set := cmd.Flags()
	set.StringVar(&f.subject, "subject", "", "a `subject`'s events, with the failures typed against their identities")
	set.StringVar(&f.identity, "identity", "", "events with this typed identity, such as an email address")
	set.StringVar(&f.ip, "ip", "", "events from this `address`")
	set.StringSliceVar(&f.kinds, "kind", nil, "only these `kinds`: "+strings.Join(eventKinds, ", "))
	set.StringVar(&f.since, "since", "", "from this `time`, or this long ago")
	set.StringVar(&f.until, "until", "", "before this `time`, or this long ago")
	set.IntVar(&f.limit, "limit", 0, "most events to show, or 0 for all (default 50, but all for jsonl and csv)")
	set.StringVar(&f.cursor, "cursor", "", `go on from the "next" of an earlier page`)
	set.BoolVarP(&f.follow, "follow", "f", false, "keep printing new events, oldest first")
	set.StringVar(&f.format, "format", string(formatTable), "table, json, jsonl or csv")
	asJSON, names := addJSONFlag(cmd), addNameFlags(cmd, "to find --subject and all their identifiers")
	flags := addIndexFlags(cmd, commandTimeout, false)
	cmd.MarkFlagsMutuallyExclusive("json", "format")
	cmd.MarkFlagsMutuallyExclusive("follow", "until")
	cmd.MarkFlagsMutuallyExclusive("follow", "cursor")
	for name, choices := range map[string][]string{"kind": eventKinds, "format": formats} {
		_ = cmd.RegisterFlagCompletionFunc(name, cobra.FixedCompletions(choices, cobra.ShellCompDirectiveNoFileComp)) // the flags exist
	}

	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		ctx := cmd.Context()
		if err := refuseEmpty(set, "subject", "identity", "ip", "kind", "since", "until"); err != nil {
			return err
		}
		out := &eventWriter{w: c.stdout, format: format(strings.ToLower(trim(f.format)))}
		if *asJSON {
			out.format = formatJSON
		}
		if !slices.Contains(formats, string(out.format)) {
			return usage("--format is %q; it must be table, json, jsonl or csv", f.format)
		}
		if !set.Changed("limit") && (f.follow || out.format == formatTable || out.format == formatJSON) {
			f.limit = defaultLimit
		}
		query, err := f.query(c)
		if err != nil {
			return err
		}
		return c.withIndex(ctx, flags, func(ix *index) error {
			c.noteMissing(ctx, ix)
			s := search{Query: query}
			if s.Scope = flags.scope; f.subject != "" {
				who, err := c.findToRead(ctx, ix, f.subject, names)
				if err != nil {
					return err
				}
				s.Subject, s.identities = who.Subject, who.identities
			}
			if f.follow {
				return c.follow(ctx, ix, s, f.limit, out)
			}
			c.noteRetention(ctx, ix, s.Query, flags.tracker.Retention)
			return c.showTrail(ctx, ix, s, f.limit, out)
		})
	}
	return cmd
}

func (f *trailFlags) query(c *cli) (q core.Query, err error) {
	q.Identity, q.Cursor = f.identity, f.cursor
	for _, kind := range f.kinds {
		q.Kinds = append(q.Kinds, core.EventKind(strings.ToLower(trim(kind))))
	}
	if f.ip != "" {
		if q.IP, err = netip.ParseAddr(strings.Trim(trim(f.ip), "[]")); err != nil {
			return q, usage("--ip %q is not one address, such as 203.0.113.7", f.ip)
		}
	}
	var untilErr error
	q.Since, err = parseTime("--since", f.since, c.now())
	q.Until, untilErr = parseTime("--until", f.until, c.now())
	switch {
	case f.limit < 0:
		return q, usage("--limit is negative")
	case err == nil && !q.Until.IsZero() && !q.Since.Before(q.Until):
		return q, usage("--since (%s) is not before --until (%s)", timeText(q.Since), timeText(q.Until))
	}
	return q, cmp.Or(err, untilErr)
}
