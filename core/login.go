package core

import (
	"cmp"
	"context"
	"maps"
	"time"

	"github.com/sessions/sessions/core/internal/codec"
	"github.com/sessions/sessions/core/internal/queue"
	"github.com/sessions/sessions/core/internal/rules"
	"github.com/sessions/sessions/core/internal/text"
	"github.com/sessions/sessions/core/internal/trail"
	"github.com/sessions/sessions/core/internal/writer"
)

// Login says that someone authenticated.
type Login struct {
	Credential Credential
	Client     Client
	Method     Method
	// Identity is what was typed, such as an email address. It ties failures
	// to the subject's history.
	Identity string
	// Aliases are the account's other identities, 16 at most, which do the same.
	Aliases []string
	// Metadata that is past its limit is left out, and reported.
	Metadata Metadata
	// AuthenticatedAt is for a login that is reported late. A later time for a
	// session that exists is a re-authentication.
	AuthenticatedAt time.Time
	// Replaces is a session of the same subject that this login supersedes,
	// beside any that the device cookie points to.
	Replaces ID
	// Remember describes the application's remember-me token, if there is one.
	Remember Remember
	// Carried is set if the subject arrived without authenticating.
	Carried *Carried
}

// Remember describes an application's own remember-me token.
type Remember struct {
	// Token is the token that was used, or that this login hands out. Only a
	// digest is stored. It is optional, and tells browsers apart when the device
	// cookie is gone.
	Token string
	// Used says that the token, not the user, made this login. The browser then
	// rejoins its live session, whose ID the result has. It is refused if its
	// last session ended other than by expiry, or if the token is older than the
	// subject's cut-off. In an outage the error matches ErrUnavailable.
	Used bool
	// IssuedAt is when the token that was used was issued. If that is unknown, a
	// token that no login has handed out counts as older than any revocation.
	IssuedAt time.Time
}

// Carried describes a sign-in that comes from an earlier one, as with an account
// switcher or "log in as". It is refused if that one is older than the subject's
// cut-off, and in an outage the error matches [ErrUnavailable]. Unless it is an
// impersonation it is listed as adopted, and leaves no event.
type Carried struct {
	// AuthenticatedAt is when someone last authenticated. Zero counts as older than any cut-off.
	AuthenticatedAt time.Time
	// Actor and ActorSession make it an impersonation, which ends when that
	// session does. It raises no alert, supersedes nothing and is outside the cap.
	Actor        Subject
	ActorSession ID
}

// Login stores a session and its event. Repeating it changes nothing.
//
// It does not fail because of the store. In an outage the login is queued and
// the result is unverified: the credential must then stay adoptable, with the
// present time as its IssuedAt. The error is a [*Refusal] if this session has
// ended or a remember-me token is refused, or matches [ErrInvalid].
func (t *Tracker) Login(ctx context.Context, l Login) (Current, error) {
	c := &l.Credential
	if err := c.resolve(); err != nil {
		return Current{}, err
	}
	if !c.ID.BelongsTo(c.Subject) {
		return Current{}, invalid("Credential.ID was not made for Credential.Subject")
	}
	defer t.afterClose(ctx)
	if err := t.checkActor(ctx, &l); err != nil {
		return Current{}, err
	}
	asked := t.takeLink(ctx, &l)
	op := t.loginOp(ctx, &l)
	entries := c.Link.entries(&op.Fresh, asked)
	answer, err := t.storeLogin(ctx, op, entries, writer.Hook)
	if answer.Record != nil && (err == nil || !answer.Accepted) {
		return verdict(answer.Result, c.Subject)
	}
	if end, ended := t.reader.Ended(string(c.ID)); ended {
		return Current{}, &Refusal{Reason: Reason(end.Reason)}
	}
	if op.Remembered || op.Fresh.Carried {
		return Current{}, err // what it rests on could not be checked, so it must not become a fresh login
	}
	t.reportOutage(err)
	op.Queued, op.Fresh.Tracked = true, false
	t.queueLogin(op, entries)
	return Current{ID: c.ID, Subject: c.Subject}, nil
}

func (t *Tracker) checkActor(ctx context.Context, l *Login) error {
	if l.Carried == nil || l.Carried.Actor == (Subject{}) && l.Carried.ActorSession == "" {
		return nil
	}
	actor := Credential{Subject: l.Carried.Actor.normal(), ID: l.Carried.ActorSession}
	if actor.Subject.check() != nil || !actor.ID.BelongsTo(actor.Subject) || actor.ID == l.Credential.ID {
		return invalid("Carried.ActorSession must be a session of Carried.Actor")
	}
	_, err := t.check(context.WithoutCancel(ctx), &Resume{Credential: actor, Passive: true}, t.now())
	return err
}

func (t *Tracker) loginOp(ctx context.Context, l *Login) rules.Login {
	c, now := &l.Credential, t.now()
	op := rules.Login{
		Fresh: c.record(t.origin(ctx, l.Client, c.ID), now), Replaces: string(l.Replaces),
		Aliases: each(l.Aliases[:min(len(l.Aliases), trail.MaxIdentities)], text.Identity),
		Late:    !c.IssuedAt.IsZero(), Reauth: !l.AuthenticatedAt.IsZero(), Remembered: l.Remember.Used, TokenAt: codec.Stamp(l.Remember.IssuedAt),
	}
	r := &op.Fresh
	r.Undated, r.Tracked = false, !c.Adoptable && !op.Late
	r.Method, r.Identity, r.Remember = l.Method.stored(), text.Identity(l.Identity), secretDigest(c.ID, l.Remember.Token)
	switch from := l.Carried; {
	case from != nil && from.ActorSession != "":
		r.Impersonator, r.ActorSession, r.Browser = rules.Subject(from.Actor.normal()), string(from.ActorSession), ""
		fallthrough
	case from != nil:
		r.Carried, r.Adopted, r.AuthenticatedAt = true, r.ActorSession == "", notAfter(from.AuthenticatedAt, now)
	case !l.Remember.Used:
		r.AuthenticatedAt = notAfter(cmp.Or(l.AuthenticatedAt, r.CreatedAt), now)
	}
	if r.LastSeenAt = r.CreatedAt; r.AuthenticatedAt.After(r.CreatedAt) {
		r.LastSeenAt = r.AuthenticatedAt
	}
	if err := l.Metadata.check(); err != nil {
		t.Report(err)
	} else {
		r.Metadata = maps.Clone(l.Metadata)
	}
	return op
}

// Reauthenticate notes that the subject of a live session has just proved who
// they are again, or added a second factor. It restarts Timeouts.Absolute, and
// leaves no event. What method does not say stays as it was. In an outage the
// change is queued, and the error matches [ErrUnavailable].
func (t *Tracker) Reauthenticate(ctx context.Context, id ID, method Method) error {
	if !id.valid() {
		return ErrNotFound
	}
	defer t.afterClose(ctx)
	op := rules.Reauthenticate{ID: string(id), Method: method.stored(), At: t.now()}
	answer, err := t.writer.Do(ctx, id.bucket(), op, writer.Hook)
	switch {
	case err != nil:
		t.reportOutage(err)
		t.writer.Later(id.bucket(), op, queue.Ordinary, "")
	case answer.Record == nil:
		err = ErrNotFound
	case !answer.Record.Live():
		err = &Refusal{Reason: Reason(answer.Record.End.Reason)}
	}
	return err
}
