package settings

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/sessions/sessions/core/internal/codec"
	"github.com/sessions/sessions/core/internal/guard"
	"github.com/sessions/sessions/core/internal/rules"
	"github.com/sessions/sessions/core/internal/text"
)

const (
	bucket = "settings"

	syncEvery    = time.Minute
	refreshEvery = time.Hour
	// A process is taken to be running for this long after it was seen.
	runningFor = refreshEvery + 5*syncEvery
	// Values count for this long after that, so that a quiet application keeps its retention.
	countFor   = 7 * 24 * time.Hour
	maxEntries = 32

	// MaxSkew is how far a clock may be from the store's.
	MaxSkew = 15 * time.Second
)

// Config is what a Book needs.
type Config struct {
	Guard         *guard.Guard
	Own           Values
	Inherit       bool // what Own leaves open is the index's
	Record        bool
	Fallback      bool          // what the index leaves open too has its default
	TouchInterval time.Duration // or zero for the default
	Now           func() time.Time
	StoreTime     func(context.Context) (time.Time, error) // nil if the store has no clock
	Report        func(error)
}

// Book has the settings that a process works with.
type Book struct {
	Config
	current atomic.Pointer[Current]
	next    atomic.Pointer[time.Time] // sync; nil before the first

	first            sync.Once
	begun            atomic.Bool
	tried, headStart chan struct{}

	mu       sync.Mutex
	reported []string
}

// Current is the settings at one moment.
type Current struct {
	rules.Settings
	Truncate bool
	// Keep is what may be dropped from the trail: the most that any process wants
	// kept. Its Retention is Never while that is unknown.
	Keep Values
}

// Index is what the store says.
type Index struct {
	Values   Values // zero if no process has recorded any
	Skew     time.Duration
	Problems []string
}

// New returns a book that has not read the index yet.
func New(c Config) *Book {
	b := &Book{Config: c, tried: make(chan struct{}), headStart: make(chan struct{})}
	b.adopt(Values{}, false)
	return b
}

// Current returns the settings. A process that inherits waits for its first reading.
func (b *Book) Current() *Current {
	if b.Inherit && b.next.Load() == nil {
		<-b.begin()
	}
	return b.current.Load()
}

func (b *Book) adopt(index Values, known bool) {
	rest := harmless
	if known && b.Fallback {
		rest = Defaults
	}
	v := b.Own.Or(index).Or(rest)
	c := &Current{Truncate: v.Addresses == Truncated, Keep: v.widest(index)}
	if !known {
		c.Keep.Retention = Never
	}
	c.MaxSessions, c.Retention, c.TouchInterval = v.MaxSessions, v.Retention, cmp.Or(b.TouchInterval, min(5*time.Minute, v.Idle/10))
	c.Idle, c.Absolute = v.Idle%Never, v.Absolute%Never
	b.current.Store(c)
}

// Ensure is Current for a write, which begins the first reading and gives it a
// head start. It does not wait it out, as the settings may be on a shard that is down.
func (b *Book) Ensure() *Current {
	if b.next.Load() == nil {
		select {
		case <-b.begin():
		case <-b.headStart:
		}
	}
	return b.current.Load()
}

// begin returns a channel that is closed when the first reading has been tried.
func (b *Book) begin() <-chan struct{} {
	b.first.Do(func() {
		b.begun.Store(true)
		timer := time.AfterFunc(b.Guard.Timeout/4, func() { close(b.headStart) })
		guard.Go(context.Background(), b.Guard, bucket, b.sync, func(Index, error) {
			timer.Stop()
			b.next.CompareAndSwap(nil, new(time.Now()))
			close(b.tried)
		})
	})
	return b.tried
}

// Wait returns when no first reading is under way.
func (b *Book) Wait(ctx context.Context) {
	if b.begun.Load() {
		select {
		case <-b.tried:
		case <-ctx.Done():
		}
	}
}

// Refresh reads the index again if that is due. It does nothing before the first use.
func (b *Book) Refresh(ctx context.Context) {
	if next := b.next.Load(); next != nil && time.Now().After(*next) {
		_, _ = b.Read(ctx) // an outage is reported by the calls that someone waits for
	}
}

// Read asks the store now.
func (b *Book) Read(ctx context.Context) (Index, error) {
	return guard.Run(ctx, b.Guard, bucket, b.sync)
}

