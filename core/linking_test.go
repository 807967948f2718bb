package core_test

import (
	"errors"
	"fmt"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/sessions/sessions/core"
)

var errLinksDown = errors.New("down")

// signedInAt is a token of an issuer that keeps one name for a browser's sign-ins.
func signedInAt(at time.Time) core.Credential {
	c := adoptable(ada, "s", at)
	c.AuthTime = at
	return linked(c, core.Link{Issuer: issuer, Session: "s", User: "u", IssuedAt: at, AuthenticatedAt: at})
}

func (f *fixture) queuesLogout(link core.Link) {
	f.t.Helper()
	if err := f.EndLinked(ctx, link, ""); !errors.Is(err, core.ErrUnavailable) {
		f.t.Fatalf("EndLinked = %v; want ErrUnavailable", err)
	}
}

func TestLinkedLogoutHoldsHereWhileWritesFail(t *testing.T) {
	f, store := hooked(t)
	ended, spared := f.loginVia(ada, "ended", "s", "u"), f.loginVia(ada, "spared", "s2", "u")
	f.must(f.Flush(ctx))
	store.set(func(_ string, write bool) error {
		if write {
			return errLinksDown
		}
		return nil
	})
	defer store.set(nil)
	f.queuesLogout(f.link("s", ""))
	f.refuses(ended, core.ReasonUpstream)
	f.accepts(spared)
}

func TestQueuedLinkedLogoutSparesALaterSignIn(t *testing.T) {
	f, store := hooked(t)
	old := signedInAt(f.Now())
	f.accepts(old)
	f.must(f.Flush(ctx))
	store.set(func(string, bool) error { return errLinksDown })
	f.Advance(time.Minute)
	f.queuesLogout(f.link("s", ""))
	f.Advance(time.Minute)
	again := signedInAt(f.Now())
	f.Advance(time.Minute)
	store.set(nil)
	f.must(f.Flush(ctx))
	f.refuses(old, core.ReasonUpstream)
	f.accepts(again)
}

func TestQueuedLinkedLogoutFollowsItsLoginInTheTrail(t *testing.T) {
	f, store := hooked(t)
	peer, link := newFixture(t, store.Store, core.Options{}), f.link("s", "u")
	store.set(func(string, bool) error { return errLinksDown })
	f.queuesLogout(link)
	peer.Advance(time.Minute)
	peer.loginWith(core.Login{Credential: linked(credential(ada, "late"), link)})
	f.Advance(time.Hour)
	store.set(nil)
	f.must(f.Flush(ctx))
	f.trail(core.Query{Subject: ada}, core.EventRevoked, core.EventLogin)
}

func TestUnseenLinkedTokenSparesALaterSignIn(t *testing.T) {
	f, _ := hooked(t)
	old := signedInAt(f.Now())
	f.Advance(time.Minute)
	between := signedInAt(f.Now())
	f.must(f.EndLinked(ctx, f.link("s", ""), ""))
	f.Advance(time.Minute)
	again := signedInAt(f.Now())
	f.Advance(time.Minute)
	for _, f := range []*fixture{f, f.peer()} {
		f.refuses(old, core.ReasonUpstream)
		f.refuses(between, core.ReasonUpstream)
		f.accepts(again)
	}
}

func TestALaterSignInDoesNotCarryAnEndedToken(t *testing.T) {
	for name, names := range map[string][2]string{"by sign-in": {"s", ""}, "by user": {"", "u"}} {
		for _, late := range []bool{false, true} {
			t.Run(fmt.Sprint(name, ", late ", late), func(t *testing.T) {
				f, _ := hooked(t)
				old := signedInAt(f.Now())
				f.Advance(time.Minute)
				logout := f.link(names[0], names[1])
				if !late {
					f.must(f.EndLinked(ctx, logout, ""))
				}
				f.Advance(time.Minute)
				again := signedInAt(f.Now())
				f.accepts(again)
				if late {
					f.must(f.EndLinked(ctx, logout, ""))
				}
				for _, f := range []*fixture{f, f.peer()} {
					f.refuses(old, core.ReasonUpstream)
					f.accepts(again)
					f.refuses(old, core.ReasonUpstream)
				}
			})
		}
	}
}

func TestTokenRenewedInAnOutageIsLinked(t *testing.T) {
	f, store := hooked(t)
	renewed := adoptable(ada, "token", f.Now()) // it names the same session, and no issuer
	store.set(func(string, bool) error { return errLinksDown })
	_, err := f.Resume(ctx, core.Resume{Credential: linked(renewed, f.link("s", "u")), Passive: true})
	f.must(err)
	store.set(nil)
	f.must(f.Flush(ctx))
	f.accepts(renewed)
	f.must(f.EndLinked(ctx, f.link("s", ""), ""))
	f.refuses(renewed, core.ReasonUpstream)
}

func TestForgottenSubjectsTokenLeavesNoLink(t *testing.T) {
	f, store := hooked(t)
	token := linked(adoptable(ada, "unseen", f.Now()), f.link("s", "u"))
	f.Advance(time.Minute)
	f.must(errors.Join(f.Forget(ctx, ada), f.Flush(ctx)))
	var flushed atomic.Bool
	store.set(func(bucket string, write bool) error {
		if write && !strings.HasPrefix(bucket, "link") && !flushed.Swap(true) {
			return f.Flush(ctx) // background work wins the race with the adoption
		}
		return nil
	})
	f.refuses(token, core.ReasonAdminRevoked)
	if n := f.linkEntries(); n != 0 {
		t.Errorf("%d entries are left; want none", n)
	}
}

func TestTendingLinksTakesNoRoomInTheQueue(t *testing.T) {
	f, store := hooked(t)
	store.set(func(bucket string, write bool) error {
		if !write && strings.HasPrefix(bucket, "links-") {
			return errLinksDown
		}
		return nil
	})
	defer store.set(nil)
	f.loginVia(ada, "k", "s", "u")
	if err := f.Flush(ctx); err == nil {
		t.Fatal("the links were tended; want that to wait")
	}
	if queued := f.Stats().Queued; queued != 0 {
		t.Errorf("%d writes are queued; want none", queued)
	}
}
