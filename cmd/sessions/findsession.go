package main

import (
	"context"
	"errors"
	"slices"

	"github.com/sessions/sessions/core"
)

// recentEvents is how far back the trail is searched for a Kratos session that has ended.
const recentEvents = 5000

var sessionKinds = []core.EventKind{core.EventLogin, core.EventLogout, core.EventRevoked, core.EventExpired}

// findSession takes the index's ID of a session, or Kratos's. It looks in every scope.
func (ix *index) findSession(ctx context.Context, typed string) (core.Session, error) {
	upstream := tidy(typed)
	id, err := core.ParseID(upstream)
	if isUUID(upstream) {
		// The trail also has the sessions that have ended, and the walk those that left no event.
		_, err = ix.eachPage(ctx, search{Query: core.Query{Kinds: sessionKinds}}, recentEvents, func(events []core.Event) error {
			if i := slices.IndexFunc(events, func(e core.Event) bool { return e.Session == core.NewID(e.Subject, e.Adapter, upstream) }); i >= 0 {
				id = events[i].Session
				return errEnough
			}
			return nil
		})
		if err == nil {
			err = ix.EachSession(ctx, func(s core.Session) error {
				if s.UpstreamID != upstream {
					return nil
				}
				id = s.ID
				return errEnough
			})
		}
	}
	if err != nil && !errors.Is(err, errEnough) {
		return core.Session{}, err
	}
	return ix.Session(ctx, id)
}
