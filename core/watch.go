package core

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"time"

	"github.com/sessions/sessions/core/internal/guard"
	"github.com/sessions/sessions/core/internal/queue"
	"github.com/sessions/sessions/core/internal/reader"
)

const watchInterval = 500 * time.Millisecond

// Watch returns a context that is cancelled when the session ends or expires on
// any process, for a WebSocket, an event stream or a long poll. Its
// [context.Cause] is then a [*Refusal]. The cause matches [ErrUnavailable] when
// the client should merely reconnect: at [Tracker.Close], with Options.FailClosed
// in an outage, or after one, for a session that was never stored.
//
// An open connection does not count as activity. Call stop when it closes.
func (t *Tracker) Watch(ctx context.Context, current Current) (watched context.Context, stop context.CancelFunc) {
	ctx, cancel := context.WithCancelCause(ctx)
	if !current.ID.valid() {
		cancel(&Refusal{})
		return ctx, func() {}
	}
	t.startFollowing()
	t.sweeping.Do(func() { t.start(t.sweepWatchers) })
	tell := func(v reader.Verdict) {
		switch {
		case v.Err != nil:
			cancel(v.Err)
		case v.Reason == "" && !current.Verified:
			cancel(errNeverStored)
		default:
			cancel(&Refusal{Reason: Reason(v.Reason)})
		}
	}
	remove := t.reader.Watchers.Add(reader.Key(string(current.ID)), tell)
	detach := context.AfterFunc(t.running, func() { cancel(errClosed) })
	context.AfterFunc(ctx, func() { detach(); remove() })
	if end, ended := t.reader.Ended(string(current.ID)); ended {
		tell(reader.Verdict{Reason: end.Reason}) // it ended since the request was accepted
	}
	return ctx, func() { cancel(nil) }
}

// WatchRequests is middleware that gives each signed-in request the context of
// [Tracker.Watch]. Put it inside the adapter's, around the streaming routes.
func (t *Tracker) WatchRequests(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if current, ok := FromContext(r.Context()); ok {
			ctx, stop := t.Watch(r.Context(), current)
			defer stop()
			r = r.WithContext(ctx)
		}
		next.ServeHTTP(w, r)
	})
}

var (
	errNeverStored = fmt.Errorf("%w: the session was not stored when the connection began", ErrUnavailable)
	errClosed      = fmt.Errorf("%w: the tracker is closed", ErrUnavailable)
)

// sweepWatchers catches what no note tells: expiry, the end of a grace or of an
// impersonator's session, and ends that were announced during a gap in the feed.
func (t *Tracker) sweepWatchers(ctx context.Context) {
	for queue.Sleep(ctx, watchInterval) {
		for _, key := range t.reader.Watchers.Keys() {
			_, err := t.check(ctx, &Resume{Credential: Credential{ID: ID(key[:])}, Passive: true}, t.now())
			if refusal, ok := errors.AsType[*Refusal](err); ok {
				t.reader.Watchers.Tell(key, reader.Verdict{Reason: string(refusal.Reason)})
			} else if ctx.Err() != nil {
				return
			} else if guard.Outage(err) && t.opts.FailClosed {
				t.reader.Watchers.Tell(key, reader.Verdict{Err: err})
			}
		}
	}
}
