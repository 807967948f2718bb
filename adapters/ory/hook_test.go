package oryadapter_test

import (
	"net/http"
	"strings"
	"testing"
	"time"

	oryadapter "github.com/sessions/sessions/adapters/ory"
	"github.com/sessions/sessions/core"
	"github.com/sessions/sessions/internal/testing/kratostest"
)

func (f *fixture) steppedUp(s kratostest.Session) kratostest.Session {
	f.clock.Advance(10 * time.Second)
	now := f.clock.Now()
	s.Factors = append(s.Factors[:1:1], kratostest.Factor{Method: "totp", AAL: "aal2", CompletedAt: now})
	s.AAL, s.AuthenticatedAt, s.ExpiresAt = "aal2", now, now.Add(24*time.Hour)
	return s
}

// passwordChange returns the webhook of a change that the session makes now.
func (f *fixture) passwordChange(s kratostest.Session) []byte {
	s.Identity = new(*s.Identity)
	s.Identity.UpdatedAt = f.clock.Now()
	return kratostest.Ctx(s, true)
}

func TestPendingLoginSurvivesARestart(t *testing.T) {
	f := setUp(t, oryadapter.Options{})
	s := f.begin()
	f.deliver("login", kratostest.Ctx(s, false))
	f.kratos.Put(s)
	f.must(f.tracker.Close(t.Context()))

	f = f.process(oryadapter.Options{})
	f.flush()
	f.wantLive(s)
	f.wantTrail("login")
	f.wantPending(0, 0)
}

func TestLoginThatKratosNeverCompleted(t *testing.T) {
	f := setUp(t, oryadapter.Options{})
	other := f.unseen()
	f.deliver("login", kratostest.Ctx(f.begin(), false))
	f.deliver("login", kratostest.Ctx(f.begin(), true))
	f.flush()
	f.wantPending(0, 2)
	f.clock.Advance(5 * time.Minute)
	f.flush()
	f.wantPending(0, 0)
	f.wantLive()
	f.wantTrail()
	f.wantInKratos(true, other)
}

func TestLoginWaitsOutAnOutageOfKratos(t *testing.T) {
	f := setUp(t, oryadapter.Options{})
	s := f.unseen()
	f.kratos.Intercept(kratostest.Down)
	f.deliver("login", kratostest.Ctx(s, false))
	f.clock.Advance(time.Hour)
	if err := f.adapter.Flush(t.Context()); err == nil {
		t.Error("Flush hid the outage")
	}
	f.kratos.Intercept(nil)
	f.flush()
	f.wantLive(s)
}

func TestStepUpInEitherOrder(t *testing.T) {
	for _, order := range [][]int{{0, 1, 0}, {1, 0, 1}} {
		f := setUp(t, oryadapter.Options{})
		before := f.begin()
		after := f.kratos.Put(f.steppedUp(before))
		bodies := [][]byte{kratostest.Ctx(before, false), kratostest.Ctx(after, true)}
		for _, i := range order {
			f.deliver("login", bodies[i])
		}
		f.flush()
		f.wantLive(after)
		f.wantTrail("login")
		if got := f.session(after); got.Method.SecondFactor != "totp" || !got.AuthenticatedAt.Equal(after.AuthenticatedAt) {
			t.Errorf("order %v: session is %+v", order, got)
		}
	}
}

func TestBlockingStepUpCountsOnlyOnceStored(t *testing.T) {
	f := setUp(t, oryadapter.Options{})
	s := f.steppedUp(f.signIn())
	f.deliver("login", kratostest.Ctx(s, true))
	f.flush()
	if got := f.session(s).Method; got.SecondFactor != "" {
		t.Fatalf("method is %+v, though Kratos may yet refuse the step-up", got)
	}
	f.kratos.Put(s)
	f.flush()
	want := core.Method{Kind: core.MethodPassword, SecondFactor: "totp"}
	if got := f.session(s); got.Method != want || !got.ExpiresAt.Equal(s.ExpiresAt) {
		t.Errorf("session is %+v", got)
	}
	f.wantTrail("login")
	f.wantPending(0, 0)
}

func TestLateWebhookRevivesNothing(t *testing.T) {
	f := setUp(t, oryadapter.Options{})
	revoked, loggedOut, cutOff := f.signIn(), f.unseen(), f.unseen()
	f.must(f.tracker.Revoke(t.Context(), f.subject(), idOf(revoked), core.Cause{}))
	f.kratos.Change(loggedOut.ID, func(s *kratostest.Session) { s.Active = false })
	f.deliver("login", kratostest.Ctx(revoked, false))
	f.deliver("login", kratostest.Ctx(loggedOut, false))
	f.wantLive()
	_, err := f.tracker.RevokeAll(t.Context(), f.subject(), core.Cause{})
	f.must(err)
	f.deliver("login", kratostest.Ctx(cutOff, false))
	f.wantLive()
	f.flush()
	f.wantInKratos(false, revoked, cutOff)
	f.wantTrail("login", "login", "login", "revoked:user_revoked", "revoked:upstream", "revoked:logout_everywhere")
}

