package oryadapter

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"io"
	"net/http"

	"github.com/sessions/sessions/core"
)

var (
	// ErrNoSession means that a request has no credential that Kratos accepts.
	ErrNoSession = errors.New("oryadapter: no Kratos session")
	// ErrSecondFactor means that a session must add a second factor before Kratos accepts it.
	ErrSecondFactor = errors.New("oryadapter: a second factor is needed")
)

// Middleware lets a request in if Kratos accepts its session cookie or token
// and the index has not ended that session. The handler gets the session from
// [core.FromContext] and [Whoami]. Any other request goes to Options.OnRefused;
// one without a credential costs no call at all.
//
// It panics if [New] was given no public URL.
func (a *Adapter) Middleware(next http.Handler) http.Handler {
	a.needPublicURL("Middleware")
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		ctx, err := a.authenticate(w, r)
		switch {
		case err == nil:
			next.ServeHTTP(w, r.WithContext(ctx))
		case a.opts.Optional && !errors.Is(err, core.ErrUnavailable):
			next.ServeHTTP(w, r.WithContext(core.NewContext(r.Context(), core.Current{}))) // the pages can tell that an adapter saw it
		default:
			a.opts.OnRefused(w, r, err)
		}
	})
}

func (a *Adapter) authenticate(w http.ResponseWriter, r *http.Request) (context.Context, error) {
	ctx, presented, now := r.Context(), a.proofOf(r), a.tracker.Now()
	var fresh http.Header // of Kratos's reply, unless the cache answered
	known := a.answers.get(presented, now)
	if known == nil {
		var err error
		if known, fresh, err = a.kratos.whoami(ctx, presented); err != nil {
			if errors.Is(err, ErrKratos) && ctx.Err() == nil {
				a.tracker.Report(err)
			}
			return nil, err
		}
		a.answers.put(presented, known, now)
	}

	current, err := a.resume(ctx, &known.session, core.ClientOf(r), false)
	if errors.Is(err, core.ErrRefused) && fresh != nil {
		// Until Kratos knows, its login page would send this user straight back.
		// If this fails, Run still gets there.
		_ = briefly(ctx, func(ctx context.Context) error { return a.kratos.disable(ctx, known.session.ID) })
	}
	if err != nil {
		return nil, err
	}
	if renewed := a.sessionCookie(fresh); renewed != nil && presented.cookie != "" {
		w.Header().Add("Set-Cookie", renewed.Raw)
	}
	return core.NewContext(context.WithValue(ctx, answerKey{}, known), current), nil
}

// sessionCookie returns the session cookie that a reply from Kratos sets or clears, if any.
func (a *Adapter) sessionCookie(header http.Header) (found *http.Cookie) {
	for _, line := range header.Values("Set-Cookie") {
		if cookie, err := http.ParseSetCookie(line); err == nil && cookie.Name == a.opts.CookieName {
			found = cookie
		}
	}
	return found
}

type answerKey struct{}

// Whoami returns the session that [Adapter.Middleware] accepted as Kratos sent
// it, with the identity and its traits, so that a handler need not ask again.
func Whoami(ctx context.Context) (json.RawMessage, bool) {
	known, ok := ctx.Value(answerKey{}).(*answer)
	if !ok {
		return nil, false
	}
	return bytes.Clone(known.body), true
}

func writeRefusal(w http.ResponseWriter, _ *http.Request, err error) {
	if !errors.Is(err, ErrSecondFactor) {
		core.WriteError(w, err)
		return
	}
	w.Header().Set("Content-Type", "application/json")
	w.Header().Set("Cache-Control", "no-store")
	w.WriteHeader(http.StatusForbidden)
	_, _ = io.WriteString(w, `{"error":"second_factor_required"}`+"\n") // the client has gone
}
