package main

import (
	"context"
	"maps"
	"slices"
	"time"

	"github.com/sessions/sessions/core"
)

// An event is dated when it happened, which for a webhook or an outage is before
// it was stored. So each read goes back a little, and now and then much further.
const (
	followOverlap = 10 * time.Second
	followReach   = 10 * time.Minute
	followSweep   = 15 // reads from one long look back to the next
)

// follow prints the latest events and then each new one, until it is interrupted.
func (c *cli) follow(ctx context.Context, ix *index, query search, limit int, out *eventWriter) error {
	seen := map[string]time.Time{}
	// unseen returns, oldest first, what no earlier call returned. A zero since takes the query's own.
	unseen := func(since time.Time, limit int) ([]core.Event, error) {
		q := query
		if since.After(q.Since) {
			q.Since = since
		}
		page, err := ix.collect(ctx, q, limit)
		if err != nil {
			return nil, err
		}
		slices.Reverse(page.Events)
		return slices.DeleteFunc(page.Events, func(e core.Event) bool {
			_, repeated := seen[e.ID]
			seen[e.ID] = e.At
			return repeated
		}), nil
	}

	read := c.now()
	latest, err := unseen(time.Time{}, limit)
	if err != nil {
		return err
	}
	// What the limit left out must not turn up later as if it were new.
	rest, err := unseen(read.Add(-followReach), 0)
	if err != nil {
		return err
	}
	cut := limit > 0 && len(latest) == limit
	rest = slices.DeleteFunc(rest, func(e core.Event) bool { return cut && e.ID < latest[0].ID })
	if err := out.write(append(latest, rest...)); err != nil {
		return err
	}

	for round, failing := 1, false; ; round++ {
		select {
		case <-ctx.Done():
			return nil
		case <-time.After(c.poll):
		}
		since, now := read.Add(-followOverlap), c.now()
		if round%followSweep == 0 {
			since = read.Add(-followReach)
			maps.DeleteFunc(seen, func(_ string, at time.Time) bool { return at.Before(since.Add(-followOverlap)) })
		}
		events, err := unseen(since, 0)
		if err != nil && !failing && ctx.Err() == nil {
			c.note("warning: %v; still trying", err)
		}
		if failing = err != nil; failing {
			continue
		}
		if err := out.write(events); err != nil {
			return err
		}
		read = now
	}
}
