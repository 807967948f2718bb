package core

import (
	"cmp"
	"context"
	"errors"
	"time"

	"github.com/sessions/sessions/core/internal/clientaddr"
	"github.com/sessions/sessions/core/internal/codec"
	"github.com/sessions/sessions/core/internal/guard"
	"github.com/sessions/sessions/core/internal/queue"
	"github.com/sessions/sessions/core/internal/reader"
	"github.com/sessions/sessions/core/internal/rules"
	"github.com/sessions/sessions/core/internal/writer"
)

// Resume says that a request came with a credential.
type Resume struct {
	Credential Credential
	Client     Client
	// Method and AuthenticatedAt describe a credential in case it is adopted.
	Method          Method
	AuthenticatedAt time.Time
	// Passive checks and adopts without counting as activity, as an import does.
	Passive bool
}

// Resume checks that the credential's session is live, and notes the activity.
// The error is a [*Refusal] if it is not, and the adapter must then sign the
// client out. If the store cannot be asked the result is unverified, or with
// Options.FailClosed the error matches [ErrUnavailable].
func (t *Tracker) Resume(ctx context.Context, r Resume) (Current, error) {
	c := &r.Credential
	if err := c.resolve(); err != nil {
		return Current{}, err
	}
	real := time.Now()
	now := real
	if t.opts.Now != nil {
		now = t.opts.Now()
	}
	if hit := t.cached(ctx, &r, real, now); hit != nil && !hit.Impersonated {
		t.observe(ctx, Measurement{Kind: MeasuredResume, Label: "live", Cached: true})
		return Current{ID: c.ID, Subject: c.Subject, Verified: true, record: hit.Record}, nil
	}
	return t.resumeSlowly(context.WithoutCancel(ctx), r, codec.Stamp(now))
}

// resumeSlowly takes its own copy of r, so that a cache hit allocates nothing. Its
// context ignores cancellation: a client that hangs up must not pass for an outage.
func (t *Tracker) resumeSlowly(ctx context.Context, r Resume, now time.Time) (current Current, err error) {
	defer t.afterClose(ctx)
	t.startFollowing()
	c, f := &r.Credential, finding{}
	if err = (&Refusal{}); c.ID.BelongsTo(c.Subject) {
		f, err = t.check(ctx, &r, now)
	}
	outcome := "refused"
	switch {
	case err == nil:
		outcome, current = "live", currentOf(f.record, c.Subject)
	case errors.Is(err, ErrRefused):
	case t.opts.FailClosed || !guard.Outage(err) && f.record == nil: // being busy lets nobody in unchecked
		outcome = "unavailable"
		t.reportOutage(err)
	default:
		t.reportOutage(err)
		outcome, current, err = "unverified", Current{ID: c.ID, Subject: c.Subject}, nil
		t.touch(ctx, nil, &r, now) // or the outage would count as idle time
	}
	t.observe(ctx, Measurement{Kind: MeasuredResume, Label: outcome, Cached: f.cached})
	return current, err
}

// finding is what is known of one session.
type finding struct {
	record *rules.Record // if it is accepted
	covers time.Time     // if it has ended: a later authentication is another session's
	cached bool
}

// check finds the credential's session, moving its ID on past earlier sign-ins
// under the same key, and holds an impersonation to its actor's session.
func (t *Tracker) check(ctx context.Context, r *Resume, now time.Time) (finding, error) {
	c := &r.Credential
	f, err := t.find(ctx, r, now)
	for !f.covers.IsZero() && c.AuthTime.After(f.covers) {
		c.ID = ID(rules.NextSignIn(string(c.ID)))
		f, err = t.find(ctx, r, now)
	}
	if err != nil || f.record.ActorSession == "" {
		return f, err
	}
	actor := Credential{ID: ID(f.record.ActorSession), Subject: Subject(f.record.Impersonator), ExpiresAt: c.ExpiresAt}
	_, err = t.check(ctx, &Resume{Credential: actor, Client: r.Client, Passive: r.Passive}, now)
	if refusal, ok := errors.AsType[*Refusal](err); ok {
		t.writer.EndLater(rules.EndOne{ID: f.record.ID, End: rules.End{Reason: string(cmp.Or(refusal.Reason, ReasonExpired)), At: now}})
	} else if err == nil {
		return f, nil
	}
	return finding{}, err
}