func (b *Book) sync(c *guard.Conn) (index Index, err error) {
	// Entries are dated by the real clock, as they are about processes and not about sessions.
	now := time.Now()
	var entries []entry
	_, err = c.Update(bucket, func(records []guard.Record) (change guard.Change, needed bool) {
		entries, change, needed = b.edit(records, now)
		for _, e := range entries {
			index.Values = index.Values.widest(e.Values)
		}
		b.adopt(index.Values, true)
		return change, needed
	})
	if err != nil {
		b.next.Store(new(now.Add(time.Second)))
		return index, err
	}
	b.next.Store(new(now.Add(syncEvery)))
	index.Problems = b.disagreements(entries, now)
	if index.Skew, err = b.Skew(c); index.Skew.Abs() > MaxSkew {
		index.Problems = append(index.Problems, skewed(index.Skew))
	}
	b.report(index.Problems)
	return index, err
}

// edit returns the entries that count, and the change that records this process's.
func (b *Book) edit(records []guard.Record, now time.Time) (entries []entry, change guard.Change, needed bool) {
	recording := b.Record && b.Own != Values{}
	needed = recording
	for _, r := range records {
		var e entry
		switch bad := codec.Decode(r.Data, e.fields) != nil; {
		case bad:
			change.Delete = append(change.Delete, r.Name)
		case recording && e.Values == b.Own:
			needed = now.Sub(e.seen).Abs() > refreshEvery
		default:
			entries = append(entries, e)
		}
	}
	if recording {
		own := entry{b.Own, now}
		entries = append(entries, own)
		change.Put, change.TTL = []guard.Record{{Name: own.name(), Data: codec.Encode(own.fields)}}, rules.LongestCookie
		change.Delete = slices.DeleteFunc(change.Delete, func(name string) bool { return name == own.name() })
	}
	slices.SortFunc(entries, func(x, y entry) int { return y.seen.Compare(x.seen) })
	for i := len(entries) - 1; i > 0 && (i >= maxEntries || entries[0].seen.Sub(entries[i].seen) > countFor); i-- {
		if entries[i].Values != b.Own {
			change.Delete, entries = append(change.Delete, entries[i].name()), slices.Delete(entries, i, i+1)
		}
	}
	return entries, change, needed
}

func (v Values) name() string { return text.Short(string(codec.Encode((&entry{Values: v}).fields))) }

func (b *Book) disagreements(entries []entry, now time.Time) (problems []string) {
	running := []Values{b.Own}
	for _, e := range entries {
		if now.Sub(e.seen) < runningFor && e.Values != b.Own {
			running = append(running, e.Values)
		}
	}
	for i, one := range running {
		for _, other := range running[i+1:] {
			if difference := one.against(other); difference != "" {
				problems = append(problems, "processes that used this index within the last hour disagree: "+difference)
			}
		}
	}
	return problems
}

// Skew returns how far the tracker's clock is ahead of the store's, at the least.
func (b *Book) Skew(c *guard.Conn) (time.Duration, error) {
	if b.StoreTime == nil {
		return 0, nil
	}
	before := b.Now()
	theirs, err := guard.Call(c, "time", b.StoreTime)
	after := b.Now()
	if err != nil || after.Equal(before) { // a clock that stands still is a test's
		return 0, err
	}
	return max(before.Sub(theirs), 0) + min(after.Sub(theirs), 0), nil
}

// CheckClock fails if a cut-off from this process's clock would be wrong.
func (b *Book) CheckClock(ctx context.Context) error {
	skew, err := guard.Run(ctx, b.Guard, bucket, b.Skew)
	if skew.Abs() > MaxSkew {
		return errors.New("sessions: the listed sessions were ended, but no cut-off was set, as " + skewed(skew) + "; set the clock right and try again")
	}
	return err
}

const skewPrefix = "this process's clock is "

func skewed(skew time.Duration) string {
	if skew < 0 {
		return fmt.Sprintf("%s%v behind the store's", skewPrefix, -skew.Round(time.Second))
	}
	return fmt.Sprintf("%s%v ahead of the store's", skewPrefix, skew.Round(time.Second))
}

// report passes on each problem once for as long as it lasts.
func (b *Book) report(problems []string) {
	b.mu.Lock()
	defer b.mu.Unlock()
	var kinds []string
	for _, problem := range problems {
		kind := problem
		if strings.HasPrefix(problem, skewPrefix) {
			kind = skewPrefix // whatever the amount
		}
		if kinds = append(kinds, kind); !slices.Contains(b.reported, kind) {
			b.Report(errors.New("sessions: " + problem))
		}
	}
	b.reported = kinds
}
