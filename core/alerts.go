package core

import (
	"context"
	"net/netip"
	"time"

	"github.com/sessions/sessions/core/internal/rules"
	"github.com/sessions/sessions/core/internal/trail"
)

// Alerts has callbacks that carry what a security email needs; the application
// sends it. Each runs in one process only, as Options.OnEvent does.
type Alerts struct {
	// OnNewDevice gets the login of a device that none of the subject's recent
	// sessions came from, unless it is their first. A browser is known by the
	// device cookie; a client without one, by its name, system and model.
	OnNewDevice func(Event)
	// OnNewCountry gets a login from a country that differs from all known
	// countries of the subject's recent sessions. It needs Options.Locate.
	OnNewCountry func(Event)
	// OnRevoked gets each revoked event, except when a browser superseded its own session.
	OnRevoked func(Event)
	// OnRepeatedFailures is called when an identity or an address reaches its
	// threshold within Window, and not again for it until Window has passed.
	OnRepeatedFailures func(RepeatedFailures)

	IdentityThreshold int           // 5 by default
	IPThreshold       int           // 20 by default
	Window            time.Duration // 15 minutes by default
}

// RepeatedFailures is a run of failed attempts. One of Identity and IP is set.
type RepeatedFailures struct {
	Identity string // as typed: look up whether it is anyone's before writing to it
	IP       netip.Addr
	Window   time.Duration
	Failures []Event // newest first
}

// emit runs the callbacks for an event that this process stored.
func (t *Tracker) emit(stored rules.Event) {
	e, alerts, n := eventOf(stored), &t.opts.Alerts, t.notices
	if e.Kind == EventFailure {
		notify(n, failureEvents, "Options.OnEvent", t.opts.OnEvent, e)
		// When the counting falls behind, the flood waits for it: the next alert may be a victim's.
		if count := func() { t.countFailures(e) }; alerts.OnRepeatedFailures != nil && !n.queues[failureCounts].Run(count) {
			count()
		}
		return
	}
	notify(n, sessionEvents, "Options.OnEvent", t.opts.OnEvent, e)
	if e.NewDevice {
		notify(n, sessionAlerts, "Alerts.OnNewDevice", alerts.OnNewDevice, e)
	}
	if e.NewCountry {
		notify(n, sessionAlerts, "Alerts.OnNewCountry", alerts.OnNewCountry, e)
	}
	if e.Kind == EventRevoked && e.Reason != ReasonSuperseded {
		notify(n, sessionAlerts, "Alerts.OnRevoked", alerts.OnRevoked, e)
	}
}

func (t *Tracker) countFailures(e Event) {
	alerts := &t.opts.Alerts
	for _, q := range []trail.Query{{Identity: e.Identity, Scope: e.Subject.Scope, Limit: alerts.IdentityThreshold}, {IP: e.IP, Limit: alerts.IPThreshold}} {
		if q.Identity == "" && !q.IP.IsValid() {
			continue
		}
		failures, err := t.trail.Repeated(context.Background(), q, e.At, alerts.Window)
		if t.Report(err); len(failures) > 0 {
			notify(t.notices, failureAlerts, "Alerts.OnRepeatedFailures", alerts.OnRepeatedFailures,
				RepeatedFailures{Identity: q.Identity, IP: q.IP, Window: alerts.Window, Failures: each(failures, eventOf)})
		}
	}
}
