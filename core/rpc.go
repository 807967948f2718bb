package core

import (
	"context"
	"errors"
)

// RPCCode is the status of [WriteError] as a code of gRPC or Connect: 14,
// Unavailable, if err matches [ErrUnavailable], and otherwise 16, Unauthenticated.
func RPCCode(err error) uint32 {
	if errors.Is(err, ErrUnavailable) {
		return 14
	}
	return 16
}

// WatchStream runs the handler of a gRPC stream under [Tracker.Watch], if ctx has
// a session. When that ends it returns the cause at once, without waiting: a
// handler that is blocked in Recv wakes only when its interceptor has returned.
// Otherwise it returns the handler's error, or repeats its panic.
func (t *Tracker) WatchStream(ctx context.Context, handler func(context.Context) error) error {
	current, ok := FromContext(ctx)
	if !ok {
		return handler(ctx)
	}
	watched, stop := t.Watch(ctx, current)
	defer stop()

	var err error
	var panicked any
	done := make(chan struct{})
	go func() {
		defer func() { panicked = recover(); close(done) }()
		err = handler(watched)
	}()
	select {
	case <-done:
	case <-watched.Done():
	}
	if cause := context.Cause(watched); cause != nil && ctx.Err() == nil {
		return cause
	}
	if <-done; panicked != nil {
		panic(panicked) // where the application's recovery can see it
	}
	return err
}
