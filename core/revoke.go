package core

import (
	"cmp"
	"context"
	"fmt"
	"time"

	"github.com/sessions/sessions/core/internal/codec"
	"github.com/sessions/sessions/core/internal/queue"
	"github.com/sessions/sessions/core/internal/rules"
	"github.com/sessions/sessions/core/internal/text"
	"github.com/sessions/sessions/core/internal/writer"
)

// Cause says why sessions are revoked, and by whom.
type Cause struct {
	// Reason defaults to ReasonUserRevoked for one session and to
	// ReasonLogoutEverywhere for several.
	Reason Reason
	// Actor is who did it, such as an administrator's ID.
	Actor string
	// At is for a revocation of several sessions that is reported late: those
	// created after it stay.
	At time.Time
}

func (c Cause) end(fallback Reason, now time.Time) (rules.End, error) {
	switch c.Reason {
	case "", ReasonLogout, ReasonUserRevoked, ReasonAdminRevoked, ReasonLogoutEverywhere, ReasonPasswordChange,
		ReasonExpired, ReasonPruned, ReasonSuperseded, ReasonTokenReuse, ReasonUpstream:
		return rules.End{Reason: string(cmp.Or(c.Reason, fallback)), Actor: text.Clean(c.Actor, maxName), At: now}, nil
	}
	return rules.End{}, invalid(fmt.Sprintf("Cause.Reason %q is not one of the Reason constants", text.Cut(string(c.Reason), maxLabel)))
}

// Revoke ends one of the subject's sessions. Once it returns nil, no process
// accepts the session again. After an error that matches [ErrUnavailable] that
// is not certain, and the call is safe to repeat. Revoking an ended session is
// no error; another subject's session gives [ErrNotFound], as an unknown one does.
func (t *Tracker) Revoke(ctx context.Context, subject Subject, id ID, cause Cause) error {
	end, err := cause.end(ReasonUserRevoked, t.now())
	if err = cmp.Or(subject.check(), err); err != nil {
		return err
	}
	if !id.BelongsTo(subject) {
		return ErrNotFound
	}
	result, err := t.revoke(ctx, subject, rules.EndOne{ID: string(id), Subject: rules.Subject(subject.normal()), End: end})
	if err == nil && result.Record == nil {
		return ErrNotFound
	}
	return err
}

// RevokeOthers ends all of the subject's sessions but keep, with the promise of
// [Tracker.Revoke], and returns how many that was. Credentials issued before
// now that the index has not seen yet are refused too.
func (t *Tracker) RevokeOthers(ctx context.Context, subject Subject, keep ID, cause Cause) (int, error) {
	if err := subject.check(); err != nil {
		return 0, err
	}
	if !keep.BelongsTo(subject) {
		return 0, ErrNotFound
	}
	return t.revokeMany(ctx, subject, keep, cause, false)
}

// RevokeAll is [Tracker.RevokeOthers] with no session kept.
func (t *Tracker) RevokeAll(ctx context.Context, subject Subject, cause Cause) (int, error) {
	return t.revokeMany(ctx, subject, "", cause, false)
}

// PasswordChanged ends all of the subject's sessions but the one that changed
// the password. After a reset by email there is none: leave keep empty.
func (t *Tracker) PasswordChanged(ctx context.Context, subject Subject, keep ID) (int, error) {
	return t.revokeMany(ctx, subject, keep, Cause{Reason: ReasonPasswordChange}, false)
}

// Forget erases a subject: it ends their sessions, and removes their trail and
// the failures typed against their identities. Those are the ones given here,
// the subject's ID, and every one that their sessions and their trail show.
//
// What stays, for 400 days, is times and digests of sessions, which keep the old
// credentials refused. After an error, call it again.
func (t *Tracker) Forget(ctx context.Context, subject Subject, identities ...string) error {
	_ = t.backlog.Drain(ctx) // so that no queued failure is stored afterwards; an outage fails the next line too
	person, err := t.person(ctx, subject, append([]string{subject.ID}, identities...))
	if err == nil {
		err = t.trail.EraseFailures(ctx, person) // first, as a repeated call needs the trail to find them
	}
	if err == nil {
		_, err = t.revokeMany(ctx, subject, "", Cause{Reason: ReasonAdminRevoked}, true)
	}
	if err == nil {
		err = t.forgetLinks(ctx, subject.bucket())
	}
	return err
}

func (t *Tracker) revokeMany(ctx context.Context, subject Subject, keep ID, cause Cause, forget bool) (int, error) {
	end, err := cause.end(ReasonLogoutEverywhere, t.now())
	if err = cmp.Or(subject.check(), err); err != nil {
		return 0, err
	}
	op := rules.EndAll{Subject: rules.Subject(subject.normal()), Keep: string(keep), End: end, Until: codec.Stamp(cause.At), Forget: forget}
	wrongClock := t.checkClock(ctx)
	op.CutOff = wrongClock == nil
	result, err := t.revoke(ctx, subject, op)
	if err != nil {
		return 0, err
	}
	return len(result.Ended), wrongClock
}

func (t *Tracker) revoke(ctx context.Context, subject Subject, op rules.Op) (rules.Result, error) {
	defer t.afterClose(ctx)
	answer, err := t.writer.Do(ctx, subject.bucket(), op, writer.Patient)
	if err == nil {
		err = answer.News.Enforce(ctx)
	}
	return answer.Result, err
}

// Progress tells how far [Tracker.RevokeEveryone] has come.
type Progress struct {
	Subjects int // that had a live session
	Sessions int // ended
}

// RevokeEveryone ends every session that it finds, in every scope, and refuses
// all older credentials that the index has not seen. It walks the whole store,
// calling progress (which may be nil) as it goes. The default reason is
// [ReasonAdminRevoked]. After an error, call it again.
func (t *Tracker) RevokeEveryone(ctx context.Context, cause Cause, progress func(Progress)) (done Progress, err error) {
	end, err := cause.end(ReasonAdminRevoked, t.now())
	if err != nil {
		return done, err
	}
	defer t.afterClose(ctx)
	var sweeps []rules.Task
	wrongClock := t.checkClock(ctx)
	if wrongClock == nil {
		if sweeps, err = t.writer.CutOffEveryone(ctx, end); err != nil {
			return done, err
		}
	}
	// An adoption that missed the cut-off must land before the walk begins. One by
	// a process of format 1 is not checked again, and may take a whole timeout.
	queue.Sleep(ctx, min(max(t.opts.StoreTimeout, writer.Prompt*5/4), 500*time.Millisecond))

	err = t.writer.Walk(ctx, func(buckets []string) error {
		for _, bucket := range buckets {
			answer, err := t.writer.Do(ctx, bucket, rules.EndAll{End: end}, writer.Patient)
			if err == nil && answer.News.Any() {
				err = answer.News.Tell(ctx)
			}
			if err != nil {
				return err
			}
			done.Subjects, done.Sessions = done.Subjects+min(len(answer.Ended), 1), done.Sessions+len(answer.Ended)
		}
		if progress != nil {
			progress(done)
		}
		return nil
	})
	if err == nil {
		err = t.writer.Hear(rules.Note{}, sweeps).Enforce(ctx)
	}
	return done, cmp.Or(err, wrongClock)
}
