package conformance

import (
	"context"
	"crypto/rand"
	"errors"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/sessions/sessions/core"
)

const hostPage = 50

// hookHost is an identity server that reports by webhook, and whose adapter works in the background.
type hookHost struct {
	*fake
	rows       []*hookRow
	reports    []func()
	background sync.WaitGroup
	delivered  sync.Map
}

type hookRow struct {
	subject               core.Subject
	id, token             string
	issued, authenticated time.Time
	ended                 bool
}

func (h *hookHost) edit(fits func(*hookRow) bool, change func(*hookRow)) (found []hookRow) {
	now := h.now()
	h.locked(func() {
		for _, row := range h.rows {
			if !row.ended && now.Before(row.issued.Add(lifetime)) && fits(row) {
				change(row)
				found = append(found, *row)
			}
		}
	})
	return found
}

func look(*hookRow)    {}
func end(row *hookRow) { row.ended = true }

func heldBy(d *Device) func(*hookRow) bool {
	return func(row *hookRow) bool { return row.token == d.Bearer() }
}

func (h *hookHost) credential(row hookRow) core.Credential {
	id := unless(h.fake, "gives the token as the upstream ID", row.id, row.token)
	return core.Credential{
		Subject: row.subject, Adapter: "hook-" + row.subject.Scope, Key: row.id, UpstreamID: unless(h.fake, "sets no upstream ID", id, ""),
		Adoptable: true, IssuedAt: row.issued, ExpiresAt: row.issued.Add(lifetime),
	}
}

func (h *hookHost) send(report func()) {
	h.locked(func() { h.reports = append(h.reports, report) })
	if !h.has("reports late and twice") {
		report()
		return
	}
	h.background.Go(func() {
		time.Sleep(3 * time.Millisecond)
		report()
		report()
	})
}

func (h *hookHost) begin(d *Device, u User) hookRow {
	row := hookRow{subject: core.Subject{ID: h.register(u), Scope: d.Scope}, id: rand.Text(), token: rand.Text(), issued: h.now()}
	row.authenticated = row.issued
	h.locked(func() { h.rows = append(h.rows, new(row)) })
	d.SetBearer(row.token)
	return row
}

func (h *hookHost) announce(row hookRow, d *Device, u User) {
	client := unless(h.fake, "describes the host's own request", h.client(d.Client()), core.Client{Addr: "127.0.0.1:1"})
	h.send(func() {
		l := core.Login{Credential: h.credential(row), Client: client, Identity: u.Identity, Method: h.method(), AuthenticatedAt: row.authenticated}
		switch {
		case h.has("keys a session by the delivery"):
			if _, again := h.delivered.LoadOrStore(row.id, true); again {
				l.Credential.Key = rand.Text()
			}
		case h.has("leaves IssuedAt out of a late login"):
			l.Credential.IssuedAt = time.Time{}
		case h.has("dates an authentication by its delivery"):
			l.AuthenticatedAt = h.Tracker.Now()
		case h.has("reads the host's time in the wrong zone"):
			l.Credential.IssuedAt = row.issued.Add(-time.Hour)
		}
		if _, err := h.Tracker.Login(h.ctx, l); err != nil && h.has("retries a refused report under a new key") {
			l.Credential.Key, l.Credential.IssuedAt = rand.Text(), time.Time{}
			_, _ = h.Tracker.Login(h.ctx, l)
		}
	})
}

func (h *hookHost) work(scope string) func(context.Context, core.Task) error {
	return func(ctx context.Context, task core.Task) error {
		if task.Kind == core.TaskEndSession {
			h.edit(func(row *hookRow) bool {
				return row.id == task.Key || row.subject == task.Subject && h.has("ends all of a subject's sessions in the host")
			}, end)
			return nil
		}
		if h.has("ignores " + string(task.Kind)) {
			return nil
		}
		rows := h.edit(func(row *hookRow) bool {
			return row.subject == task.Subject || task.Kind == core.TaskSweepAll && row.subject.Scope == scope
		}, look)
		for _, row := range rows[:unless(h.fake, "sweeps only the first page", len(rows), min(len(rows), hostPage))] {
			current, err := h.Tracker.Resume(ctx, core.Resume{Credential: h.credential(row), Passive: !h.has("sweeps actively")})
			if errors.Is(err, core.ErrRefused) || h.has("sweeps without asking") || err != nil && h.has("sweeps away what it cannot check") {
				h.edit(func(other *hookRow) bool { return other.id == row.id }, end)
			} else if !current.Verified {
				return core.ErrUnavailable
			}
		}
		return nil
	}
}

