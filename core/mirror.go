package core

import (
	"context"
	"maps"
	"time"

	"github.com/sessions/sessions/core/internal/guard"
	"github.com/sessions/sessions/core/internal/rules"
	"github.com/sessions/sessions/core/internal/trail"
)

// The internal packages cannot import this one, so they have their own copies of
// its types. This file converts between the two, and decides nothing.

func each[A, B any](items []A, convert func(A) B) []B {
	if items == nil {
		return nil
	}
	all := make([]B, len(items))
	for i, item := range items {
		all[i] = convert(item)
	}
	return all
}

func (m Method) stored() rules.Method {
	m = m.normal()
	return rules.Method{Kind: string(m.Kind), Provider: m.Provider, SecondFactor: m.SecondFactor}
}

func methodOf(m rules.Method) Method { return Method{MethodKind(m.Kind), m.Provider, m.SecondFactor} }

func sessionOf(r *rules.Record) Session {
	return Session{
		ID: ID(r.ID), Subject: Subject(r.Subject), Adapter: r.Adapter, Identity: r.Identity, Method: methodOf(r.Method),
		UserAgent: r.UserAgent, Device: r.Device, FirstIP: r.FirstIP, IP: r.IP, Place: Place(r.Place),
		CreatedAt: r.CreatedAt, AuthenticatedAt: r.AuthenticatedAt, LastSeenAt: r.LastSeenAt, ExpiresAt: r.ExpiresAt,
		Metadata: maps.Clone(r.Metadata), Adopted: r.Adopted, UpstreamID: r.UpstreamID, End: End{Reason(r.End.Reason), r.End.Actor, r.End.At},
		Carried: r.Carried, Impersonator: Subject(r.Impersonator),
	}
}

func currentOf(r *rules.Record, subject Subject) Current {
	return Current{ID: ID(r.ID), Subject: subject, Verified: true, record: r}
}

func verdict(result rules.Result, subject Subject) (Current, error) {
	switch {
	case result.Accepted:
		return currentOf(result.Record, subject), nil
	case result.Record != nil:
		return Current{}, &Refusal{Reason: Reason(result.Record.End.Reason)}
	}
	return Current{}, &Refusal{}
}

func eventOf(e rules.Event) Event {
	return Event{
		ID: e.ID, Kind: EventKind(e.Kind), At: e.At, Subject: Subject(e.Subject), Session: ID(e.Session), Adapter: e.Adapter,
		Identity: e.Identity, Method: methodOf(e.Method), Impersonator: Subject(e.Impersonator),
		UserAgent: e.UserAgent, Device: e.Device, IP: e.IP, Place: Place(e.Place),
		Failure: FailureReason(e.Failure), Reason: Reason(e.Reason), Actor: e.Actor, NewDevice: e.NewDevice, NewCountry: e.NewCountry,
	}
}

func pageOf(p trail.Page, err error) (Page, error) {
	if err != nil {
		return Page{}, err
	}
	return Page{Events: append([]Event{}, each(p.Events, eventOf)...), Next: p.Next}, nil
}

func (t Task) stored() rules.Task {
	return rules.Task{Adapter: t.Adapter, Kind: string(t.Kind), Key: t.Key, Subject: rules.Subject(t.Subject.normal()), Data: t.Data, CreatedAt: t.CreatedAt, Attempts: t.Attempts}
}

func taskOf(t rules.Task) Task {
	return Task{Adapter: t.Adapter, Kind: TaskKind(t.Kind), Key: t.Key, Subject: Subject(t.Subject), Data: t.Data, CreatedAt: t.CreatedAt, Attempts: t.Attempts}
}

// mirror is a Store as a guard.Store.
type mirror struct{ Store }

func recordOf(r guard.Record) Record { return r }

func entryOf(e guard.Entry) Entry { return Entry{e.ID, e.IP, e.Identity, e.Data} }

func retentionOf(r guard.Retention) Retention {
	return Retention{r.Oldest, r.TTL, r.BucketEntries, r.FailureBytes}
}

func (m mirror) Read(ctx context.Context, names []string) ([]guard.Bucket, error) {
	buckets, err := m.Store.Read(ctx, names...)
	return each(buckets, func(b Bucket) guard.Bucket {
		return guard.Bucket{Version: b.Version, Records: each(b.Records, func(r Record) guard.Record { return r })}
	}), err
}

func (m mirror) Write(ctx context.Context, changes []guard.Change) ([]bool, error) {
	return m.Store.Write(ctx, each(changes, func(c guard.Change) Change {
		return Change{
			Bucket: c.Bucket, Version: c.Version, Next: c.Next, Expect: each(c.Expect, recordOf), Put: each(c.Put, recordOf), Delete: c.Delete,
			TTL: c.TTL, EraseTrail: c.EraseTrail, Append: each(c.Append, entryOf), Keep: retentionOf(c.Keep), Urgent: c.Urgent, Note: c.Note,
		}
	})...)
}

func (m mirror) AddFailure(ctx context.Context, e guard.Entry, keep guard.Retention) error {
	return m.Store.AddFailure(ctx, entryOf(e), retentionOf(keep))
}

func (m mirror) EraseFailures(ctx context.Context, identity guard.Tag) error {
	return m.Store.EraseFailures(ctx, identity)
}

func (m mirror) Entries(ctx context.Context, q guard.EntryQuery) ([]guard.Entry, error) {
	entries, err := m.Store.Entries(ctx, EntryQuery{q.Failures, q.Bucket, q.IP, q.Identity, q.From, q.Before, q.Limit})
	return each(entries, func(e Entry) guard.Entry { return guard.Entry{ID: e.ID, IP: e.IP, Identity: e.Identity, Data: e.Data} }), err
}

func (m mirror) PutJob(ctx context.Context, queue string, job guard.Job, ttl time.Duration) error {
	return m.Store.PutJob(ctx, queue, Job(job), ttl)
}

func (m mirror) Jobs(ctx context.Context, queue string, due time.Time, limit int) ([]guard.Job, int, error) {
	jobs, total, err := m.Store.Jobs(ctx, queue, due, limit)
	return each(jobs, func(j Job) guard.Job { return guard.Job(j) }), total, err
}