func TestWebhookCannotClaimAnotherIdentitysSession(t *testing.T) {
	f := setUp(t, oryadapter.Options{})
	graces := f.kratos.Put(f.kratos.Begin(kratostest.NewIdentity("grace@example.com"), laptop))
	graces.Identity = &f.ada
	f.deliver("login", kratostest.Ctx(graces, true))
	f.flush()
	f.wantLive()
	f.wantPending(0, 0)
}

func TestLateRegistrationAndRecoveryFindTheirOwnSessions(t *testing.T) {
	f := setUp(t, oryadapter.Options{})
	body := []byte(`{"identity_id": "` + f.ada.ID + `"}`)
	registered, _ := f.unseen(), f.unseen()
	f.deliver("registration", body)
	f.flush()
	f.wantLive(registered)

	live := []kratostest.Session{registered}
	for range 2 { // the second must not be satisfied by the first
		s := f.begin()
		s.Factors[0].Method = "code_recovery"
		f.deliver("recovery", body)
		live = append(live, f.kratos.Put(s))
		f.flush()
		f.wantLive(live...)
	}
	f.wantTrail("login", "login", "login")
}

func TestPasswordChangeSparesLaterLogins(t *testing.T) {
	f := setUp(t, oryadapter.Options{})
	tracked, untracked, changer := f.signIn(), f.unseen(), f.unseen()
	body := f.passwordChange(changer)
	laterTracked, laterUntracked := f.signIn(), f.unseen()

	f.deliver("password", body)
	f.deliver("login", kratostest.Ctx(changer, false))
	f.deliver("password", body)
	f.flush()
	f.wantLive(changer, laterTracked, laterUntracked)
	f.wantInKratos(true, changer, laterTracked, laterUntracked)
	f.wantInKratos(false, tracked, untracked)
	f.wantTrail("login", "login", "login", "revoked:password_change")
}

func TestRetryOfAnUndatedPasswordChange(t *testing.T) {
	f := setUp(t, oryadapter.Options{})
	rec := kratostest.Load(t, "index-settings-api-password")
	changer := f.kratos.Put(sessionBehind(f, "", rec.Body))
	f.signIn()
	serve(f.hooks, rec.NewRequest(http.MethodPost, "/password"))
	later := f.signIn()
	serve(f.hooks, rec.NewRequest(http.MethodPost, "/password"))
	f.flush()
	f.wantLive(changer, later)
}

func TestPasswordChangeNeedsNoKratos(t *testing.T) {
	f := setUp(t, oryadapter.Options{})
	other, changer := f.signIn(), f.signIn()
	f.kratos.Intercept(kratostest.Down)
	f.deliver("password", f.passwordChange(changer))
	f.wantLive(changer)
	f.kratos.Intercept(nil)
	f.flush()
	f.wantInKratos(false, other)
}

func TestKeepOtherSessions(t *testing.T) {
	f := setUp(t, oryadapter.Options{})
	f.receive(oryadapter.WebhookOptions{KeepOtherSessions: true})
	other, changer := f.signIn(), f.signIn()
	f.deliver("password", f.passwordChange(changer))
	f.flush()
	f.wantLive(other, changer)
}

func TestOutageOfTheStoreLosesNoWebhook(t *testing.T) {
	for blocking, want := range map[bool]int{false: http.StatusServiceUnavailable, true: http.StatusNoContent} {
		f := setUp(t, oryadapter.Options{})
		f.receive(oryadapter.WebhookOptions{Blocking: blocking})
		old, changer := f.signIn(), f.unseen()
		change, fresh := f.passwordChange(changer), f.begin()
		f.store.down.Store(true)
		for event, body := range map[string][]byte{"password": change, "login": kratostest.Ctx(fresh, false)} {
			if w := serve(f.hooks, hookRequest(event, body)); w.Code != want || strings.Contains(w.Body.String(), "refused") {
				t.Errorf("blocking %v: %s answered %d %s", blocking, event, w.Code, w.Body)
			}
		}
		f.kratos.Put(fresh)
		f.store.down.Store(false)
		f.flush()
		f.wantLive(changer, fresh)
		f.wantInKratos(false, old)
	}
}
