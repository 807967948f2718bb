package scshost

import (
	"context"

	"github.com/alexedwards/scs/v2"

	"github.com/sessions/sessions/adapters/omakase"
	"github.com/sessions/sessions/adapters/omakase/internal/hostkit"
)

// Each is called by omakase.Adapter.Reconcile.
func (h *host) Each(ctx context.Context, visit func(omakase.State, string)) error {
	switch h.manager.Store.(type) {
	case scs.IterableStore, scs.IterableCtxStore:
	default:
		return hostkit.Mistake("scs cannot iterate over a %T, so its sessions cannot be compared", h.manager.Store)
	}
	return h.manager.Iterate(ctx, func(ctx context.Context) error {
		subject, err := h.subject(ctx)
		visit(omakase.State{Subject: subject, Mark: h.manager.GetString(ctx, h.markKey)}, h.manager.Token(ctx))
		return err
	})
}
