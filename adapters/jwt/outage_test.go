package jwtadapter_test

import (
	"errors"
	"net/http"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"

	jwtadapter "github.com/sessions/sessions/adapters/jwt"
	"github.com/sessions/sessions/core"
	"github.com/sessions/sessions/internal/testing/redistest"
	"github.com/sessions/sessions/internal/testing/testkit"
	"github.com/sessions/sessions/redisstore"
)

// outage has two processes on one Redis, which can lock the first out.
type outage struct {
	server       *redistest.Server
	cut, healthy *process
}

func newOutage(t *testing.T, failClosed bool) *outage {
	o, clock := &outage{server: redistest.Start(t)}, testkit.NewClock()
	o.admin(t, "ACL", "SETUSER", "cut", "on", ">cut", "~*", "&*", "+@all")
	rdb := redis.NewClient(&redis.Options{Addr: o.server.Addr, Username: "cut", Password: "cut"})
	t.Cleanup(func() { _ = rdb.Close() })
	opts := core.Options{DisableCache: true, FailClosed: failClosed, OnError: func(error) {}}
	o.cut = startOn(t, redisstore.New(rdb, redisstore.Options{Lease: 150 * time.Millisecond}), clock, opts)
	o.healthy = startOn(t, redisstore.New(o.server.Client(), redisstore.Options{Lease: 150 * time.Millisecond}), clock, opts)
	return o
}

func (o *outage) admin(t *testing.T, command ...any) {
	must(o.server.Admin.Do(t.Context(), command...).Result())(t)
}

func (o *outage) begin(t *testing.T) { o.admin(t, "ACL", "SETUSER", "cut", "-@all") }

func (o *outage) end(t *testing.T) {
	o.admin(t, "ACL", "SETUSER", "cut", "+@all")
	testkit.Eventually(t, "the queue is stored", func() bool { return o.cut.tracker.Flush(t.Context()) == nil })
}

func TestRefreshInAnOutage(t *testing.T) {
	o := newOutage(t, false)
	tokens := o.cut.login("ada")
	o.begin(t)
	o.cut.accepts(tokens.AccessToken)
	w := o.cut.tryRefresh(tokens.RefreshToken)
	if o.cut.answers(w, http.StatusServiceUnavailable, "unavailable"); w.Header().Get("WWW-Authenticate") != "" {
		t.Error("the answer blames the token")
	}
	o.cut.clock.Advance(time.Hour)
	o.end(t)
	o.healthy.accepts(o.healthy.refresh(tokens.RefreshToken).AccessToken)
	o.healthy.events(core.EventFailure, 0)
}

func TestLoginInAnOutage(t *testing.T) {
	o := newOutage(t, false)
	o.begin(t)
	tokens, unused := o.cut.login("ada"), o.cut.login("ada")
	if tokens.Session.Verified {
		t.Fatal("the login was stored")
	}
	o.cut.accepts(tokens.AccessToken)
	if o.healthy.accepts(tokens.AccessToken) != tokens.Session.ID {
		t.Error("the token was adopted under another ID")
	}

	// The record that the access token made must last as long as the refresh token.
	o.cut.clock.Advance(refreshTTL - time.Second)
	tokens = o.healthy.refresh(tokens.RefreshToken)
	o.healthy.refresh(unused.RefreshToken)
	o.end(t)
	o.healthy.sessions(2)
	o.healthy.events(core.EventLogin, 2)

	// A refreshed token is tracked, so losing the record cannot bring it back.
	o.admin(t, "FLUSHALL")
	o.healthy.refuses(tokens.AccessToken, "session_ended")
	o.healthy.answers(o.healthy.tryRefresh(tokens.RefreshToken), http.StatusUnauthorized, "session_ended")
}

func TestCase12InAnOutage(t *testing.T) {
	o := newOutage(t, false)
	clock := o.cut.clock
	clock.Advance(time.Second - time.Duration(clock.Now().Nanosecond()))
	o.begin(t)
	first := o.cut.login("ada")
	clock.Advance(time.Millisecond)
	o.healthy.revokeAll()
	clock.Advance(time.Millisecond)
	second := o.cut.login("ada")

	o.healthy.answers(o.healthy.tryRefresh(first.RefreshToken), http.StatusUnauthorized, "logout_everywhere")
	o.healthy.refuses(first.AccessToken, "logout_everywhere")
	o.healthy.accepts(second.AccessToken)
	o.end(t)
	o.healthy.sessions(1)
}

func TestLogoutInAnOutage(t *testing.T) {
	for _, failClosed := range []bool{false, true} {
		o := newOutage(t, failClosed)
		all := []jwtadapter.Tokens{o.cut.login("ada"), o.cut.login("ada")}
		o.begin(t)
		all = append(all, o.cut.login("ada"))
		if failClosed {
			o.cut.answers(o.cut.serve(bearer(all[0].AccessToken)), http.StatusServiceUnavailable, "unavailable")
		}
		for _, r := range []*http.Request{bearer(all[0].AccessToken), refreshForm(all[1].RefreshToken), bearer(all[2].AccessToken)} {
			if err := o.cut.LogoutRequest(r); !errors.Is(err, core.ErrUnavailable) {
				t.Fatalf("got %v, want ErrUnavailable", err)
			}
		}
		for _, tokens := range all {
			o.cut.refuses(tokens.AccessToken, "logout")
		}
		o.end(t)
		for _, tokens := range all {
			o.healthy.refuses(tokens.AccessToken, "logout")
			o.healthy.answers(o.healthy.tryRefresh(tokens.RefreshToken), http.StatusUnauthorized, "logout")
		}
		o.healthy.events(core.EventLogout, len(all))
	}
}
