package main

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/spf13/cobra"

	oryadapter "github.com/sessions/sessions/adapters/ory"
	"github.com/sessions/sessions/core"
)

// revocation is the result of revoke.
type revocation struct {
	Ended            int  `json:"ended"`
	WaitingForKratos int  `json:"waiting_for_kratos"`
	DryRun           bool `json:"dry_run,omitempty"`
	WouldEnd         *int `json:"would_end,omitempty"`
}

// revoker is one run of revoke. Its methods return how many sessions they ended, or in a dry run would end.
type revoker struct {
	*cli
	ix     *index
	names  *nameFlags
	cause  core.Cause
	dryRun bool
}

func (c *cli) revoke() *cobra.Command {
	cmd := &cobra.Command{
		Use: "revoke (--session ID | --subject SUBJECT | --everyone)", Short: "End one session, a subject's, or everyone's", Args: cobra.NoArgs,
		Long: `End sessions. When it succeeds, no process that checks the index accepts them again.
Kratos is told by "sessions serve": at once if that is running, and otherwise when it starts.`,
	}
	id := cmd.Flags().String("session", "", "end the session with this `ID`, as list shows it or as Kratos does")
	subject := cmd.Flags().String("subject", "", "end all sessions of this `subject`, or of whoever signs in with this identity")
	everyone := cmd.Flags().Bool("everyone", false, "end every session in every scope")
	cmd.MarkFlagsOneRequired("session", "subject", "everyone")
	cmd.MarkFlagsMutuallyExclusive("session", "subject", "everyone")
	actor := cmd.Flags().String("actor", "cli", "who did it, for the trail")
	dryRun, yes, asJSON := addDryRunFlag(cmd), addYesFlag(cmd), addJSONFlag(cmd)
	names := addNameFlags(cmd, "to find a subject or session that the index does not know")
	flags := addIndexFlags(cmd, commandTimeout, true)
	flags.writes = true
	cmd.MarkFlagsMutuallyExclusive("everyone", "scope")

	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		ctx := cmd.Context()
		return c.withIndex(ctx, flags, func(ix *index) (err error) {
			r := revoker{c, ix, names, core.Cause{Reason: core.ReasonAdminRevoked, Actor: *actor}, *dryRun}
			var n int
			switch {
			case *everyone:
				n, err = r.everyone(ctx, *yes)
			case cmd.Flags().Changed("session"):
				n, err = r.session(ctx, *id, flags.scope)
			default:
				n, err = r.subject(ctx, *subject)
			}
			if errors.Is(err, core.ErrUnavailable) && !r.dryRun {
				c.note("The revocation may be incomplete. It is safe to repeat.")
			}
			if err != nil {
				return err
			}
			return r.report(ctx, n, *asJSON)
		})
	}
	return cmd
}

func (r revoker) report(ctx context.Context, n int, asJSON bool) error {
	done, text := revocation{DryRun: true, WouldEnd: &n}, "Would end %s. Nothing was changed."
	if !r.dryRun {
		done, text = revocation{Ended: n, WaitingForKratos: r.noteWaiting(ctx, r.ix)}, "Ended %s."
	}
	if asJSON {
		return writeJSON(r.stdout, done)
	}
	return r.say(text, count(n, "session"))
}

func (r revoker) subject(ctx context.Context, typed string) (int, error) {
	who, err := r.findToChange(ctx, r.ix, typed, r.names)
	if err != nil {
		return 0, err
	}
	if r.dryRun {
		sessions, err := r.ix.Sessions(ctx, who.Subject)
		for _, s := range sessions {
			r.noteSession(s)
		}
		r.note("Any sessions that the index has not seen, such as those that only Kratos has, would end too.")
		return len(sessions), err
	}
	ended, err := r.ix.RevokeAll(ctx, who.Subject, r.cause)
	if err == nil && ended == 0 {
		r.note("%q had no live sessions in scope %q. Any older ones that the index has not seen are refused from now on.", who.ID, who.Scope)
	}
	return ended, err
}

func (r revoker) noteSession(s core.Session) {
	r.note("%s of %q: %s, last seen %s", s.ID, s.Subject.ID, s.Device.Name(), timeText(s.LastSeenAt))
}

