package core

import (
	"context"
	"time"
)

// Measurement is one thing that the tracker did, for Options.Observe.
type Measurement struct {
	Kind MeasurementKind
	// Label is the outcome of a resume ("live", "refused", "unverified" or
	// "unavailable"), or the name of a store call.
	Label    string
	Cached   bool          // a resume was answered from memory
	Duration time.Duration // of a store call or a wait
	Failed   bool          // a store call or a wait failed
}

// MeasurementKind is what was measured. Later releases may add kinds.
type MeasurementKind string

// The kinds of measurement.
const (
	MeasuredResume         MeasurementKind = "resume"
	MeasuredStoreCall      MeasurementKind = "store_call"
	MeasuredRevocationWait MeasurementKind = "revocation_wait"
)

// Stats is the state of one process's tracker.
type Stats struct {
	Queued           int    // writes that wait for the store
	Dropped          uint64 // writes lost because the queue was full
	DroppedCallbacks uint64 // callbacks lost because earlier ones hung
	Caching          bool   // the process holds a lease, so Resume answers from memory
}

// Stats returns the tracker's present state.
func (t *Tracker) Stats() Stats {
	queued, dropped := t.backlog.Stats()
	return Stats{Queued: queued, Dropped: dropped, DroppedCallbacks: t.notices.dropped(), Caching: t.reader.Live.Leased(time.Now())}
}

func (t *Tracker) observe(ctx context.Context, m Measurement) {
	if t.opts.Observe != nil {
		defer t.notices.recovered("Options.Observe")
		t.opts.Observe(ctx, m)
	}
}