// reconcile reads the index before the host, so that a new session is not taken for an ended one.
func (h *hookHost) reconcile(subject core.Subject) error {
	listed, err := h.Tracker.Sessions(h.ctx, subject)
	rows := h.edit(func(row *hookRow) bool { return row.subject == subject }, look)
	rows = rows[:unless(h.fake, "compares only the first page", len(rows), min(len(rows), hostPage))]
	for _, s := range listed {
		if s.UpstreamID != "" && !slices.ContainsFunc(rows, func(row hookRow) bool { return h.credential(row).UpstreamID == s.UpstreamID }) {
			_ = h.Tracker.Revoke(h.ctx, subject, s.ID, core.Cause{Reason: unless(h.fake, "gives no reason for an end in the host", core.ReasonUpstream, "")})
		}
	}
	for _, row := range rows {
		if h.has("imports the host's sessions") {
			_, _ = h.Tracker.Resume(h.ctx, core.Resume{Credential: h.credential(row), Passive: true})
		}
	}
	return err
}

func hookHarness(t *testing.T, f *fake) Harness {
	h := &hookHost{fake: f}
	t.Cleanup(h.background.Wait)
	h.background.Go(func() {
		for t.Context().Err() == nil {
			for _, scope := range unless(f, "runs the tasks of one scope", []string{"user", "admin"}, []string{"user"}) {
				_, _ = f.Tracker.RunTasks(t.Context(), "hook-"+scope, scope, h.work(scope))
			}
			if f.has("imports the host's sessions") {
				_ = f.Tracker.EachSubject(t.Context(), h.reconcile)
			}
			time.Sleep(2 * time.Millisecond)
		}
	})
	held := func(d *Device, change func(*hookRow), then func(hookRow)) error {
		for _, row := range h.edit(heldBy(d), change) {
			then(row)
			return nil
		}
		return core.ErrRefused
	}
	return Harness{
		Within: patient, Lifetime: lifetime, OtherScope: "admin", FailuresOnce: !f.has("repeats a redelivered failure"),
		SignIn: func(d *Device, u User) (string, error) {
			row := h.begin(d, u)
			h.announce(row, d, u)
			return row.subject.ID, nil
		},
		Adopt: func(d *Device, u User) (string, error) { return h.begin(d, u).subject.ID, nil },
		Fail: func(d *Device, u User) error {
			failure := f.failure(d.Scope, u.Identity, u.Password, d.Client())
			if !f.has("repeats a redelivered failure") && !f.has("has no key for a failure") {
				failure.Key = unless(f, "keys a failure by its identity", rand.Text(), u.Identity)
			}
			h.send(func() { _ = f.Tracker.Failure(f.ctx, failure) })
			return nil
		},
		Request: func(d *Device) (current core.Current, err error) {
			err = core.ErrRefused
			_ = held(d, look, func(row hookRow) { current, err = f.resume(h.credential(row), d.Client(), row.token) })
			return current, err
		},
		SignOut: func(d *Device) error {
			return held(d, look, func(row hookRow) {
				// The index hears first, or the reconciler could take it for an end in the host.
				h.locked(func() {
					h.reports = append(h.reports, func() { _ = f.Tracker.Logout(f.ctx, core.Logout{Credential: h.credential(row)}) })
				})
				_ = f.Tracker.Logout(f.ctx, core.Logout{Credential: h.credential(row)})
				h.edit(heldBy(d), end)
			})
		},
		Reauthenticate: func(d *Device, u User) error {
			now := f.now()
			return held(d, func(row *hookRow) { row.authenticated = now }, func(row hookRow) { h.announce(row, d, u) })
		},
		Redeliver: func() error {
			var reports []func()
			h.locked(func() { reports = slices.Clone(h.reports) })
			if f.has("redelivers newest first") {
				slices.Reverse(reports)
			}
			for _, report := range reports {
				report()
			}
			return nil
		},
		HostAccepts: func(d *Device) (bool, error) { return held(d, look, func(hookRow) {}) == nil, nil },
		EndInHost: func(d *Device) error {
			return held(d, end, func(row hookRow) {
				if !f.has("never compares the index with the host") {
					_ = h.reconcile(row.subject)
				}
			})
		},
	}
}