// session looks in every scope unless one is named, and leaves the index at the session's.
func (r revoker) session(ctx context.Context, typed, scope string) (int, error) {
	s, err := r.ix.findSession(ctx, typed)
	if errors.Is(err, core.ErrNotFound) {
		if err := r.ix.needIndex(ctx); err != nil {
			return 0, err
		}
		if r.names.adminURL != "" && isUUID(tidy(typed)) {
			s, err = r.unseenSession(ctx, tidy(typed))
		}
	}
	switch {
	case errors.Is(err, core.ErrNotFound) && isUUID(tidy(typed)):
		return 0, fmt.Errorf("%w: %s; an identity's ID goes with --subject, and --kratos-admin finds a session that only Kratos has", core.ErrNotFound, tidy(typed))
	case errors.Is(err, core.ErrNotFound), err == nil && scope != "" && s.Subject.Scope != scope:
		return 0, fmt.Errorf("%w: %s; check --prefix and --scope", core.ErrNotFound, trim(typed))
	case err != nil:
		return 0, err
	case r.dryRun && s.ID != "":
		r.noteSession(s)
	case !r.dryRun:
		r.ix.scope = s.Subject.Scope
		if err := r.ix.Revoke(ctx, s.Subject, s.ID, r.cause); err != nil {
			return 0, err
		}
	}
	if !s.Live() {
		r.note("It had already ended at %s (%s).", timeText(s.End.At), s.End.Reason)
		return 0, nil
	}
	return 1, nil
}

// unseenSession finds a session that only Kratos has. Except in a dry run, it imports its owner's.
func (r revoker) unseenSession(ctx context.Context, id string) (core.Session, error) {
	kratos, err := r.adapter(r.ix, r.names)
	if err != nil {
		return core.Session{}, err
	}
	subject, _, err := kratos.Lookup(ctx, id)
	switch {
	case err != nil:
		return core.Session{}, err
	case subject.ID == id:
		return core.Session{}, core.ErrNotFound
	case r.dryRun:
		r.note("Only Kratos has that session. It is of %q, and may have ended there.", subject.ID)
		return core.Session{Subject: subject}, nil
	}
	if err := r.importSessions(ctx, r.ix, subject, r.names); err != nil {
		return core.Session{}, err
	}
	if s, err := r.ix.findSession(ctx, id); !errors.Is(err, core.ErrNotFound) {
		return s, err
	}
	return core.Session{}, errors.New("that session is not live in Kratos, or the index has no room for it; --subject ends all of " + subject.ID)
}

func (r revoker) everyone(ctx context.Context, yes bool) (int, error) {
	if err := r.ix.needIndex(ctx); err != nil {
		return 0, err
	}
	if r.dryRun {
		live := map[core.ID]bool{}
		err := r.ix.EachSession(ctx, func(s core.Session) error { live[s.ID] = true; return nil })
		return len(live), err
	}
	question := fmt.Sprintf("This signs out everyone, in every scope, of the index %q at %s.", r.ix.prefix, r.ix.address)
	if err := r.confirm(ctx, yes, question, "everyone"); err != nil {
		return 0, err
	}
	show := func(state string, p core.Progress) {
		r.note("%s: %s of %s ended.", state, count(p.Sessions, "session"), count(p.Subjects, "subject"))
	}
	var shown time.Time
	done, err := r.ix.RevokeEveryone(ctx, r.cause, func(p core.Progress) {
		if time.Since(shown) >= time.Second {
			show("So far", p)
			shown = time.Now()
		}
	})
	if err != nil {
		show("Stopped", done)
	}
	return done.Sessions, err
}

// noteWaiting says that Kratos has yet to hear, and returns how much.
func (c *cli) noteWaiting(ctx context.Context, ix *index) int {
	waiting, err := oryadapter.Pending(ctx, ix.Tracker, ix.scope)
	if err != nil {
		c.note("warning: could not count what waits for Kratos: %v", err)
	} else if waiting > 0 {
		c.note(`Stored for Kratos: %s, which "sessions serve" delivers. Until then Kratos itself still accepts those sessions.`, count(waiting, "revocation"))
	}
	return waiting
}
