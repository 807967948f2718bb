package core_test

import (
	"bytes"
	"context"
	"errors"
	"log/slog"
	"net/http"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/sessions/sessions/core"
	"github.com/sessions/sessions/device"
	"github.com/sessions/sessions/internal/testing/testkit"
	"github.com/sessions/sessions/memstore"
)

func inMemory(t *testing.T, opts core.Options) *fixture {
	return newFixture(t, memstore.New(memstore.Options{}), opts)
}

func TestWrongOptionsAreNamed(t *testing.T) {
	for field, opts := range map[string]core.Options{
		"MaxSessions": {MaxSessions: -1}, "Timeouts.Idle": {Timeouts: core.Timeouts{Idle: 900}}, "Retention": {Retention: -time.Hour},
		"Timeouts.Absolute": {Timeouts: core.Timeouts{Absolute: -1}}, "TouchInterval": {TouchInterval: time.Hour, Timeouts: core.AAL2()},
		"FailureBudget": {FailureBudget: 64}, "StoreTimeout": {StoreTimeout: 5}, "QueueSize": {QueueSize: -1}, "CacheSize": {CacheSize: -1},
		"TrustedProxies": {TrustedProxies: []string{"10.0.0.0/33"}}, "ForwardedHeader": {ForwardedHeader: "X-Real-IP"},
		"DeviceCookie": {DeviceCookie: core.DeviceCookie{Name: "a b"}}, "Alerts.Window": {Alerts: core.Alerts{Window: 15}},
	} {
		if _, err := core.New(memstore.New(memstore.Options{}), opts); !errors.Is(err, core.ErrInvalid) || !strings.Contains(err.Error(), "Options."+field) {
			t.Errorf("%s: got %v", field, err)
		}
	}
}

func TestClientAddress(t *testing.T) {
	proxy := core.Options{TrustedProxies: []string{" 10.0.0.0/8", "fd00::1"}}
	single, standard, truncated := proxy, proxy, core.Options{TruncateIPs: true}
	single.ForwardedHeader, standard.ForwardedHeader = "cf-connecting-ip", "Forwarded"
	const xff, none = "X-Forwarded-For", "invalid IP"
	for _, c := range []struct {
		opts                      core.Options
		peer, header, value, want string
	}{
		{core.Options{}, "192.0.2.1:80", xff, "203.0.113.9", "192.0.2.1"},
		{proxy, "192.0.2.1:80", xff, "203.0.113.9", "192.0.2.1"},
		{proxy, "10.0.0.1:80", xff, "203.0.113.9:4711", "203.0.113.9"},
		{proxy, "[fd00::1]:80", xff, "[2001:DB8::1]:4711", "2001:db8::1"},
		{proxy, "[::ffff:10.0.0.1]:80", xff, "[2001:db8::1]", "2001:db8::1"},
		{proxy, "10.0.0.1:80", xff, "::ffff:203.0.113.9", "203.0.113.9"},
		{proxy, "10.0.0.1:80", xff, "198.51.100.6, 203.0.113.9 ,10.0.0.2", "203.0.113.9"},
		{proxy, "10.0.0.1:80", xff, strings.Repeat("1.1.1.1,", 1<<16) + "203.0.113.9", "203.0.113.9"},
		{proxy, "10.0.0.1:80", xff, "198.51.100.6, unknown", none},
		{proxy, "10.0.0.1:80", xff, "10.0.0.7", "10.0.0.7"},
		{proxy, "10.0.0.1:80", "X-Real-Ip", "203.0.113.9", "10.0.0.1"},
		{single, "10.0.0.1:80", "Cf-Connecting-Ip", "203.0.113.9", "203.0.113.9"},
		{standard, "10.0.0.1:80", "Forwarded", `for="[2001:db8::1]:4711";proto=https`, "2001:db8::1"},
		{core.Options{}, "@", "", "", none},
		{truncated, "192.0.2.77:80", "", "", "192.0.2.0"},
		{truncated, "[2001:db8:1:2::3%eth0]:80", "", "", "2001:db8:1::"},
	} {
		f := inMemory(t, c.opts)
		f.loginWith(core.Login{Credential: credential(ada, "a"), Client: core.Client{Addr: c.peer, Header: http.Header{c.header: {c.value}}}})
		if s, e := f.sessions(ada)[0], f.events(core.Query{})[0]; s.IP.String() != c.want || e.IP != s.IP {
			t.Errorf("%s with %s: %.40s was stored as %v; want %s", c.peer, c.header, c.value, s.IP, c.want)
		}
	}
}

func TestCallbacksCannotHarmALogin(t *testing.T) {
	release := make(chan struct{})
	f := inMemory(t, core.Options{
		OnEvent: func(e core.Event) {
			if e.Subject == grace {
				<-release
			}
			panic("event")
		},
		ParseDevice: func(http.Header) device.Device { panic("device") },
		Locate:      func(context.Context, netip.Addr, http.Header) core.Place { <-release; panic("place") },
		Observe:     func(context.Context, core.Measurement) { panic("observe") },
	})
	f.login(grace, "a")
	f.lists(ada, f.login(ada, "a"))
	close(release)
	for _, name := range []string{"OnEvent", "ParseDevice", "Locate", "Observe"} {
		testkit.Eventually(t, name+" is reported", func() bool { return strings.Contains(errors.Join(f.errors()...).Error(), "Options."+name+" panicked") })
	}
}

func TestUsersTextForgesNoLogLine(t *testing.T) {
	var log bytes.Buffer
	tracker := testkit.Tracker(t, memstore.New(memstore.Options{}), core.Options{Logger: slog.New(slog.NewTextHandler(&log, nil))})
	_, err := tracker.RevokeAll(ctx, ada, core.Cause{Reason: "x\nlevel=INFO msg=forged"})
	tracker.Report(err)
	if flushed := tracker.Flush(ctx); err == nil || flushed != nil || strings.Count(log.String(), "\n") != 1 || strings.Contains(err.Error(), "\n") {
		t.Errorf("%v was logged as %q", err, &log)
	}
}

func TestSlowLocatorStillPlacesTheSession(t *testing.T) {
	release := make(chan struct{})
	f := inMemory(t, core.Options{TruncateIPs: true, Locate: func(_ context.Context, ip netip.Addr, _ http.Header) core.Place {
		<-release
		return core.Place{City: ip.String(), Country: "pt"}
	}})
	f.login(ada, "a")
	close(release)
	testkit.Eventually(t, "the place is stored", func() bool { return f.sessions(ada)[0].Place.String() == "192.0.2.1, PT" })
}