// find asks this process's memory, then the store, and writes only to adopt or to expire.
func (t *Tracker) find(ctx context.Context, r *Resume, now time.Time) (finding, error) {
	c, id := &r.Credential, string(r.Credential.ID)
	if hit := t.cached(ctx, r, time.Now(), now); hit != nil {
		return finding{record: hit.Record, cached: true}, nil
	}
	// The ticket comes first: an end that the next lines miss will void it.
	ticket, s := t.reader.Live.Ticket(c.ID.bucket()), &t.book.Current().Settings
	end, ended := t.reader.Ended(id)
	if ended && !c.AuthTime.After(end.Queued) {
		return finding{cached: true}, &Refusal{Reason: Reason(end.Reason)}
	} else if ended && !end.Covers.IsZero() {
		return finding{covers: end.Covers, cached: true}, &Refusal{Reason: Reason(end.Reason)}
	}
	rec, err := t.fetchLinked(ctx, c, now)
	result := rules.Result{Record: rec, Accepted: rec != nil && rec.Accepted(now)}
	switch {
	case ended && (err != nil || result.Accepted): // its end may still be in the queue
		return finding{}, &Refusal{Reason: Reason(end.Reason)}
	case err != nil:
		return finding{}, err
	case rec == nil && c.Adoptable, rec != nil && (rec.Overdue(s, now) || rec.Live() && c.AuthTime.After(rec.Covers())):
		op := t.admission(ctx, r, now)
		answer, err := t.writer.Do(ctx, c.ID.bucket(), op, writer.Check)
		if rec == nil && c.Link.set() {
			t.tendLinks(c.ID.bucket()) // only now does it show whether the links lead anywhere
		}
		if result = answer.Result; errors.Is(err, guard.ErrBusy) && result.Accepted {
			t.writer.Later(c.ID.bucket(), op, queue.Ordinary, "admit "+id)
		}
		if err != nil && (result.Accepted || !answer.Asked) {
			return finding{record: result.Record}, err
		} else if err != nil {
			_, refusal := verdict(result, c.Subject) // it holds even if it could not be written
			return finding{}, refusal
		}
	case result.Accepted && rec.Live():
		if t.touchDue(rec.LastSeenAt, rec.ExpiresAt, r, now) {
			result.Record = t.touch(ctx, rec, r, now)
		}
		t.reader.Keep(result.Record, ticket, s)
	}
	current, err := verdict(result, c.Subject)
	if rec := result.Record; err != nil && rec != nil && rec.ID != "" {
		t.reader.End(id, reader.End{Reason: rec.End.Reason, Covers: rec.Covers()})
		return finding{covers: rec.Covers()}, err
	}
	return finding{record: current.record}, err
}

// cached returns the session if memory can answer for it.
func (t *Tracker) cached(ctx context.Context, r *Resume, real, now time.Time) *reader.Entry {
	c := &r.Credential
	hit, ticket := t.reader.Cached(string(c.ID), rules.Subject(c.Subject), real)
	if hit == nil || !now.Before(hit.Deadline) {
		return nil
	}
	if !c.AuthTime.IsZero() && (c.AuthTime.After(hit.Record.Covers()) || c.predates(hit.Record)) {
		return nil
	}
	if t.touchDue(hit.LastSeenAt, hit.ExpiresAt, r, now) {
		t.reader.Keep(t.touch(ctx, hit.Record, r, codec.Stamp(now)), *ticket, &t.book.Current().Settings)
	}
	return hit
}

func (t *Tracker) admission(ctx context.Context, r *Resume, now time.Time) rules.Admit {
	c := &r.Credential
	var from origin
	if c.Adoptable {
		from = t.origin(ctx, r.Client, c.ID)
	} else {
		from.IP = t.address(Client{Addr: r.Client.Addr, Header: clientaddr.Canonical(r.Client.Header)})
	}
	fresh := c.record(from, now)
	fresh.Adopted, fresh.Method, fresh.AuthenticatedAt = true, r.Method.stored(), notAfter(cmp.Or(r.AuthenticatedAt, c.AuthTime), now)
	if r.Passive && t.book.Current().Idle == 0 {
		if fresh.LastSeenAt = fresh.CreatedAt; fresh.AuthenticatedAt.After(fresh.CreatedAt) {
			fresh.LastSeenAt = fresh.AuthenticatedAt
		}
	}
	return rules.Admit{Fresh: fresh, Adoptable: c.Adoptable, InUse: !r.Passive, Leeway: max(c.Leeway, 0)}
}
