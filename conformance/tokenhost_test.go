package conformance

import (
	"crypto/rand"
	"errors"
	"fmt"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/sessions/sessions/core"
)

const accessLife, reuseGrace = 5 * time.Minute, 20 * time.Second

// tokenHost is not HTTP. Its tokens stand for signed ones: their claims never change, and none can be withdrawn.
type tokenHost struct {
	*fake
	signed sync.Map
	shared core.Client
}

type claims struct {
	subject               core.Subject
	key                   string
	issued, expires, last time.Time // last is the refresh token's expiry
	tracked               bool
	generation            uint64
}

func (h *tokenHost) sign(d *Device, c claims) {
	access, refresh := "at_"+rand.Text()+"."+rand.Text()[:16], "rt_"+rand.Text()
	c.expires = c.last
	h.signed.Store(refresh, c)
	if soon := h.now().Add(accessLife); soon.Before(c.last) {
		c.expires = soon
	}
	h.signed.Store(access, c)
	d.SetBearer(access)
	d.SetSecret("refresh", refresh)
}

func (h *tokenHost) verify(token string) (c claims, genuine, valid bool) {
	found, genuine := h.signed.Load(token)
	c, _ = found.(claims)
	return c, genuine, genuine && h.now().Before(c.expires)
}

func (h *tokenHost) credential(c claims) core.Credential {
	return core.Credential{
		Subject: c.subject, Adapter: "token", Key: c.key, Adoptable: !c.tracked, IssuedAt: c.issued,
		ExpiresAt: unless(h.fake, "reports the access token's expiry", c.last, h.now().Add(accessLife)),
	}
}

func (h *tokenHost) grant(d *Device, u User) claims {
	return claims{subject: core.Subject{ID: h.register(u), Scope: d.Scope}, key: rand.Text(), issued: h.now(), last: h.now().Add(lifetime)}
}

func (h *tokenHost) signIn(d *Device, u User) (string, error) {
	c := h.grant(d, u)
	l := core.Login{Credential: h.credential(c), Client: h.client(d.Client()), Identity: u.Identity, Method: h.method()}
	l.Credential.IssuedAt = time.Time{}
	if old, _, valid := h.verify(d.Bearer()); valid && h.has("replaces the token that it is shown") && old.subject == c.subject {
		l.Replaces = core.NewID(old.subject, "token", old.key)
	}
	if h.has("keeps the client in a field") {
		h.locked(func() { h.shared = l.Client })
		_, _ = h.Tracker.PendingTasks(h.ctx, "token")
		time.Sleep(time.Millisecond)
		h.locked(func() { l.Client = h.shared })
	}
	current, err := h.Tracker.Login(h.ctx, l)
	c.tracked = current.Verified && !h.has("keeps no mark")
	if h.has("forgets when a token was issued") {
		c.issued = time.Time{}
	}
	h.sign(d, c)
	return c.subject.ID, err
}

func (h *tokenHost) request(d *Device) (core.Current, error) {
	c, genuine, valid := h.verify(d.Bearer())
	if !genuine && d.Bearer() != "" && h.has("records a bad token as a failure") {
		_ = h.Tracker.Failure(h.ctx, core.Failure{Adapter: "token", Scope: d.Scope, Reason: core.FailureInvalidToken, Client: d.Client()})
	}
	if !valid {
		return core.Current{}, unless(h.fake, "quotes a bad token in its error", core.ErrRefused, fmt.Errorf("token %s: %w", d.Bearer(), core.ErrRefused))
	}
	return h.resume(h.credential(c), d.Client(), d.Bearer())
}

func (h *tokenHost) refresh(d *Device) error {
	c, _, valid := h.verify(d.Secret("refresh"))
	if !valid {
		return core.ErrRefused
	}
	old := c
	if !h.has("ends a sign-in at a fixed time") {
		c.last = h.now().Add(lifetime)
	}
	switch {
	case h.has("gives an adopted token a new key on renewal") && !c.tracked:
		c.key, c.issued = rand.Text(), h.now()
	case h.has("dates a renewed token now"):
		c.issued = h.now()
	}
	r := core.Rotation{Credential: h.credential(c), Client: unless(h.fake, "renews with no client", d.Client(), core.Client{}), Generation: c.generation, Grace: reuseGrace}
	switch {
	case h.has("renews with the old expiry"):
		r.Credential.ExpiresAt = old.last
	case h.has("gives racing tabs no grace"):
		r.Grace = -time.Hour
	case h.has("gives a grace of one second"):
		r.Grace = time.Second
	case h.has("gives a grace of an hour"):
		r.Grace = time.Hour
	case h.has("treats every refresh token as adoptable"):
		r.Credential.Adoptable = true
	}
	var current core.Current
	var err error
	if h.has("renews through Resume") || h.has("does not rotate") {
		current, err = h.Tracker.Resume(h.ctx, core.Resume{Credential: r.Credential, Client: r.Client})
	} else {
		current, c.generation, err = h.Tracker.Rotate(h.ctx, r)
	}
	switch {
	case errors.Is(err, core.ErrRefused) && h.has("renews what is refused"):
	case err != nil:
		return unless(h.fake, "answers a renewal in an outage with 401", err, core.ErrRefused)
	case h.has("counts a renewal as an authentication"):
		_ = h.Tracker.Reauthenticate(h.ctx, current.ID, core.Method{})
	case h.has("drops the generation"):
		c.generation = 0
	}
	c.tracked = (c.tracked || current.Verified) && !h.has("keeps no mark") && !h.has("drops the mark on renewal")
	h.sign(d, c)
	return nil
}

func (h *tokenHost) signOut(d *Device) error {
	c, genuine, valid := h.verify(d.Bearer())
	if body, _, _ := strings.Cut(d.Bearer(), "."); !genuine && body != "" && h.has("signs out without checking the signature") {
		for token := range h.signed.Range {
			if strings.HasPrefix(token.(string), body) {
				c, genuine, valid = h.verify(token.(string))
			}
		}
	}
	d.SetBearer("")
	d.SetSecret("refresh", "")
	if !genuine || !valid && h.has("ignores a sign-out with an expired token") || h.has("only drops the tokens at a sign-out") {
		return nil
	}
	l := core.Logout{Credential: h.credential(c), Client: d.Client()}
	l.Credential.Adoptable = l.Credential.Adoptable && !h.has("logs out as if every credential were tracked")
	if h.has("revokes in place of a logout, with its reason") {
		_ = h.Tracker.Revoke(h.ctx, c.subject, core.NewID(c.subject, "token", c.key), core.Cause{Reason: core.ReasonLogout})
		return nil
	}
	h.Tracker.Report(h.Tracker.Logout(h.ctx, l))
	return nil
}

func tokenHarness(_ *testing.T, f *fake) Harness {
	h := &tokenHost{fake: f}
	return Harness{
		SignIn: h.signIn, Request: h.request, SignOut: h.signOut, Refresh: h.refresh,
		Tracked: !f.has("keeps no mark"), Lifetime: lifetime, OtherScope: "admin", ReuseGrace: unless(f, "does not rotate", reuseGrace, 0),
		Fail: func(d *Device, u User) error {
			return f.Tracker.Failure(f.ctx, f.failure(d.Scope, u.Identity, u.Password, d.Client()))
		},
		Adopt: func(d *Device, u User) (string, error) {
			c := h.grant(d, u)
			c.issued = c.issued.Truncate(time.Second)
			h.sign(d, c)
			return c.subject.ID, nil
		},
	}
}
