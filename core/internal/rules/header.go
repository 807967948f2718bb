package rules

import (
	"fmt"
	"time"

	"github.com/sessions/sessions/core/internal/codec"
	"github.com/sessions/sessions/core/internal/text"
)

const (
	headerName = "header"
	// GlobalBucket has the cut-off for everyone and the list of hosts.
	GlobalBucket = "global"
)

// header is what a bucket holds about its subject as a whole.
type header struct {
	cutoff      End // the last "revoke all": an unknown credential must show that it is younger
	forgottenAt time.Time
	traits      traits // of archived sessions
	// fence is the cut-off as format 1 reads it. Such a process knows no archive,
	// so for it alone the cut-off also covers what has moved there.
	fence End
}

// decode never leaves the subject open: a lost cut-off was no later than now.
func (h *header) decode(data []byte, now time.Time) error {
	err := codec.Decode(data, h.fields)
	if err != nil {
		*h = header{cutoff: End{At: now}, fence: End{At: now}}
	}
	return err
}

func (h *header) raise(cutoff End) {
	if cutoff.At.After(h.cutoff.At) {
		h.cutoff = cutoff
	}
	h.raiseFence(cutoff)
}

func (h *header) raiseFence(fence End) {
	if fence.At.After(h.fence.At) {
		h.fence = fence
	}
}

// Host is an adapter whose host must hear about the cut-offs of a scope.
type Host struct{ Adapter, Scope string }

// Stored returns its record for the global bucket.
func (h Host) Stored() Stored {
	return Stored{text.Short("upstream", h.Adapter, h.Scope), codec.Encode(h.fields)}
}

// Global is what the index holds about all subjects at once.
type Global struct {
	header header
	hosts  []Host
}

// DecodeGlobal reads the global bucket. The result is safe to use after an error too.
func DecodeGlobal(records []Stored, now time.Time) (g Global, err error) {
	for _, stored := range records {
		var h Host
		if stored.Name != headerName {
			if codec.Decode(stored.Data, h.fields) == nil {
				g.hosts = append(g.hosts, h)
			}
		} else if bad := g.header.decode(stored.Data, now); bad != nil {
			err = fmt.Errorf("sessions: header of bucket %q: %w", GlobalBucket, bad)
		}
	}
	return g, err
}

// CutOff returns the record that refuses everyone's older credentials, and the
// tasks that take it to the hosts.
func (g Global) CutOff(cutoff End) (Stored, []Task) {
	g.header.raise(cutoff)
	return Stored{headerName, codec.Encode(g.header.fields)}, g.sweeps(Subject{})
}

// sweeps returns the tasks that follow a cut-off for the subject, or for everyone if it is zero.
func (g Global) sweeps(subject Subject) (tasks []Task) {
	for _, h := range g.hosts {
		if subject == (Subject{}) {
			tasks = append(tasks, Task{Kind: TaskSweepAll, Adapter: h.Adapter, Subject: Subject{Scope: h.Scope}})
		} else if h.Scope == subject.Scope {
			tasks = append(tasks, Task{Kind: TaskSweepSubject, Adapter: h.Adapter, Subject: subject})
		}
	}
	return tasks
}
