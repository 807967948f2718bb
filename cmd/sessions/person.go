package main

import (
	"context"
	"errors"
	"maps"
	"slices"
	"strings"

	"github.com/google/uuid"
	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	oryadapter "github.com/sessions/sessions/adapters/ory"
	"github.com/sessions/sessions/core"
)

// nameFlags says how to tell whom the operator means.
type nameFlags struct {
	set      *pflag.FlagSet
	adminURL string
	exact    bool
}

func addNameFlags(cmd *cobra.Command, purpose string) *nameFlags {
	f := &nameFlags{set: cmd.Flags()}
	f.set.StringVar(&f.adminURL, "kratos-admin", "", "`URL` of Kratos's admin API, "+purpose)
	f.set.BoolVar(&f.exact, "exact", false, "take the subject as typed, even if the index has never seen it")
	return f
}

// adapter is nil without --kratos-admin.
func (c *cli) adapter(ix *index, f *nameFlags) (*oryadapter.Adapter, error) {
	if err := refuseEmpty(f.set, "kratos-admin"); err != nil || f.adminURL == "" {
		return nil, err
	}
	return c.kratos(ix, "", f.adminURL, oryadapter.Options{})
}

// person is whom the operator means.
type person struct {
	core.Subject
	identities []string // beside those in their trail
	known      bool     // to the index or to Kratos
	denied     bool     // Kratos was asked, and knows no such identity
}

// find resolves a subject, an identity such as an email address, or a session's
// ID. A subject that exists as typed wins. One that nobody knows is no error.
func (c *cli) find(ctx context.Context, ix *index, typed string, f *nameFlags) (person, error) {
	text := tidy(typed)
	if text == "" {
		return person{}, usage("the subject is empty")
	}
	kratos, err := c.adapter(ix, f)
	if err != nil {
		return person{}, err
	}
	who := person{Subject: core.Subject{ID: text, Scope: ix.scope}}
	for _, id := range slices.Compact([]string{typed, trim(typed), text}) {
		subject := core.Subject{ID: id, Scope: ix.scope}
		if who.known, err = ix.knows(ctx, subject); err != nil {
			return who, err
		} else if who.known {
			who.Subject = subject
			break
		}
	}
	// Kratos comes before the trail, as an address may have moved to another identity.
	if kratos != nil && (!who.known && !f.exact || isUUID(who.ID)) {
		subject, identities, err := kratos.Lookup(ctx, who.ID)
		if err == nil && (subject == who.Subject || !who.known && !f.exact) {
			who = person{Subject: subject, identities: identities, known: true}
		} else if who.denied = errors.Is(err, core.ErrNotFound); err != nil && !who.denied {
			// The identifiers are an extra for a subject whose ID is at hand.
			if !isUUID(text) {
				return who, err
			}
			c.note("warning: %s", flagNames.Replace(err.Error()))
		}
	}
	if !who.known && !f.exact {
		if who, err = ix.findInTrail(ctx, who); err != nil {
			return who, err
		} else if len(who.identities) > 0 {
			defer c.note("That goes by past logins. If %q may have changed hands since, give the subject's ID, or ask Kratos with --kratos-admin.", text)
		}
	}
	if tidy(who.ID) != text {
		c.note("%q belongs to the subject %q.", text, who.ID)
	}
	return who, nil
}

// findInTrail takes the unknown subject for a session's ID or an identity.
func (ix *index) findInTrail(ctx context.Context, unknown person) (person, error) {
	s, err := ix.findSession(ctx, unknown.ID)
	if err == nil && s.Subject.Scope == ix.scope {
		return person{Subject: s.Subject, known: true}, nil
	} else if err != nil && !errors.Is(err, core.ErrNotFound) && !errors.Is(err, core.ErrInvalid) {
		return unknown, err
	}
	owners := map[string]bool{}
	_, err = ix.eachPage(ctx, search{Query: core.Query{Identity: unknown.ID, Scope: ix.scope, Kinds: []core.EventKind{core.EventLogin}}}, 0,
		func(logins []core.Event) error {
			for _, e := range logins {
				owners[e.Subject.ID] = true
			}
			return nil
		})
	switch ids := slices.Sorted(maps.Keys(owners)); {
	case err != nil || len(ids) == 0:
		return unknown, err
	case len(ids) > 1:
		return unknown, usage("%s have signed in as %q; give one of them: %s", count(len(ids), "subject"), unknown.ID, strings.Join(ids[:min(len(ids), 10)], ", "))
	default:
		return person{Subject: core.Subject{ID: ids[0], Scope: ix.scope}, identities: []string{unknown.ID}, known: true}, nil
	}
}

const whatToType = `Give the subject's ID, as in the SUBJECT column of "sessions trail", and check --scope; or add --kratos-admin URL to ask Kratos`

// findToRead says what to type where an empty answer could mislead.
func (c *cli) findToRead(ctx context.Context, ix *index, typed string, f *nameFlags) (person, error) {
	who, err := c.find(ctx, ix, typed, f)
	if err == nil && !who.known && !f.exact && !isUUID(who.ID) {
		c.note("No subject in scope %q is known as %q. %s.", who.Scope, who.ID, whatToType)
	}
	return who, err
}

// findToChange takes an unknown subject only if it looks like the index's
// others. Such a one may hold credentials that the index has yet to see.
func (c *cli) findToChange(ctx context.Context, ix *index, typed string, f *nameFlags) (person, error) {
	who, err := c.find(ctx, ix, typed, f)
	if err == nil {
		err = ix.needIndex(ctx)
	}
	if err != nil || f.exact {
		return who, err
	}
	if indexed, err := ix.knows(ctx, who.Subject); err != nil || indexed {
		return who, err
	}
	shapes, other, err := ix.shapes(ctx)
	if len(shapes) == 0 && other != "" {
		c.note("warning: the scope %q has no sessions, and %q has; check --scope", who.Scope, other)
	}
	shape := shapeOf(who.ID)
	if unlike := !shapes[shape] && (len(shapes) > 0 || shape == shapeAddress); err == nil && !who.known && (who.denied || unlike) {
		err = notFound("no subject in scope %q is known as %q, so nothing was changed. %s. If it is a subject's ID after all, add --exact", who.Scope, who.ID, whatToType)
	}
	return who, err
}

func (ix *index) knows(ctx context.Context, subject core.Subject) (bool, error) {
	sessions, err := ix.Sessions(ctx, subject)
	if err != nil || len(sessions) > 0 {
		return err == nil, err
	}
	page, err := ix.Events(ctx, core.Query{Subject: subject, Limit: 1})
	return len(page.Events) > 0, err
}

// tidy undoes what pasting does: spaces around the text, or a UUID in capitals.
func tidy(typed string) string {
	text := trim(typed)
	if isUUID(text) {
		return strings.ToLower(text)
	}
	return text
}

func isUUID(text string) bool { return len(text) == 36 && uuid.Validate(text) == nil }
