package core

import (
	"context"
	"errors"
	"maps"
	"slices"
	"time"

	"github.com/sessions/sessions/core/internal/queue"
)

// Inventory is how [Tracker.Reconcile] learns which sessions a host still has.
type Inventory struct {
	// Adapter and Subject choose the sessions to compare. A subject with no ID
	// stands for all of its scope, which walks the whole store.
	Adapter string
	Subject Subject
	// List calls keep, one call at a time, for each session that the host has for
	// these subjects; see [NewID]. It may name other sessions too.
	List func(ctx context.Context, subjects []Subject, keep func(ID)) error
	// Settle is how long the host may take to show a session that it has, as
	// when a request is still to store it.
	Settle time.Duration
}

// Reconcile takes off the list what the host has deleted by itself, with
// [ReasonUpstream], and returns how many sessions that was. A session ends only
// if two listings, Settle apart, both lack it. A listing that fails ends nothing.
func (t *Tracker) Reconcile(ctx context.Context, host Inventory) (ended int, err error) {
	if err := checkAdapter(host.Adapter); err != nil {
		return 0, err
	}
	if host.List == nil {
		return 0, invalid("Inventory.List is nil")
	}
	// The index is read first, so that a login from now on is not missed in the host.
	missing, err := t.listedFor(ctx, host.Adapter, host.Subject.normal())
	for _, wait := range []time.Duration{0, host.Settle} {
		if err != nil || len(missing) == 0 {
			return 0, err
		}
		if wait > 0 && !queue.Sleep(ctx, wait) {
			return 0, ctx.Err()
		}
		err = host.List(ctx, ownersOf(missing), func(id ID) { delete(missing, id) })
	}
	if err != nil {
		return 0, err
	}
	for id, subject := range missing {
		if err := t.Revoke(ctx, subject, id, Cause{Reason: ReasonUpstream}); err == nil {
			ended++
		} else if !errors.Is(err, ErrNotFound) {
			return ended, err
		}
	}
	return ended, nil
}

func (t *Tracker) listedFor(ctx context.Context, adapter string, of Subject) (map[ID]Subject, error) {
	listed := map[ID]Subject{}
	note := func(subject Subject) error {
		if subject.Scope != of.Scope {
			return nil
		}
		sessions, err := t.Sessions(ctx, subject)
		for _, s := range sessions {
			if s.Adapter == adapter {
				listed[s.ID] = subject
			}
		}
		return err
	}
	if of.ID != "" {
		return listed, note(of)
	}
	return listed, t.EachSubject(ctx, note)
}

func ownersOf(sessions map[ID]Subject) []Subject {
	owners := map[Subject]bool{}
	for _, subject := range sessions {
		owners[subject] = true
	}
	return slices.Collect(maps.Keys(owners))
}
