package main

import (
	"context"
	"crypto/sha256"
	"fmt"
	"maps"
	"net/http"
	"path"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/felixge/httpsnoop"

	"github.com/sessions/sessions/core"
)

const (
	arrivalsTTL = 30 * day
	// arrivalsPause spaces the writes, which anyone who can reach the receiver sets off.
	arrivalsPause = time.Second
	otherEvent    = "other"
)

var hookEvents = []string{"login", "registration", "recovery", "password"}

// arrivals keeps in the store when serve last took and last refused each kind
// of webhook, for doctor. Each is a job that nobody runs, due when it happened.
type arrivals struct {
	ix       *index
	changed  chan struct{}
	mu       sync.Mutex
	unstored map[string]core.Job
}

func newArrivals(ix *index) *arrivals {
	return &arrivals{ix: ix, changed: make(chan struct{}, 1), unstored: map[string]core.Job{}}
}

func (ix *index) arrivalsQueue() string {
	digest := sha256.Sum256([]byte(ix.scope))
	return fmt.Sprintf("webhooks-%x", digest[:10])
}

func (a *arrivals) watch(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		status := httpsnoop.CaptureMetrics(next, w, r).Code
		if status == http.StatusServiceUnavailable || status == http.StatusMethodNotAllowed && r.Header.Get("Ory-Webhook-Request-Id") == "" {
			return // an outage, or someone who has opened the URL in a browser
		}
		event, outcome := strings.ToLower(path.Base(r.URL.Path)), "-refused"
		if !slices.Contains(hookEvents, event) {
			event = otherEvent
		}
		if status == http.StatusNoContent {
			outcome = "-taken"
		}
		a.mu.Lock()
		a.unstored[event+outcome] = core.Job{ID: event + outcome, Due: a.ix.Now(), Data: []byte(strconv.Itoa(status))}
		a.mu.Unlock()
		a.wake()
	})
}

func (a *arrivals) wake() {
	select {
	case a.changed <- struct{}{}:
	default:
	}
}

func (a *arrivals) keepStoring(ctx context.Context) {
	defer a.store(context.WithoutCancel(ctx))
	for {
		select {
		case <-ctx.Done():
			return
		case <-a.changed:
			a.store(ctx)
		}
		select {
		case <-ctx.Done():
		case <-time.After(arrivalsPause):
		}
	}
}

// store leaves what it cannot write for the next time. Others report the outage.
func (a *arrivals) store(ctx context.Context) {
	ctx, cancel := context.WithTimeout(ctx, a.ix.timeout)
	defer cancel()
	a.mu.Lock()
	jobs := maps.Clone(a.unstored)
	a.mu.Unlock()
	for id, job := range jobs {
		if a.ix.store.PutJob(ctx, a.ix.arrivalsQueue(), job, arrivalsTTL) != nil {
			a.wake()
			return
		}
		a.mu.Lock()
		if a.unstored[id].Due.Equal(job.Due) {
			delete(a.unstored, id)
		}
		a.mu.Unlock()
	}
}

// readArrivals returns when a webhook was last taken, and the latest refusal
// that no webhook of its kind has followed.
func (ix *index) readArrivals(ctx context.Context) (taken time.Time, refusal core.Job, err error) {
	ctx, cancel := context.WithTimeout(ctx, ix.timeout)
	defer cancel()
	jobs, _, err := ix.store.Jobs(ctx, ix.arrivalsQueue(), ix.Now().Add(arrivalsTTL), 2*len(hookEvents)+2)
	mended := map[string]bool{}
	for _, job := range slices.Backward(jobs) {
		switch event, outcome, _ := strings.Cut(job.ID, "-"); {
		case outcome == "taken":
			if mended[event] = true; taken.IsZero() {
				taken = job.Due
			}
		case mended[event], refusal.ID != "":
		case taken.IsZero() || ix.Now().Sub(job.Due) < day: // a rare kind may have been mended with the rest
			refusal = core.Job{ID: event, Due: job.Due, Data: job.Data}
		}
	}
	return taken, refusal, err
}
