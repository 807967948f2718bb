// Package trail stores, finds and erases events.
package trail

import (
	"encoding/binary"
	"encoding/hex"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"sync/atomic"
	"time"

	"github.com/sessions/sessions/core/internal/codec"
	"github.com/sessions/sessions/core/internal/guard"
	"github.com/sessions/sessions/core/internal/rules"
	"github.com/sessions/sessions/core/internal/settings"
	"github.com/sessions/sessions/core/internal/text"
)

const maxTrail = 1000 // events kept for one subject

// Trail is the events of one index.
type Trail struct {
	guard    *guard.Guard
	book     *settings.Book
	now      func() time.Time
	report   func(error)
	sequence atomic.Uint64
}

// New returns the trail. report gets the events that cannot be read.
func New(g *guard.Guard, book *settings.Book, now func() time.Time, report func(error)) *Trail {
	t := &Trail{guard: g, book: book, now: now, report: report}
	t.sequence.Store(rand.Uint64N(1 << 39))
	return t
}

// Entry gives the event its ID and returns it as a store holds it.
func (t *Trail) Entry(e *rules.Event) guard.Entry {
	id := entryID(e.At, t.sequence.Add(1))
	e.ID = hex.EncodeToString(id[:])
	return guard.Entry{ID: id, IP: ipTag(e.IP), Identity: identityTag(e.Subject.Scope, e.Identity), Data: codec.Encode(e.Fields)}
}

func (t *Trail) event(entry guard.Entry) (e rules.Event, ok bool) {
	e.ID = hex.EncodeToString(entry.ID[:])
	err := codec.Decode(entry.Data, e.Fields)
	if err != nil {
		t.report(fmt.Errorf("sessions: event %s: %w", e.ID, err))
	}
	return e, err == nil
}

// Keep returns what a store may drop when it adds entries.
func Keep(s *settings.Current, now time.Time) guard.Retention {
	keep := guard.Retention{TTL: settings.Defaults.Retention, BucketEntries: maxTrail, FailureBytes: s.Keep.FailureBudget}
	if retention := s.Keep.Retention; retention != settings.Never {
		keep.Oldest, keep.TTL = entryID(now.Add(-retention), 0), retention
	}
	return keep
}

// Has reports whether a change's events are in the trail, which shows that it was stored.
func Has(c *guard.Conn, change guard.Change) (bool, error) {
	if len(change.Append) == 0 {
		return false, nil
	}
	id := change.Append[0].ID
	after := id
	for i := len(after) - 1; i >= 0; i-- {
		if after[i]++; after[i] != 0 {
			break
		}
	}
	found, err := c.Entries(guard.EntryQuery{Bucket: change.Bucket, From: id, Before: after, Limit: 1})
	return len(found) > 0, err
}

func entryID(at time.Time, sequence uint64) (id guard.EntryID) {
	const lastMicro = 1<<56 - 1
	binary.BigEndian.PutUint64(id[4:], sequence)
	var micros [8]byte
	binary.BigEndian.PutUint64(micros[:], uint64(min(max(at.UnixMicro(), 0), lastMicro)))
	copy(id[:], micros[1:])
	return id
}

func ipTag(ip netip.Addr) guard.Tag {
	if !ip.IsValid() {
		return guard.Tag{}
	}
	sum := text.Digest("ip", ip.String())
	return guard.Tag(sum[:])
}

func identityTag(scope, identity string) guard.Tag {
	if identity == "" {
		return guard.Tag{}
	}
	sum := text.Digest("identity", scope, identity)
	return guard.Tag(sum[:])
}
