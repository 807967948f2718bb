package core

import (
	"cmp"
	"context"
	"fmt"
	"log/slog"
	"net/http"
	"time"

	"github.com/sessions/sessions/device"
)

// Options configures a [Tracker]. The zero value is safe. Give every process
// that shares a store the same timeouts, cap and retention; those that differ are reported.
type Options struct {
	// MaxSessions caps a subject's live sessions; the least recently active
	// goes. The default is 100, and 1 gives single-session accounts.
	MaxSessions int
	// Timeouts ends sessions before the host would. The default is never.
	Timeouts Timeouts
	// TouchInterval is how often at most a last-seen time is written. The
	// default is 5 minutes, or a tenth of Timeouts.Idle if that is shorter.
	TouchInterval time.Duration
	// Retention is how long events are kept. The default is 365 days.
	Retention time.Duration
	// FailureBudget is how many bytes all failures may take; the oldest go
	// first. The default is 64 MB.
	FailureBudget int64
	// Role says whether this process sets the index's settings or follows them.
	Role Role

	// TrustedProxies lists the addresses and CIDR ranges whose forwarding
	// headers are believed, and "unix" for a proxy on a unix socket. By default none are.
	TrustedProxies []string
	// ForwardedHeader is where they put the client's address. The default is
	// X-Forwarded-For; Forwarded and single-address headers work too.
	ForwardedHeader string
	// TruncateIPs keeps only the /24 of an IPv4 address and the /48 of an IPv6 one.
	TruncateIPs bool
	// ParseDevice names the client. The default is device.Parse.
	ParseDevice func(http.Header) device.Device
	// Locate finds an approximate place; package geo has ready-made ones.
	Locate Locator
	// DeviceCookie configures the cookie that recognises a browser.
	DeviceCookie DeviceCookie

	// FailClosed makes Resume return ErrUnavailable while the store cannot be
	// asked. By default such requests go on, marked as unverified.
	FailClosed bool
	// StoreTimeout is the longest that a hook waits for a read or a change,
	// whatever the store's own timeouts. Behind other work, while the store
	// answers, it waits up to four times as long. The default is 500 ms.
	StoreTimeout time.Duration
	// QueueSize is how many logins, failures and logouts may wait in memory
	// for the store to recover. The default is 10,000.
	QueueSize int
	// DisableCache makes every Resume ask the store.
	DisableCache bool
	// CacheSize is how many live sessions are held in memory, and how many
	// ended ones. The default is 100,000.
	CacheSize int

	// OnEvent is called for each event that this process stores. Like all
	// callbacks it runs away from the request, in no fixed order, and may panic or hang.
	OnEvent func(Event)
	// OnError is called with errors that no caller gets to see. The default logs them.
	OnError func(error)
	// Alerts has the callbacks for security emails.
	Alerts Alerts
	// Observe receives measurements; see package otelmetrics. Unlike a callback
	// it runs in the request, so it must be quick.
	Observe func(context.Context, Measurement)

	// Now is the clock. The default is time.Now.
	Now func() time.Time
	// Logger is the default slog logger if nil.
	Logger *slog.Logger
}

// Timeouts limits a session's life. Zero means no limit.
type Timeouts struct {
	Idle     time.Duration // since the last request
	Absolute time.Duration // since the last authentication
}

// AAL2 returns the timeouts of NIST SP 800-63B-4 for assurance level 2.
func AAL2() Timeouts { return Timeouts{Idle: time.Hour, Absolute: 24 * time.Hour} }

// AAL3 returns the timeouts of NIST SP 800-63B-4 for assurance level 3.
func AAL3() Timeouts { return Timeouts{Idle: 15 * time.Minute, Absolute: 12 * time.Hour} }

func (o Options) check() error {
	const century = int64(100 * 365 * 24 * time.Hour)
	// The lower bounds on durations catch a number that was meant as seconds.
	const second, millisecond = int64(time.Second), int64(time.Millisecond)
	for _, f := range []struct {
		name             string
		value, low, high int64
		want             string
	}{
		{"MaxSessions", int64(o.MaxSessions), 1, 1000, "1 to 1000"},
		{"Timeouts.Idle", int64(o.Timeouts.Idle), second, century, "a second to 100 years"},
		{"Timeouts.Absolute", int64(o.Timeouts.Absolute), second, century, "a second to 100 years"},
		{"TouchInterval", int64(o.TouchInterval), millisecond, int64(24 * time.Hour), "a millisecond to a day"},
		{"Retention", int64(o.Retention), second, century, "a second to 100 years"},
		{"FailureBudget", o.FailureBudget, 64_000, 1 << 40, "64 kB to 1 TiB"},
		{"StoreTimeout", int64(o.StoreTimeout), millisecond, int64(time.Minute), "a millisecond to a minute"},
		{"Role", int64(o.Role), 1, int64(RoleTool), "one of the Role constants"},
		{"QueueSize", int64(o.QueueSize), 2, 1 << 30, "at least 2"},
		{"CacheSize", int64(o.CacheSize), 1, 1 << 30, "at least 1"},
		{"Alerts.IdentityThreshold", int64(o.Alerts.IdentityThreshold), 1, maxPage, "1 to 500"},
		{"Alerts.IPThreshold", int64(o.Alerts.IPThreshold), 1, maxPage, "1 to 500"},
		{"Alerts.Window", int64(o.Alerts.Window), second, century, "a second to 100 years"},
	} {
		if f.value != 0 && (f.value < f.low || f.value > f.high) {
			return invalid(fmt.Sprintf("Options.%s must be %s, or zero for the default", f.name, f.want))
		}
	}
	if o.Timeouts.Idle > 0 && o.TouchInterval > o.Timeouts.Idle/2 {
		return invalid("Options.TouchInterval must be at most half of Timeouts.Idle, or active sessions would expire")
	}
	if err := o.DeviceCookie.cookie("x").Valid(); err != nil {
		return invalid("Options.DeviceCookie: " + err.Error())
	}
	return nil
}

func (o Options) withDefaults() Options {
	o.StoreTimeout = cmp.Or(o.StoreTimeout, 500*time.Millisecond)
	o.QueueSize = cmp.Or(o.QueueSize, 10_000)
	o.CacheSize = cmp.Or(o.CacheSize, 100_000)
	o.DeviceCookie.Name = cmp.Or(o.DeviceCookie.Name, defaultDeviceCookie)
	o.Alerts.IdentityThreshold = cmp.Or(o.Alerts.IdentityThreshold, 5)
	o.Alerts.IPThreshold = cmp.Or(o.Alerts.IPThreshold, 20)
	o.Alerts.Window = cmp.Or(o.Alerts.Window, 15*time.Minute)
	o.Logger = cmp.Or(o.Logger, slog.Default())
	if o.ParseDevice == nil {
		o.ParseDevice = device.Parse
	}
	if o.OnError == nil {
		o.OnError = func(err error) { o.Logger.Error("sessions", "error", err) }
	}
	return o
}
