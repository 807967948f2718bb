package main

import (
	"cmp"
	"context"
	"strings"
	"time"

	"github.com/sessions/sessions/core"
)

var refusalAdvice = map[string]string{
	"401": "the key in kratos.yml is not " + keyVariable,
	"404": "its URL must end in " + strings.Join(hookEvents, ", "),
	"405": "its method must be POST",
}

// examineWebhooks tells whether Kratos's webhooks arrive. Without them the
// reconciler still lists every session, but a password change ends nothing.
func examineWebhooks(ctx context.Context, ix *index) (_ check, usesKratos bool) {
	const name, remedy = "webhooks", `run "sessions kratos-config --merge" with the right --url and key, and restart Kratos`
	taken, refusal, err := ix.readArrivals(ctx)
	var announced time.Time
	var adopted []time.Time
	if err == nil {
		err = ix.EachSession(ctx, func(s core.Session) error {
			switch {
			case s.Subject.Scope != ix.scope || s.Adapter != "ory" && s.Adapter != "ory:"+ix.scope:
			case s.Adopted:
				adopted = append(adopted, s.CreatedAt)
			case s.CreatedAt.After(announced):
				announced = s.CreatedAt
			}
			return nil
		})
	}
	if taken.IsZero() && refusal.ID == "" {
		taken = announced // an application may be the receiver
	}
	missed := 0
	for _, began := range adopted {
		// A session can be stored a little after its webhook.
		if began.Sub(taken) > time.Minute {
			missed++
		}
	}
	usesKratos = !taken.IsZero() || refusal.ID != "" || len(adopted) > 0
	switch {
	case err != nil:
		return finding(name, statusUnknown, "%v", err), false
	case refusal.ID != "":
		found := finding(name, statusWarn, "a %s webhook was refused with %s at %s: %s", refusal.ID, refusal.Data, timeText(refusal.Due),
			cmp.Or(refusalAdvice[string(refusal.Data)], `the log of "sessions serve" says why`))
		if taken.IsZero() {
			found.Status, found.Detail = statusFail, "none has been accepted; "+found.Detail
		}
		return found, true
	case taken.IsZero():
		return finding(name, statusWarn, "none has arrived, so password changes end nothing; if someone has signed in since the set-up, %s", remedy), usesKratos
	case missed > 0:
		return finding(name, statusWarn, "the last arrived at %s, and %s began since without one; %s", timeText(taken), count(missed, "session"), remedy), true
	}
	return finding(name, statusOK, "the last arrived at %s", timeText(taken)), true
}
