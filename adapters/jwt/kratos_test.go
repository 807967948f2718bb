package jwtadapter_test

import (
	"strings"
	"testing"
	"time"

	"github.com/golang-jwt/jwt/v5"

	jwtadapter "github.com/sessions/sessions/adapters/jwt"
	oryadapter "github.com/sessions/sessions/adapters/ory"
	"github.com/sessions/sessions/core"
	"github.com/sessions/sessions/internal/testing/kratostest"
)

// tokenizer is an API that takes the tokens of a Kratos, on the index of that Kratos's adapter.
type tokenizer struct {
	*process
	kratos   *kratostest.Server
	ory      *oryadapter.Adapter
	identity kratostest.Identity
	subject  core.Subject
}

func newTokenizer(t *testing.T, scope string) *tokenizer {
	k := &tokenizer{process: start(t, jwtadapter.Options{Kratos: true, Scope: scope}), identity: kratostest.NewIdentity("ada@example.com")}
	k.kratos, k.subject = kratostest.Start(t, k.clock.Now), core.Subject{ID: k.identity.ID, Scope: scope}
	k.ory = must(oryadapter.New(k.tracker, k.kratos.URL, k.kratos.URL, oryadapter.Options{Scope: scope}))(t)
	return k
}

func (k *tokenizer) signIn() string {
	defer k.clock.Advance(time.Second)
	return k.kratos.Put(k.kratos.Begin(k.identity, kratostest.Device{})).ID
}

func (k *tokenizer) token(sid string) string {
	return k.legacy(jwt.MapClaims{"sub": k.identity.ID, "sid": sid, "iss": k.kratos.URL})
}

// settle brings Kratos and the index into step, and checks how many devices are then listed.
func (k *tokenizer) settle(want int) {
	k.t.Helper()
	k.clock.Advance(2 * time.Minute)
	if err := k.ory.Flush(k.t.Context()); err != nil {
		k.t.Fatal(err)
	}
	if err := k.ory.Reconcile(k.t.Context(), k.subject); err != nil {
		k.t.Fatal(err)
	}
	if listed := must(k.tracker.Sessions(k.t.Context(), k.subject))(k.t); len(listed) != want {
		k.t.Fatalf("got %d sessions, want %d: %+v", len(listed), want, listed)
	}
}

func TestKratosTokensBelongToTheirSession(t *testing.T) {
	for _, scope := range []string{"", "staff"} {
		k := newTokenizer(t, scope)
		laptop, phone, tablet := k.signIn(), k.signIn(), k.signIn()
		kept := k.accepts(k.token(laptop)) // before the index has heard of it
		k.clock.Advance(2 * accessTTL)
		k.settle(3)
		if k.accepts(k.token(strings.ToUpper(laptop))) != kept {
			t.Error("the second token is another session")
		}
		k.accepts(k.token(phone))
		k.settle(3)

		if err := k.LogoutRequest(bearer(k.token(tablet))); err != nil {
			t.Fatal(err)
		}
		k.settle(2)
		must(k.tracker.PasswordChanged(t.Context(), k.subject, kept))(t)
		k.settle(1)
		k.accepts(k.token(laptop))
		k.refuses(k.token(phone), "password_change")
		if !k.kratos.Active(laptop) || k.kratos.Active(phone) || k.kratos.Active(tablet) {
			t.Error("Kratos has not ended the same sessions")
		}

		k.kratos.Delete(laptop)
		k.settle(0)
		k.refuses(k.token(laptop), "session_ended")
	}
}

func TestKratosTokensThatWereARowOfTheirOwn(t *testing.T) {
	k := newTokenizer(t, "")
	laptop, phone := k.signIn(), k.signIn()
	k.settle(2)
	apart := k.with(hmacKeys, jwtadapter.Options{})
	apart.accepts(k.token(laptop))
	if err := k.tracker.Revoke(t.Context(), k.subject, apart.accepts(k.token(phone)), core.Cause{}); err != nil {
		t.Fatal(err)
	}
	k.refuses(k.token(phone), "user_revoked")

	must(k.tracker.PasswordChanged(t.Context(), k.subject, k.accepts(k.token(laptop))))(t)
	k.settle(1)
	k.accepts(k.token(laptop))
}
