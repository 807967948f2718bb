package opaque

import (
	"cmp"
	"context"
	"errors"
	"net/http"

	"github.com/sessions/sessions/core"
)

// visit is what the middleware found. Its adapter is its key in the context.
type visit struct {
	row     Row // that signs the request in, if any
	current core.Current
}

// Middleware checks the session of each request that has a token, and puts it in
// the context for core.FromContext. It turns nobody away. If the session has
// ended it deletes the row and takes the token out of the request, so the
// application's own check, which must come after it, finds nobody signed in.
//
// It answers 503 if Table.Find fails, or in an outage with core.Options.FailClosed.
func (a *Adapter) Middleware(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		v, err := a.check(r)
		if err != nil && !errors.Is(err, core.ErrRefused) && !a.isOpen(r) {
			core.WriteError(w, core.ErrUnavailable)
			return
		}
		if r = r.WithContext(core.NewContext(context.WithValue(r.Context(), a, v), v.current)); errors.Is(err, core.ErrRefused) {
			r.Header = a.withoutTokens(r.Header)
		}
		next.ServeHTTP(w, r)
	})
}

// check looks at every token, so that a good one cannot cover for a revoked one.
func (a *Adapter) check(r *http.Request) (v visit, err error) {
	tokens, ok := a.tokensOf(r)
	if !ok {
		return visit{}, core.ErrRefused
	}
	for _, token := range tokens {
		e, failure := a.find(r.Context(), token)
		if err = cmp.Or(err, failure); e.User == "" {
			continue
		}
		current, failure := a.resume(r, e)
		if errors.Is(failure, core.ErrRefused) {
			return visit{}, failure
		}
		if err = cmp.Or(err, failure); v.row.User == "" {
			v = visit{e.Row, current}
		}
	}
	return v, err
}

// find returns the zero entry unless the token signs someone in.
func (a *Adapter) find(ctx context.Context, token string) (entry, error) {
	e, err := a.table.find(ctx, token)
	if ctx.Err() == nil {
		a.report(err)
	}
	if !e.signsIn(a.tracker.Now()) {
		return entry{}, err
	}
	return e, nil
}

func (a *Adapter) resume(r *http.Request, e entry) (core.Current, error) {
	c := a.credential(e.Row)
	if extended := a.tracker.Now().Add(a.opts.Extends); a.opts.Extends > 0 && extended.After(c.ExpiresAt) {
		c.ExpiresAt = extended
	}
	current, err := a.tracker.Resume(r.Context(), core.Resume{Credential: c, Client: core.ClientOf(r)})
	if errors.Is(err, core.ErrInvalid) {
		a.report(err)
		return current, core.ErrRefused // a user whom the index cannot hold could never be revoked
	}
	if errors.Is(err, core.ErrRefused) {
		a.explain(r.Context(), c)
		a.report(e.delete(context.WithoutCancel(r.Context())))
	}
	return current, err
}

var errUndated = errors.New(`opaque: a token was refused because its row has no date, and so may be older than its user's last "revoke all". ` +
	`If it is a fresh one, call Login wherever the application makes a token, or set Row.Created`)

// explain tells the developer, once, why a token that nobody revoked may be refused.
func (a *Adapter) explain(ctx context.Context, c core.Credential) {
	if c.IssuedAt.IsZero() {
		if s, err := a.tracker.Session(ctx, c.ID); errors.Is(err, core.ErrNotFound) || s.Adopted {
			a.undated.Do(func() { a.tracker.Report(errUndated) })
		}
	}
}
