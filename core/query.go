package core

import (
	"context"
	"errors"

	"github.com/sessions/sessions/core/internal/rules"
)

// Sessions returns the subject's live sessions, most recently active first.
func (t *Tracker) Sessions(ctx context.Context, subject Subject) ([]Session, error) {
	if err := subject.check(); err != nil {
		return nil, err
	}
	return t.live(ctx, subject.bucket())
}

func (t *Tracker) live(ctx context.Context, bucket string) ([]Session, error) {
	in, err := t.writer.Peek(ctx, bucket)
	if err != nil {
		return nil, err
	}
	records, corrupt := rules.List(in)
	t.Report(errors.Join(corrupt...))
	sessions := []Session{}
	for _, r := range records {
		if reason, err := t.actorsEnd(ctx, r); err != nil {
			return nil, err
		} else if reason == nil {
			sessions = append(sessions, sessionOf(r))
		}
	}
	return sessions, nil
}

// actorsEnd returns the refusal of an impersonation whose actor's session is over.
func (t *Tracker) actorsEnd(ctx context.Context, r *rules.Record) (*Refusal, error) {
	if r.ActorSession == "" || !r.Live() {
		return nil, nil
	}
	_, err := t.check(ctx, &Resume{Credential: Credential{ID: ID(r.ID)}, Passive: true}, t.now())
	if refusal, ok := errors.AsType[*Refusal](err); ok {
		return refusal, nil
	}
	return nil, err
}

// Session reads one session from the store, live or recently ended, whoever it
// belongs to. Check [ID.BelongsTo] before showing it to a user.
func (t *Tracker) Session(ctx context.Context, id ID) (Session, error) {
	if !id.valid() {
		return Session{}, ErrNotFound
	}
	now, s := t.now(), &t.book.Current().Settings
	r, err := t.reader.Fetch(ctx, string(id), now)
	if err != nil {
		return Session{}, err
	}
	switch {
	case r == nil:
		return Session{}, ErrNotFound
	case r.Overdue(s, now):
		r.Close(rules.End{Reason: rules.Expired, At: r.Deadline(s)})
	case r.Live():
		var refusal *Refusal
		if refusal, err = t.actorsEnd(ctx, r); refusal != nil {
			r.Close(rules.End{Reason: string(refusal.Reason), At: now})
		}
	case r.Subject.ID == "" && r.Adapter != "":
		var e rules.Event
		e, err = t.trail.EndOf(ctx, r)
		r.Subject, r.Impersonator, r.Method, r.Origin = e.Subject, e.Impersonator, e.Method, e.Origin
		r.Close(rules.End{Reason: r.End.Reason, Actor: e.Actor, At: r.End.At})
	}
	if err == nil && (r.Subject.ID == "" || !r.Live() && now.Sub(r.End.At) >= s.Retention) {
		err = ErrNotFound
	}
	if err != nil {
		return Session{}, err
	}
	return sessionOf(r), nil
}

// EachSubject calls visit for every subject with a live session, in any scope,
// until it fails. A subject may come twice. It walks the whole store, so it is
// for background work, such as comparing the index with a host.
func (t *Tracker) EachSubject(ctx context.Context, visit func(Subject) error) error {
	return t.writer.Walk(ctx, func(buckets []string) error {
		for _, bucket := range buckets {
			live, err := t.live(ctx, bucket)
			if len(live) > 0 {
				err = visit(live[0].Subject)
			}
			if err != nil {
				return err
			}
		}
		return nil
	})
}
