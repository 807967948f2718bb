package omakase

import (
	"context"
	"time"

	"github.com/sessions/sessions/core"
)

// settle covers a request that has deleted its old token, and is still to store the new one.
const settle = 2 * time.Second

// lister is a Host that can read all of its sessions. key is that of [Session.Key].
type lister interface {
	Each(ctx context.Context, visit func(state State, key string)) error
}

// Reconcile takes off the list the sessions that the application has deleted or
// signed out in the host's own store, as with scs's Iterate, and returns how many
// there were. It reads every session, and again after two seconds if any is
// missing. The host must be the scope's only one, and have a method
//
//	Each(ctx context.Context, visit func(state State, key string)) error
func (a *Adapter) Reconcile(ctx context.Context) (int, error) {
	host, ok := a.host.(lister)
	if !ok {
		return 0, invalid("Reconcile needs a host that can list its sessions, as scshost's can")
	}
	list := func(ctx context.Context, _ []core.Subject, keep func(core.ID)) error {
		return host.Each(ctx, func(state State, key string) {
			m := parseMark(state.Mark)
			if state.Subject == "" && m.kind != ended {
				return
			}
			keep(m.session())
			keep(core.NewID(core.Subject{ID: state.Subject, Scope: a.opts.Scope}, adapterName, key))
			for _, id := range m.sessions() {
				keep(id) // the browser may go back to it
			}
		})
	}
	return a.tracker.Reconcile(ctx, core.Inventory{Adapter: adapterName, Subject: core.Subject{Scope: a.opts.Scope}, List: list, Settle: settle})
}
