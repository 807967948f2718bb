package core

import (
	"context"
	"time"

	"github.com/sessions/sessions/core/internal/rules"
	"github.com/sessions/sessions/core/internal/writer"
)

// Rotation says that a client wants to exchange a refresh token.
type Rotation struct {
	// Credential has the expiry of the token that is about to be issued.
	Credential Credential
	Client     Client
	// Generation is the number that the presented token carries. A login's first token has 0.
	Generation uint64
	// Grace is how long a replaced token still works, for requests that race.
	Grace time.Duration
}

// Rotate is [Tracker.Resume] for a rotating refresh token, and returns the
// generation to put in the next one. Requests that race get the same number.
// A token that was replaced longer than Grace ago ends the session with
// [ReasonTokenReuse].
//
// It needs the store: in an outage the error matches [ErrUnavailable] and the
// presented token stays good.
func (t *Tracker) Rotate(ctx context.Context, r Rotation) (current Current, generation uint64, err error) {
	c := &r.Credential
	if err := c.resolve(); err != nil {
		return Current{}, 0, err
	}
	if !c.ID.BelongsTo(c.Subject) {
		return Current{}, 0, &Refusal{}
	}
	if end, ended := t.reader.Ended(string(c.ID)); ended {
		return Current{}, 0, &Refusal{Reason: Reason(end.Reason)}
	}
	defer t.afterClose(ctx)
	op := rules.Rotate{Generation: r.Generation, Grace: r.Grace, At: t.now()}
	op.Credential = t.admission(ctx, &Resume{Credential: *c, Client: r.Client}, op.At)
	answer, err := t.writer.Do(ctx, c.ID.bucket(), op, writer.Check)
	t.reportOutage(err)
	if reuse, reused := answer.Insist.(rules.EndOne); reused && err != nil {
		t.writer.EndLater(reuse)
	} else if reused {
		t.Report(answer.News.Enforce(context.WithoutCancel(ctx)))
	}
	switch rec := answer.Record; {
	case rec != nil && !rec.Live():
		return Current{}, 0, &Refusal{Reason: Reason(rec.End.Reason)}
	case err != nil && rec != nil:
		t.writer.Owe(c.ID.bucket(), rules.Unrotate{ID: rec.ID, At: op.At})
	case err == nil && rec != nil:
		return currentOf(rec, c.Subject), rec.Generation, nil
	case err == nil:
		err = &Refusal{}
	}
	return Current{}, 0, err
}
