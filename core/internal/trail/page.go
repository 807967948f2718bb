package trail

import (
	"bytes"
	"context"
	"encoding/hex"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/sessions/sessions/core/internal/guard"
	"github.com/sessions/sessions/core/internal/rules"
)

const (
	// MaxPage is the most events on one page.
	MaxPage = 500
	maxScan = 5000 // events examined to fill one page
)

// Query selects events. Every field that is set must match.
type Query struct {
	Bucket          string
	Identity, Scope string
	IdentityV1      string // what Identity is called in events of format 1
	IP              netip.Addr
	Kinds           []string
	Since, Until    time.Time
	Cursor          Cursor
	Limit           int
}

// Cursor is the ID that the next page is below. The zero cursor is the start.
type Cursor guard.EntryID

// ParseCursor reads the Next of a page.
func ParseCursor(text string) (c Cursor, ok bool) {
	if text = strings.TrimSpace(text); len(text) != hex.EncodedLen(len(c)) {
		return c, false
	}
	_, err := hex.Decode(c[:], []byte(text))
	return c, err == nil && c != Cursor{}
}

// Page is some events, newest first.
type Page struct {
	Events []rules.Event
	Next   string
}

// Events returns a page of the trail.
func (t *Trail) Events(ctx context.Context, q Query) (Page, error) {
	if q.Bucket != "" {
		return t.page(ctx, q, []guard.EntryQuery{{Bucket: q.Bucket}})
	}
	sources := []guard.EntryQuery{{IP: ipTag(q.IP)}}
	if q.Identity != "" {
		sources = []guard.EntryQuery{{Identity: identityTag(q.Scope, q.Identity)}}
	}
	if q.IdentityV1 != "" && q.IdentityV1 != q.Identity {
		sources = append(sources, guard.EntryQuery{Identity: identityTag(q.Scope, q.IdentityV1)})
	}
	for _, source := range sources {
		source.Failures = true
		sources = append(sources, source)
	}
	return t.page(ctx, q, sources)
}

func (q *Query) matches(e *rules.Event) bool {
	return (q.Identity == "" || e.Identity == q.Identity || e.Format1 && e.Identity != "" && e.Identity == q.IdentityV1) &&
		(q.Scope == "" || e.Subject.Scope == q.Scope) &&
		(!q.IP.IsValid() || e.IP == q.IP) &&
		(len(q.Kinds) == 0 || slices.Contains(q.Kinds, e.Kind))
}

// wants reports whether the query can match anything in the source.
func (q *Query) wants(source guard.EntryQuery) bool {
	return len(q.Kinds) == 0 || slices.ContainsFunc(q.Kinds, func(kind string) bool { return kind == rules.KindFailure == source.Failures })
}

// bounds turns the query's times and cursor into a range of IDs.
func (t *Trail) bounds(q *Query) (from, before guard.EntryID) {
	since := t.now().Add(-t.book.Current().Retention)
	if q.Since.After(since) {
		since = q.Since
	}
	if before = (guard.EntryID{0xff}); !q.Until.IsZero() {
		before = entryID(q.Until, 0)
	}
	if q.Cursor != (Cursor{}) && bytes.Compare(q.Cursor[:], before[:]) < 0 {
		before = q.Cursor
	}
	return entryID(since, 0), before
}

// page merges the sources and filters them, looking at a bounded number of entries.
func (t *Trail) page(ctx context.Context, q Query, sources []guard.EntryQuery) (page Page, err error) {
	from, before := t.bounds(&q)
	sources = slices.DeleteFunc(sources, func(source guard.EntryQuery) bool { return !q.wants(source) })
	for scanned, batch := 0, q.Limit+1; scanned < maxScan; scanned, batch = scanned+batch, MaxPage {
		entries, err := t.merged(ctx, sources, from, before, batch)
		if err != nil {
			return Page{}, err
		}
		for _, entry := range entries {
			before = entry.ID
			if e, ok := t.event(entry); ok && q.matches(&e) {
				if len(page.Events) == q.Limit {
					page.Next = page.Events[q.Limit-1].ID
					return page, nil
				}
				page.Events = append(page.Events, e)
			}
		}
		if len(entries) < batch {
			return page, nil
		}
	}
	page.Next = hex.EncodeToString(before[:])
	return page, nil
}

// merged returns the newest entries of all the sources together.
func (t *Trail) merged(ctx context.Context, sources []guard.EntryQuery, from, before guard.EntryID, limit int) ([]guard.Entry, error) {
	return guard.Run(ctx, t.guard, "", func(c *guard.Conn) (entries []guard.Entry, err error) {
		for _, source := range sources {
			source.From, source.Before, source.Limit = from, before, limit
			got, err := c.Entries(source)
			if err != nil {
				return nil, err
			}
			entries = append(entries, got...)
		}
		slices.SortFunc(entries, func(a, b guard.Entry) int { return bytes.Compare(b.ID[:], a.ID[:]) })
		return entries[:min(len(entries), limit)], nil
	})
}

// each visits all of a source's events that are still stored, whatever this process's retention.
func (t *Trail) each(ctx context.Context, source guard.EntryQuery, visit func(*rules.Event)) error {
	for before := (guard.EntryID{0xff}); ; {
		entries, err := t.merged(ctx, []guard.EntryQuery{source}, guard.EntryID{}, before, MaxPage)
		for _, entry := range entries {
			before = entry.ID
			if e, ok := t.event(entry); ok {
				visit(&e)
			}
		}
		if len(entries) < MaxPage {
			return err
		}
	}
}

// EndOf returns the event of an ended session, which has what its record has
// dropped. Of a session that left none, it has only the subject, if the trail knows that.
func (t *Trail) EndOf(ctx context.Context, r *rules.Record) (rules.Event, error) {
	bucket := rules.BucketOf(r.ID)
	page, err := t.Events(ctx, Query{Bucket: bucket, Since: r.End.At, Until: r.End.At.Add(time.Microsecond), Limit: maxTrail})
	if i := slices.IndexFunc(page.Events, func(e rules.Event) bool { return e.Session == r.ID && e.Kind != rules.KindLogin }); i >= 0 {
		return page.Events[i], nil
	}
	if err == nil {
		page, err = t.Events(ctx, Query{Bucket: bucket, Limit: 1})
	}
	if len(page.Events) == 0 {
		return rules.Event{}, err
	}
	return rules.Event{Subject: page.Events[0].Subject, Method: rules.Method{Kind: rules.UnknownMethod}}, nil
}
