package main

import (
	"cmp"
	"context"
	"time"

	"github.com/sessions/sessions/core"
	"github.com/sessions/sessions/internal/wire"
)

const (
	largestPage = 500
	// subjectEvents is how many events the index keeps for one subject.
	subjectEvents = 1000
)

// search is a query, with the identities that its subject is known to have.
type search struct {
	core.Query
	identities []string
}

// eachPage passes on up to limit events, or all if that is 0, and returns the cursor of the rest.
func (ix *index) eachPage(ctx context.Context, s search, limit int, use func([]core.Event) error) (next string, err error) {
	for left := limit; ; {
		s.Limit = min(cmp.Or(left, largestPage), largestPage)
		var page core.Page
		if s.Subject.ID != "" && s.Identity == "" {
			page, err = ix.History(ctx, s.Subject, s.Query, s.identities...)
		} else {
			page, err = ix.Events(ctx, s.Query)
		}
		if err == nil {
			err = use(page.Events)
		}
		if limit > 0 {
			left -= len(page.Events)
		}
		if err != nil || page.Next == "" || limit > 0 && left == 0 {
			return page.Next, err
		}
		s.Cursor = page.Next
	}
}

func (ix *index) collect(ctx context.Context, s search, limit int) (all core.Page, err error) {
	all.Next, err = ix.eachPage(ctx, s, limit, func(events []core.Event) error {
		all.Events = append(all.Events, events...)
		return nil
	})
	return all, err
}

// showTrail prints the events, and says so wherever that is not all that was asked for.
func (c *cli) showTrail(ctx context.Context, ix *index, s search, limit int, out *eventWriter) error {
	var whole core.Page // JSON is one value, so it waits for the end
	shown, bySubject := 0, map[core.Subject]int{}
	next, err := ix.eachPage(ctx, s, limit, func(events []core.Event) error {
		for _, e := range events {
			if bySubject[e.Subject]++; e.Subject.ID != "" && bySubject[e.Subject] == subjectEvents {
				c.note("warning: the index keeps %d events for a subject, so those of %q before %s may be gone", subjectEvents, e.Subject.ID, timeText(e.At))
			}
		}
		if out.format == formatJSON {
			whole.Events = append(whole.Events, events...)
			return nil
		}
		shown += len(events)
		return out.write(events)
	})
	if whole.Next = next; err == nil && out.format == formatJSON {
		err = writeJSON(c.stdout, wire.EventsOf(whole))
	}
	switch {
	case err != nil && shown > 0:
		c.note("warning: the output is incomplete, as it stops after %s", count(shown, "event"))
	case err != nil:
	case next != "":
		c.note("There may be more: raise --limit, or add --cursor %s", next)
	case shown == 0 && out.format == formatTable:
		c.note("No events match.")
	}
	return err
}

// noteRetention warns if the query reaches back further than the answer can. own is --retention.
func (c *cli) noteRetention(ctx context.Context, ix *index, q core.Query, own time.Duration) {
	recorded, err := ix.Inspect(ctx)
	kept := cmp.Or(own, recorded.Retention)
	if err != nil || kept == 0 {
		return // the query will fail too, or shows all that is stored
	}
	switch from := c.now().Add(-kept); {
	case q.Since.After(from):
	case own != 0 && own != recorded.Retention && (own < recorded.Retention || recorded.Retention == 0):
		c.note("warning: this is cut short at %s by --retention %s; the index may have older events", timeText(from), (*span)(&kept))
	case !q.Since.IsZero() || !q.Until.IsZero() && q.Until.Before(from):
		c.note("warning: this is cut short at %s, as the index's retention is %s", timeText(from), (*span)(&kept))
	}
}
