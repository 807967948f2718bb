package oryadapter

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/sessions/sessions/core"
)

var errNotStored = fmt.Errorf("%w: a Kratos session could not be checked", core.ErrUnavailable)

// login gives a session its one login event, or brings it up to date.
func (a *Adapter) login(ctx context.Context, s *session, seen sighting) (core.Current, error) {
	identifiers := s.Identity.identifiers(a.opts.IdentityTrait)
	return a.tracker.Login(ctx, core.Login{
		Credential: a.credential(s), Client: s.client(seen), Method: s.method(),
		Identity: first(identifiers), Aliases: identifiers[min(1, len(identifiers)):], AuthenticatedAt: s.AuthenticatedAt,
	})
}

// check asks the index about a session that Kratos vouches for, and adopts it if it is new.
func (a *Adapter) check(ctx context.Context, s *session, client core.Client, passive bool) (core.Current, error) {
	return a.tracker.Resume(ctx, core.Resume{
		Credential: a.credential(s), Client: client, Method: s.method(), AuthenticatedAt: s.AuthenticatedAt, Passive: passive,
	})
}

// resume is check, and also catches up with an authentication that the index missed.
func (a *Adapter) resume(ctx context.Context, s *session, client core.Client, passive bool) (core.Current, error) {
	current, err := a.check(ctx, s, client, passive)
	known, verified := current.Session()
	if !verified || !indexedOf(known).missesLogin(s, a.tracker.Now()) {
		return current, err
	}
	if known.Adopted { // this will be its login event
		s = new(*s)                                                                           // whoami's answers are shared
		_ = briefly(ctx, func(ctx context.Context) error { return a.addIdentifiers(ctx, s) }) // the traits can stand in
	}
	return a.login(ctx, s, sighting{})
}

// addIdentifiers reads the identity's credentials, which no session shows. If
// Kratos will not give them, the traits stand in. Only an outage is an error.
func (a *Adapter) addIdentifiers(ctx context.Context, s *session) error {
	whole, err := a.kratos.identity(ctx, s.Identity.ID)
	if whole != nil {
		s.Identity.Credentials = whole.Credentials
	}
	if e, ok := errors.AsType[*kratosError](err); lasting(err) || ok && e.answered {
		return nil
	}
	return err
}

// indexed is as much of a session in the index as can fall behind Kratos's.
type indexed struct {
	id                         core.ID
	identityID                 string
	authenticatedAt, expiresAt time.Time
	secondFactor               bool
}

func indexedOf(s core.Session) indexed {
	return indexed{s.ID, s.Subject.ID, s.AuthenticatedAt, s.ExpiresAt, s.Method.SecondFactor != ""}
}

// missesLogin is true after a refresh or step-up whose webhook was lost, and
// after enrolling a second factor, which sends none.
func (known indexed) missesLogin(s *session, now time.Time) bool {
	refreshed := s.AuthenticatedAt.Sub(known.authenticatedAt) > time.Second && !s.AuthenticatedAt.After(now)
	return refreshed || s.method().SecondFactor != "" && !known.secondFactor
}

// matches reports whether the index has nothing to learn from s.
func (known indexed) matches(s *session, now time.Time) bool {
	extended := !known.expiresAt.IsZero() && s.ExpiresAt.Sub(known.expiresAt) > time.Second
	return !extended && !known.missesLogin(s, now)
}

// stored is for background work, which must not take an outage for an answer.
func stored(current core.Current, err error) error {
	if err == nil && !current.Verified {
		return errNotStored
	}
	return err
}

// ignore returns nil if err matches target.
func ignore(err, target error) error {
	if errors.Is(err, target) {
		return nil
	}
	return err
}
