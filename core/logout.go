package core

import (
	"context"

	"github.com/sessions/sessions/core/internal/rules"
	"github.com/sessions/sessions/core/internal/writer"
)

// Logout says that someone signed out.
type Logout struct {
	Credential Credential
	Client     Client
}

// Logout ends the credential's session. Once it returns nil, no process accepts
// the session again. If the error matches [ErrUnavailable], this process
// refuses the session and retries the end until it is stored. Sign the client
// out whatever the result.
func (t *Tracker) Logout(ctx context.Context, l Logout) error {
	c := &l.Credential
	if err := c.resolve(); err != nil {
		return err
	}
	if !c.ID.BelongsTo(c.Subject) {
		return nil // as for any unknown session
	}
	defer t.afterClose(ctx)
	now := t.now()
	op := rules.EndOne{ID: string(c.ID), Subject: rules.Subject(c.Subject), End: rules.End{Reason: rules.Logout, At: now}, AuthTime: c.AuthTime}
	if c.Adoptable {
		op.Unknown = new(c.record(t.origin(ctx, l.Client, ""), now))
		op.Unknown.Adopted = true
	}
	answer, err := t.writer.Do(ctx, c.ID.bucket(), op, writer.Hook)
	if err != nil {
		t.reportOutage(err)
		t.writer.EndLater(op)
		return err
	}
	return answer.News.Enforce(context.WithoutCancel(ctx))
}
