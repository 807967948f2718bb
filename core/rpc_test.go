package core_test

import (
	"context"
	"errors"
	"testing"

	"github.com/sessions/sessions/core"
)

func TestWatchStream(t *testing.T) {
	f := inMemory(t, core.Options{})
	id := f.login(ada, "phone")
	signedIn, own := core.NewContext(ctx, f.accepts(credential(ada, "phone"))), errors.New("the handler's")
	for _, ctx := range []context.Context{ctx, signedIn} {
		if err := f.WatchStream(ctx, func(context.Context) error { return own }); !errors.Is(err, own) {
			t.Errorf("got %v; want the handler's error", err)
		}
	}

	func() {
		defer func() {
			if got := recover(); got != "broken" {
				t.Errorf("recovered %v; want the handler's panic", got)
			}
		}()
		_ = f.WatchStream(signedIn, func(context.Context) error { panic("broken") })
	}()

	receiving := make(chan struct{})
	defer close(receiving)
	wantRefusal(t, f.WatchStream(signedIn, func(context.Context) error {
		err := f.Revoke(ctx, ada, id, core.Cause{})
		<-receiving // as in Recv, which ignores the context
		return err
	}), core.ReasonUserRevoked)
}
