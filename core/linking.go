package core

import (
	"cmp"
	"context"
	"time"

	"github.com/sessions/sessions/core/internal/links"
	"github.com/sessions/sessions/core/internal/queue"
	"github.com/sessions/sessions/core/internal/reader"
	"github.com/sessions/sessions/core/internal/rules"
	"github.com/sessions/sessions/core/internal/writer"
)

// This file has the steps by which the hooks keep links and sessions together.

// storeLogin stores the links before their session, which is then never out of a logout's reach.
func (t *Tracker) storeLogin(ctx context.Context, op rules.Login, entries []links.Entry, mode writer.Mode) (writer.Answer, error) {
	bucket := rules.BucketOf(op.Fresh.ID)
	if len(entries) == 0 {
		return t.writer.Do(ctx, bucket, op, mode)
	}
	if mode != writer.Patient {
		ctx = context.WithoutCancel(ctx)
	}
	ended, err := t.links.Attach(ctx, entries, mode == writer.Patient)
	if ended {
		// As if it had been adopted and then ended, so that the trail has the login and, after it, its end.
		end := rules.EndOne{ID: op.Fresh.ID, End: rules.End{Reason: rules.Upstream, At: t.now().Add(time.Microsecond)}, Unknown: new(op.Fresh)}
		end.Unknown.Adopted, end.Unknown.Tracked = true, false
		if err = t.enforce(ctx, bucket, end, mode); err != nil {
			t.writer.EndLater(end)
		}
	}
	if err != nil {
		return writer.Answer{}, err
	}
	defer t.tendLinks(bucket)
	return t.writer.Do(ctx, bucket, op, mode)
}

// queueLogin is storeLogin for after an outage.
func (t *Tracker) queueLogin(op rules.Login, entries []links.Entry) {
	t.backlog.Add(queue.Item{Class: queue.Ordinary, Run: func(ctx context.Context) error {
		_, err := t.storeLogin(ctx, op, entries, writer.Patient)
		return err
	}})
}

// predates reports whether a linked credential is of an earlier authentication than
// its session. Where an issuer uses a name again, a logout may lie between the two.
func (c *Credential) predates(r *rules.Record) bool {
	return !c.AuthTime.IsZero() && c.AuthTime.Before(r.AuthTime) && c.Link.set()
}

// fetchLinked reads a credential's record. It links one that is about to be
// adopted, and one that this process sees for the first time: whoever stored that
// may have known no links.
func (t *Tracker) fetchLinked(ctx context.Context, c *Credential, now time.Time) (*rules.Record, error) {
	id := string(c.ID)
	rec, err := t.reader.Fetch(ctx, id, now)
	if !c.Link.set() || rec == nil && !c.Adoptable || rec != nil && !rec.Live() {
		return rec, err
	}
	if rec != nil && c.predates(rec) {
		if ended, err := t.links.Ended(ctx, c.Link.entries(rec, time.Time{})); err != nil {
			return nil, err
		} else if ended {
			return nil, &Refusal{Reason: ReasonUpstream}
		}
	}
	if _, done := t.linked.Get(reader.Key(id)); done && (rec != nil || err != nil) {
		return rec, err
	}
	entries, end := c.Link.entries(cmp.Or(rec, new(c.record(origin{}, now))), time.Time{}), rules.End{Reason: rules.Upstream, At: now}
	if rec == nil {
		end.At = notAfter(cmp.Or(c.AuthTime, now), now) // or it would cover the sign-ins since the logout
	}
	if err != nil {
		t.linkLater(entries, end, queue.Chore) // every request of an outage comes here, and must push out no login
		return nil, err
	}
	ended, err := t.links.Attach(ctx, entries, false)
	switch {
	case ended:
		t.reportOutage(t.endEntries(ctx, entries[:1], end, writer.Hook))
		return nil, &Refusal{Reason: ReasonUpstream}
	case err != nil:
		if t.linkLater(entries, end, queue.Ordinary); rec == nil {
			return nil, err
		}
		t.reportOutage(err)
	}
	t.linked.Put(reader.Key(id), struct{}{})
	return rec, nil
}

// linkLater queues the entries of one session, and its end if a logout has come
// first. Its next request may be answered from memory, go to another process, or
// bring a renewed credential that has no link.
func (t *Tracker) linkLater(entries []links.Entry, end rules.End, class queue.Class) {
	t.backlog.Add(queue.Item{Class: class, Key: "link " + entries[0].Session, Run: func(ctx context.Context) error {
		ended, err := t.links.Attach(ctx, entries, true)
		if ended {
			return t.endEntries(ctx, entries[:1], end, writer.Patient)
		} else if err == nil {
			t.tendLinks(rules.BucketOf(entries[0].Session))
		}
		return err
	}})
}

// endEntries ends the sessions that entries lead to. Those whose end could not be
// stored are refused by this process, and queued unless the caller is patient.
func (t *Tracker) endEntries(ctx context.Context, entries []links.Entry, end rules.End, mode writer.Mode) (failure error) {
	bySubject := map[string][]rules.Record{}
	for _, e := range entries {
		bucket := rules.BucketOf(e.Session)
		bySubject[bucket] = append(bySubject[bucket], rules.Record{ID: e.Session, ExpiresAt: e.Expires, Transient: e.Transient})
	}
	for bucket, sessions := range bySubject {
		op := rules.EndLinked{Sessions: sessions, End: end}
		err := t.enforce(ctx, bucket, op, mode)
		if failure = cmp.Or(failure, err); err == nil {
			t.tendLinks(bucket)
			continue
		}
		for _, s := range sessions {
			t.reader.End(s.ID, reader.End{Reason: end.Reason})
		}
		if mode != writer.Patient {
			t.writer.Later(bucket, op, queue.Vital, "")
		}
	}
	return failure
}

// enforce stores an end, and waits until every process has heard of it.
func (t *Tracker) enforce(ctx context.Context, bucket string, op rules.Op, mode writer.Mode) error {
	answer, err := t.writer.Do(ctx, bucket, op, mode)
	if err != nil {
		return err
	}
	return answer.News.Enforce(ctx)
}

// tendLinks has a subject's links follow their sessions, in the background.
func (t *Tracker) tendLinks(bucket string) {
	t.backlog.Add(queue.Item{Class: queue.Chore, Key: "links " + bucket, Run: func(ctx context.Context) error {
		entries, err := t.links.Of(ctx, bucket)
		if len(entries) == 0 {
			return err
		}
		in, err := t.writer.Peek(ctx, bucket)
		if err != nil {
			return err
		}
		return t.links.Tend(ctx, entries, rules.Expiries(in))
	}})
}

// forgetLinks erases a subject's links. A login that is under way ends first, or it would be left without.
func (t *Tracker) forgetLinks(ctx context.Context, bucket string) error {
	entries, err := t.links.Of(ctx, bucket)
	if err == nil {
		err = t.endEntries(ctx, entries, rules.End{Reason: string(ReasonAdminRevoked), At: t.now()}, writer.Patient)
	}
	if err == nil {
		err = t.links.Erase(ctx, entries)
	}
	return err
}
