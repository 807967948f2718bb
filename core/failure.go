package core

import (
	"context"
	"strings"

	"github.com/sessions/sessions/core/internal/guard"
	"github.com/sessions/sessions/core/internal/queue"
	"github.com/sessions/sessions/core/internal/rules"
	"github.com/sessions/sessions/core/internal/text"
)

// Failure says that an attempt to authenticate failed.
type Failure struct {
	Adapter string
	Scope   string // DefaultScope if empty
	// Identity is what was typed, whether or not such an account exists.
	Identity string
	Reason   FailureReason // FailureCredentials if empty
	Method   Method
	Client   Client
	// Key is optional, for a report that may come twice, as a webhook may: an
	// adapter's failures with the same key are one event. Only a digest is stored.
	Key string
}

// Failure adds the attempt to the trail. In an outage it is queued, so the only
// error is one that matches [ErrInvalid].
func (t *Tracker) Failure(ctx context.Context, f Failure) error {
	if err := checkAdapter(f.Adapter); err != nil {
		return err
	}
	if len(f.Scope) > maxName {
		return tooLong("Failure.Scope", len(f.Scope), maxName)
	}
	defer t.afterClose(ctx)
	e := rules.Event{
		Kind: rules.KindFailure, At: t.now(), Subject: rules.Subject{Scope: scopeOrDefault(f.Scope)}, Adapter: f.Adapter,
		Identity: text.Identity(f.Identity), Method: f.Method.stored(), Failure: string(f.Reason.normal()), Origin: t.origin(ctx, f.Client, "").Origin,
	}
	entry, key := t.trail.Entry(&e), ""
	if f.Key != "" {
		key = text.Short("failure", f.Adapter, e.Subject.Scope, f.Key)
	}
	store := func(ctx context.Context) error {
		news, err := t.trail.AddFailure(ctx, entry, key)
		if news {
			t.emit(e)
		}
		return err
	}
	err := guard.ErrSkipped
	if !t.guard.SkipsReads() && !t.guard.SkipsWrites() {
		err = store(context.WithoutCancel(ctx))
	}
	if err != nil {
		t.reportOutage(err)
		t.backlog.Add(queue.Item{Class: queue.Anonymous, Run: store})
	}
	return nil
}

func (r FailureReason) normal() FailureReason {
	word := strings.ToLower(strings.TrimSpace(string(r)))
	switch {
	case word == "":
		return FailureCredentials
	case len(word) > maxLabel || strings.Trim(word, "abcdefghijklmnopqrstuvwxyz0123456789_") != "":
		return FailureOther
	}
	return FailureReason(word)
}
