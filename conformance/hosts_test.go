package conformance

import (
	"context"
	"crypto/rand"
	"errors"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/sessions/sessions/core"
)

const lifetime = 4 * time.Hour

// fake is what the three hosts of these tests share. Each is right unless it
// has a bug, and has any number of habits that are unusual but legal.
type fake struct {
	Env
	quirks    []string
	ctx       context.Context
	mu        sync.Mutex
	passwords sync.Map // by identity
	ids       sync.Map
}

func (f *fake) has(quirk string) bool { return slices.Contains(f.quirks, quirk) }

// unless returns right, or wrong if the host has the quirk.
func unless[T any](f *fake, quirk string, right, wrong T) T {
	if f.has(quirk) {
		return wrong
	}
	return right
}

func (f *fake) locked(do func()) {
	f.mu.Lock()
	defer f.mu.Unlock()
	do()
}

// now is the host's clock.
func (f *fake) now() time.Time {
	if f.has("answers slowly") {
		time.Sleep(2 * time.Millisecond)
	}
	return unless(f, "has its own clock", f.Tracker.Now(), time.Now())
}

func (f *fake) register(u User) (id string) {
	identity := fold(u.Identity)
	f.passwords.Store(identity, u.Password)
	known, _ := f.ids.LoadOrStore(identity, unless(f, "names users by their email", "U|"+rand.Text()[:8], identity))
	return known.(string)
}

func (f *fake) check(identity, password string) (id string, ok bool) {
	right, _ := f.passwords.Load(fold(identity))
	known, _ := f.ids.Load(fold(identity))
	id, _ = known.(string)
	return id, right == password
}

func (f *fake) method() core.Method {
	kind := unless(f, "calls every login a passkey", core.MethodPassword, core.MethodPasskey)
	return core.Method{Kind: unless(f, "knows no method", kind, "")}
}

func (f *fake) client(c core.Client) core.Client {
	switch forwarded := c.Header.Get("X-Forwarded-For"); {
	case f.has("believes X-Forwarded-For") && forwarded != "":
		c.Addr = forwarded
	case f.has("passes only the user agent"):
		c.Header = http.Header{"User-Agent": c.Header["User-Agent"]}
	case f.has("cuts the address at the first colon"):
		c.Addr, _, _ = strings.Cut(c.Addr, ":")
	}
	return c
}

func (f *fake) failure(scope, identity, password string, client core.Client) core.Failure {
	failure := core.Failure{
		Adapter: "fake", Scope: unless(f, "records every failure in the default scope", scope, ""),
		Identity: unless(f, "drops the typed identity", identity, ""), Client: unless(f, "records a failure with no client", f.client(client), core.Client{}),
		Reason: unless[core.FailureReason](f, "gives an error's text as the reason", "", "bcrypt: no match"),
	}
	if _, known := f.ids.Load(fold(identity)); !known && f.has("says that an account is unknown") {
		failure.Reason = "unknown_user"
	}
	if f.has("logs a wrong password") {
		f.Logger.Debug("turned down", "form", url.Values{"password": {password}}.Encode())
	}
	return failure
}

// resume is Tracker.Resume with the bugs that any host can have around it.
func (f *fake) resume(c core.Credential, client core.Client, secret string) (core.Current, error) {
	r := core.Resume{Credential: c, Client: unless(f, "resumes with no client", f.client(client), core.Client{}), Passive: f.has("resumes passively")}
	trusted := core.Current{ID: core.NewID(c.Subject, c.Adapter, c.Key), Subject: c.Subject}
	switch {
	case f.has("dates an adopted authentication now"):
		r.AuthenticatedAt = f.Tracker.Now()
	case f.has("lists the sessions on each request"):
		_, _ = f.Tracker.Sessions(f.ctx, c.Subject)
	case f.has("re-authenticates on each request"):
		_ = f.Tracker.Reauthenticate(f.ctx, trusted.ID, core.Method{})
	case f.has("skips Resume when the store is down"):
		if _, err := f.Tracker.Session(f.ctx, trusted.ID); errors.Is(err, core.ErrUnavailable) {
			return trusted, nil
		}
	}
	current, err := f.Tracker.Resume(f.ctx, r)
	refusal, refused := errors.AsType[*core.Refusal](err)
	switch {
	case refused && f.has("lets through what ended as "+string(refusal.Reason)):
		trusted.Verified = true
		return trusted, nil
	case refused && f.has("revokes everything on a refusal"):
		_, _ = f.Tracker.RevokeAll(f.ctx, c.Subject, core.Cause{})
	case refused && f.has("records a refusal as a failure"):
		_ = f.Tracker.Failure(f.ctx, core.Failure{Adapter: "fake"})
	case refused && f.has("logs the credential of a refusal"):
		f.Logger.Info("refused", "credential", []byte(secret[3:]))
	case err == nil && !current.Verified && f.has("logs the credential in an outage"):
		f.Tracker.Report(errors.New("unverified: " + secret))
	case err == nil && !current.Verified && f.has("refuses an unverified session"), err != nil && f.has("takes an outage for a refusal"):
		return current, core.ErrRefused
	case errors.Is(err, core.ErrUnavailable) && f.has("ignores FailClosed"):
		return trusted, nil
	}
	return unless(f, "hides the session from the application", current, core.Current{}), err
}

func form(u User) url.Values { return url.Values{"email": {u.Identity}, "password": {u.Password}} }

func posted(_ string, err error) error { return err }
