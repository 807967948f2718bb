package core

import (
	"cmp"
	"context"
	"fmt"
	"net/netip"
	"slices"
	"time"

	"github.com/sessions/sessions/core/internal/clientaddr"
	"github.com/sessions/sessions/core/internal/rules"
	"github.com/sessions/sessions/core/internal/text"
	"github.com/sessions/sessions/core/internal/trail"
)

const (
	defaultPage = 50
	maxPage     = trail.MaxPage
)

// Query selects events. Every field that is set must match.
type Query struct {
	// Subject selects logins and ends. A failure has no subject; see Tracker.History.
	Subject Subject
	// Identity is as typed, in Scope or else in the default scope.
	Identity string
	Scope    string
	IP       netip.Addr
	Kinds    []EventKind
	// Since and Until select Since <= At < Until.
	Since, Until time.Time

	Cursor string // Page.Next of the page before
	Limit  int    // 50 by default, and 500 at most
}

// Page is some events, newest first.
type Page struct {
	Events []Event
	// Next is empty on the last page. When few events match, a page may be
	// short, or even empty, and still have a next one.
	Next string
}

// Events pages through the trail.
func (t *Tracker) Events(ctx context.Context, query Query) (Page, error) {
	q, err := t.trailQuery(query)
	if err != nil {
		return Page{}, err
	}
	return pageOf(t.trail.Events(ctx, q))
}

// History pages through the subject's events, merged with the failures typed
// against their identities: the ones given, and the ones that they have signed in
// with, unless another subject has since. If there are none, it is the subject's
// ID. The query's Subject and Identity are ignored.
func (t *Tracker) History(ctx context.Context, subject Subject, query Query, identities ...string) (Page, error) {
	query.Subject, query.Identity = Subject{}, ""
	q, err := t.trailQuery(query)
	if err != nil {
		return Page{}, err
	}
	person, err := t.person(ctx, subject, identities)
	if err != nil {
		return Page{}, err
	}
	return pageOf(t.trail.History(ctx, person, q))
}

// PreviousLogin returns the subject's last login before the one that began the
// current session, for "You last signed in on...". It is false if there is none.
func (t *Tracker) PreviousLogin(ctx context.Context, subject Subject, current ID) (Event, bool, error) {
	if !current.BelongsTo(subject) {
		return Event{}, false, ErrNotFound
	}
	s, err := t.Session(ctx, current)
	if err != nil {
		return Event{}, false, err
	}
	page, err := t.Events(ctx, Query{Subject: subject, Kinds: []EventKind{EventLogin}, Until: s.CreatedAt.Add(time.Microsecond)})
	// Logins of the same instant may come after the current one.
	own := slices.IndexFunc(page.Events, func(e Event) bool { return e.Session == current })
	for _, e := range page.Events[own+1:] {
		if e.Impersonator == (Subject{}) {
			return e, true, nil
		}
	}
	return Event{}, false, err
}

// person adds to the given identities those of the subject's live sessions.
func (t *Tracker) person(ctx context.Context, subject Subject, given []string) (trail.Person, error) {
	sessions, err := t.Sessions(ctx, subject)
	return trail.Person{
		Subject: rules.Subject(subject.normal()), Bucket: subject.bucket(),
		Identities: each(given, text.Identity), Used: each(sessions, func(s Session) string { return s.Identity }),
	}, err
}

func (t *Tracker) trailQuery(query Query) (q trail.Query, err error) {
	q = trail.Query{Scope: query.Scope, Since: query.Since, Until: query.Until, Limit: cmp.Or(query.Limit, defaultPage)}
	if query.Identity != "" {
		q.Scope = scopeOrDefault(cmp.Or(query.Scope, query.Subject.Scope))
		if q.Identity, q.IdentityV1 = text.Identity(query.Identity), text.IdentityV1(query.Identity); q.Identity == "" {
			return q, invalid("Query.Identity is blank")
		}
	}
	if query.Subject != (Subject{}) {
		if err := query.Subject.check(); err != nil {
			return q, err
		}
		q.Bucket = query.Subject.bucket()
	}
	if q.Limit < 0 || q.Limit > maxPage {
		return q, invalid(fmt.Sprintf("Query.Limit is %d; it must be 0 to %d", q.Limit, maxPage))
	}
	for _, kind := range query.Kinds {
		if !slices.Contains([]EventKind{EventLogin, EventFailure, EventLogout, EventRevoked, EventExpired}, kind) {
			return q, invalid(fmt.Sprintf("Query.Kinds has %q; the kinds are login, failure, logout, revoked and expired", text.Cut(string(kind), maxLabel)))
		}
		q.Kinds = append(q.Kinds, string(kind))
	}
	var ok bool
	if q.Cursor, ok = trail.ParseCursor(query.Cursor); !ok && query.Cursor != "" {
		return q, invalid("Query.Cursor is not the Next of a page")
	}
	q.IP = clientaddr.Stored(query.IP, t.book.Current().Truncate)
	return q, nil
}
