package core

import (
	"cmp"
	"context"
	"errors"
	"net/http"
	"time"

	"github.com/sessions/sessions/core/internal/codec"
	"github.com/sessions/sessions/core/internal/links"
	"github.com/sessions/sessions/core/internal/queue"
	"github.com/sessions/sessions/core/internal/rules"
	"github.com/sessions/sessions/core/internal/text"
	"github.com/sessions/sessions/core/internal/writer"
)

// Link names the sign-in at an identity provider that a session rests on, so that
// [Tracker.EndLinked] finds the session. Only digests of the names are stored.
// The zero Link is none.
type Link struct {
	// Issuer names the provider. Session and User are its own names for the
	// sign-in and for the person, such as "sid" and "sub"; one is enough.
	Issuer, Session, User string
	// IssuedAt is when the issuer said so, and AuthenticatedAt when the person last
	// proved who they are, if known. Both are by the issuer's clock.
	IssuedAt, AuthenticatedAt time.Time
	// Fetched tells [LabelLink] that the issuer said so during this request. That
	// sets a new sign-in apart from a logout of the same second.
	Fetched bool
}

// redemption is how long after a sign-in's logout its issuer may still be handing
// out a token for it. Later, it has given the name to another sign-in.
const redemption = time.Minute

func (l *Link) set() bool { return l.Issuer != "" && (l.Session != "" || l.User != "") }

// LabelLink adds to [Label], which must come first, that the request's login rests
// on a sign-in at an identity provider. [Tracker.Login] finds the link in the
// request's context, and takes the time of authentication from it.
func LabelLink(r *http.Request, link Link) {
	for c := nearest(r.Context()); c != nil; c = nearest(c.Context) {
		c.link.Store(&link)
	}
}

// takeLink gives a login the link in its context. It returns when the request
// began, if the link is known to be younger.
func (t *Tracker) takeLink(ctx context.Context, l *Login) (asked time.Time) {
	if _, labelled := LabelOf(ctx); labelled && !l.Credential.Link.set() && l.Carried == nil && !l.Remember.Used {
		for c := nearest(ctx); c != nil; c = nearest(c.Context) {
			if link := c.link.Load(); link != nil {
				if l.Credential.Link = *link; link.Fetched && c.began != 0 {
					asked = t.Now().Add(-time.Since(time.Unix(0, c.began)))
				}
			}
		}
	}
	if link := &l.Credential.Link; link.set() {
		l.AuthenticatedAt, link.IssuedAt = cmp.Or(l.AuthenticatedAt, link.AuthenticatedAt), cmp.Or(link.IssuedAt, t.now())
	}
	return asked
}

// entries returns the ways to the session. A user's logout is measured against the
// token, as another browser may sign in again without authenticating. A sign-in's
// is measured against the authentication, as its tokens may come later.
func (l *Link) entries(r *rules.Record, asked time.Time) (entries []links.Entry) {
	add := func(kind, name string, dated, asked time.Time) {
		if l.Issuer != "" && name != "" {
			entries = append(entries, links.Entry{
				Link: links.Name(l.Issuer, kind, name), Session: r.ID, Dated: dated.Truncate(time.Second), Asked: asked,
				Expires: r.Expiry(), Transient: r.Transient,
			})
		}
	}
	add("session", l.Session, cmp.Or(l.AuthenticatedAt, l.IssuedAt.Add(-redemption)), time.Time{})
	add("user", l.User, l.IssuedAt, asked)
	return entries
}

// EndLinked says that an identity provider has signed someone out at link.IssuedAt.
// With a Session it ends the sessions of that sign-in, and with only a User all of
// theirs from that issuer, in every scope and with [ReasonUpstream]. Later sign-ins
// stay, and earlier ones that the index has yet to see are refused. key names the
// message, if it may come twice: a repeat ends nothing new.
//
// Once it returns nil, no process accepts the sessions again. If the error matches
// [ErrUnavailable], this process retries until the end is stored.
func (t *Tracker) EndLinked(ctx context.Context, link Link, key string) error {
	if !link.set() {
		return invalid("Link needs an Issuer, and a Session or a User")
	}
	defer t.afterClose(ctx)
	name, now := links.Name(link.Issuer, "session", link.Session), t.now()
	if link.Session == "" {
		name = links.Name(link.Issuer, "user", link.User)
	}
	logout := links.Logout{Key: text.Short("logout", cmp.Or(key, text.Random())), Dated: codec.Stamp(cmp.Or(link.IssuedAt, now)).Truncate(time.Second), Heard: now}
	end := func(ctx context.Context, mode writer.Mode) error {
		entries, err := t.links.End(ctx, name, logout, mode == writer.Patient)
		return errors.Join(err, t.endEntries(ctx, entries, rules.End{Reason: rules.Upstream, At: now}, mode))
	}
	err := end(context.WithoutCancel(ctx), writer.Hook)
	if err != nil {
		t.reportOutage(err)
		t.backlog.Add(queue.Item{Class: queue.Vital, Key: "unlink " + name + logout.Key, Run: func(ctx context.Context) error { return end(ctx, writer.Patient) }})
	}
	return err
}
