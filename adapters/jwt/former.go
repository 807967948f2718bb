package jwtadapter

import (
	"context"
	"errors"

	"github.com/sessions/sessions/core"
)

// former returns the credential that the first release made of a token, if that
// is not c. The release knew no session claim but "sid", and took numbers as
// they were written. What it stored is looked up, but never added to.
func (a *Adapter) former(p *payload, c *core.Credential) (core.Credential, bool) {
	respelled := false
	for _, id := range [...]identifier{p.subject, p.issuer, p.sid, p.jti} {
		respelled = respelled || id.text != id.written
	}
	renamed := c.Adapter != adapterName || p.sessionClaim != "sid" && p.sessionClaim != ""
	if p.marked() || !respelled && !renamed {
		return core.Credential{}, false
	}
	old := a.adoptable(p, a.subject(p.subject.written), p.issuer.written, "sid", p.sid.written, p.jti.written)
	old.Adoptable = false
	return old, old.Key != c.Key || old.Subject != c.Subject
}

// resumeEither checks a token that may have a record under each credential. An
// end of either refuses it.
func (a *Adapter) resumeEither(ctx context.Context, r core.Resume, old core.Credential) (core.Current, error) {
	c := &r.Credential
	old.ID = core.NewID(old.Subject, old.Adapter, old.Key)
	// Nearly always there is no old record, which only the store can say. It is
	// asked again unless the tracker gives the very answer that it had before the
	// last time, for it drops those whenever one of the subject's sessions ends.
	var before core.Current
	if last, ok := a.alone.GetIfPresent(old.ID); ok {
		var err error
		if before, err = a.tracker.Resume(ctx, r); err != nil || before.Verified && before == last {
			return before, err
		}
	}
	// The old record may go on as the session only where the same revocations reach it.
	equal := old.Subject == c.Subject && old.Adapter == c.Adapter
	kept, err := a.tracker.Resume(ctx, core.Resume{Credential: old, Client: r.Client, Passive: !equal})
	switch {
	case unknown(err), old.Adapter != c.Adapter && endedWithTheRest(err):
		// In the second case the Kratos session has ended too, unless it is the one that was kept.
		if old.Subject == c.Subject {
			a.alone.Set(old.ID, before)
		}
	case err != nil:
		return core.Current{}, err
	case kept.Verified && equal:
		c.Adoptable = false // or the device would be listed twice
		current, err := a.tracker.Resume(ctx, r)
		if unknown(err) {
			return kept, nil
		}
		return current, err
	}
	return a.tracker.Resume(ctx, r)
}

func unknown(err error) bool {
	refusal, ok := errors.AsType[*core.Refusal](err)
	return ok && refusal.Reason == ""
}

func endedWithTheRest(err error) bool {
	refusal, ok := errors.AsType[*core.Refusal](err)
	return ok && (refusal.Reason == core.ReasonPasswordChange || refusal.Reason == core.ReasonLogoutEverywhere)
}
