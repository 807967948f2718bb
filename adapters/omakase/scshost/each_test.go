package scshost_test

import (
	"context"
	"errors"
	"net/http"
	"net/http/httptest"
	"testing"

	"github.com/alexedwards/scs/v2"

	"github.com/sessions/sessions/adapters/omakase"
	"github.com/sessions/sessions/adapters/omakase/scshost"
	"github.com/sessions/sessions/core"
	"github.com/sessions/sessions/internal/testing/testkit"
	"github.com/sessions/sessions/memstore"
)

func TestSessionsEndedWithIterateLeaveTheList(t *testing.T) {
	ctx, manager := t.Context(), scs.New()
	tracker := testkit.Tracker(t, memstore.New(memstore.Options{}), core.Options{})
	auth := core.Must(omakase.New(tracker, scshost.New(manager, "user"), omakase.Options{}))
	site := manager.LoadAndSave(auth.Middleware(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		manager.Put(r.Context(), "user", r.FormValue("user"))
	})))
	listed := map[string]int{"destroyed": 0, "removed": 0, "kept": 1}
	for user := range listed {
		site.ServeHTTP(httptest.NewRecorder(), httptest.NewRequest(http.MethodPost, "/?user="+user, nil))
	}
	err := manager.Iterate(ctx, func(ctx context.Context) (err error) {
		switch manager.GetString(ctx, "user") {
		case "destroyed":
			err = manager.Destroy(ctx)
		case "removed":
			manager.Remove(ctx, "user")
			_, _, err = manager.Commit(ctx)
		}
		return err
	})
	if ended, failure := auth.Reconcile(ctx); ended != 2 || err != nil || failure != nil {
		t.Fatalf("%d ended: %v, %v", ended, err, failure)
	}
	for user, want := range listed {
		if got := core.Must(tracker.Sessions(ctx, core.User(user))); len(got) != want {
			t.Errorf("%s has %d sessions", user, len(got))
		}
	}

	manager.Store = struct{ scs.Store }{manager.Store}
	if _, err := auth.Reconcile(ctx); !errors.Is(err, core.ErrInvalid) {
		t.Errorf("a store that cannot iterate gave %v", err)
	}
}
