package core

import (
	"bytes"
	"context"
	"encoding/hex"
	"time"
)

// Store holds the index. It knows no policy and no format: the tracker gives
// it opaque bytes, one bucket of records for each subject. Prove an
// implementation with conformance.TestStore.
//
// Every method must be safe for concurrent use and harmless to repeat, and must
// see every write that returned before it began. Absence is never an error. A
// store must not keep or share the caller's slices. Bucket, record, queue and
// job names are at most 64 lower-case letters, digits and dashes.
//
// A store that also implements [Feed] lets the tracker answer from memory. These
// methods are optional too:
//
//	Check() error                            // New fails with its error
//	Shard(bucket string) string              // one shard's outage is not taken for another's; must not block
//	Time(context.Context) (time.Time, error) // a process whose clock is far from it is reported
//	Lease() time.Duration                    // processes whose feeds differ in it are reported
//	ReadsInOrder() bool                      // in a Read, no snapshot is older than one before it; saves a round trip
type Store interface {
	// Get returns one record, or nil.
	Get(ctx context.Context, bucket, name string) ([]byte, error)
	// Read returns one snapshot for each name, in order.
	Read(ctx context.Context, buckets ...string) ([]Bucket, error)
	// Write applies each change atomically if its bucket is still at
	// Change.Version, and reports which took effect. A bucket that is already
	// at Change.Next is left alone and reported true: the change is a repeat.
	Write(ctx context.Context, changes ...Change) (applied []bool, err error)
	// Buckets returns some names of buckets and the cursor for more, which is
	// empty at the start and at the end. A name may come twice, and a page may
	// be empty. It never serves a request.
	Buckets(ctx context.Context, cursor string) (names []string, next string, err error)

	// AddFailure puts an entry in the log of failures, unless its ID is there.
	AddFailure(ctx context.Context, entry Entry, keep Retention) error
	// EraseFailures removes all failures with this identity.
	EraseFailures(ctx context.Context, identity Tag) error
	// Entries returns entries by descending ID, and fewer than the limit only
	// when there are no more.
	Entries(ctx context.Context, query EntryQuery) ([]Entry, error)

	// PutJob adds a job, or replaces the one with its ID. The queue lasts for
	// at least ttl from now.
	PutJob(ctx context.Context, queue string, job Job, ttl time.Duration) error
	// Jobs returns up to limit jobs that are due, by due time and then ID, and
	// how many the queue holds in all.
	Jobs(ctx context.Context, queue string, due time.Time, limit int) (jobs []Job, total int, err error)
	// DeleteJob removes a job.
	DeleteJob(ctx context.Context, queue, id string) error
}

// Bucket is a consistent snapshot of one bucket.
type Bucket struct {
	Version string   // empty if the bucket does not exist
	Records []Record // in any order
}

// Record is a named value in a bucket. Its data is never empty.
type Record struct {
	Name string
	Data []byte
}

// Change is one atomic write to a bucket and its trail.
type Change struct {
	Bucket  string
	Version string // that the bucket must have; empty if it must not exist
	Next    string // its version afterwards

	Put    []Record
	Delete []string      // names, none of which is in Put
	TTL    time.Duration // the records and the version vanish after this long

	EraseTrail bool    // remove the bucket's entries, before Append
	Append     []Entry // for the bucket's trail
	Keep       Retention

	// Urgent marks a revocation. Store it even when memory is full, and as
	// durably as possible.
	Urgent bool

	// Expect is optional for a store; one that ignores it lets a busy subject
	// delay its own revocation. If it is set, it takes the place of Version: apply
	// the change if each record that it names begins with its Data, or is missing
	// where Data is empty. No name comes twice. Such a change never shortens the bucket's TTL.
	Expect []Record
	// Note is optional for a [Feed]; see Update.Whole. If the change is applied,
	// followers get the note within 30 seconds, even if the caller dies at once.
	// It does no harm if they get it twice, or although the change was not applied.
	Note []byte
}

// Retention tells a store what to drop when it adds entries.
type Retention struct {
	Oldest        EntryID       // lower IDs go; a large backlog may take several calls. If it is zero, TTL should shorten nothing
	TTL           time.Duration // a log that nothing is added to vanishes after this long
	BucketEntries int           // a bucket's trail keeps this many, the highest IDs
	FailureBytes  int64         // the lowest failures go until their sizes add up to no more
}

// Entry is an event as a store holds it.
type Entry struct {
	ID           EntryID
	IP, Identity Tag
	Data         []byte
}

// Size is what the entry counts towards Retention.FailureBytes: its data, with
// room for the allocator's rounding and for three index entries.
func (e Entry) Size() int64 { return int64(len(e.Data))*5/4 + 640 }

// Tag is a digest by which entries are found. The zero tag means none.
type Tag [8]byte

// EntryID orders entries: seven bytes of microseconds, then five that break ties.
type EntryID [12]byte

// Compare returns -1, 0 or +1 as id sorts before, with or after other.
func (id EntryID) Compare(other EntryID) int { return bytes.Compare(id[:], other[:]) }

// String returns the ID in hexadecimal, which sorts the same way.
func (id EntryID) String() string { return hex.EncodeToString(id[:]) }

// EntryQuery selects entries. At most one of Bucket, IP and Identity is set.
type EntryQuery struct {
	Failures     bool // read the log of failures, not the buckets' trails
	Bucket       string
	IP, Identity Tag
	From, Before EntryID // From <= ID < Before
	Limit        int
}

// Job is a piece of work that waits in a store.
type Job struct {
	ID   string
	Due  time.Time // kept to the millisecond
	Data []byte
}

// Feed is an ordered log of notes, with a lease for each process that follows
// it. It is what lets a tracker cache sessions and still revoke at once;
// docs/cache.md has the protocol.
type Feed interface {
	// Announce appends a note. The function that it returns waits until every
	// lease that was running has run out or its follower has passed the note.
	Announce(ctx context.Context, note []byte) (wait func(context.Context) error, err error)
	// Follow records that the follower has dealt with everything up to position
	// (empty at first), renews its lease, and returns the later notes. If there
	// are none it may wait for one, for a fraction of the lease.
	Follow(ctx context.Context, follower, position string) (Update, error)
	// Release gives up the follower's lease.
	Release(ctx context.Context, follower string) error
}

// Update is what a follower learns from one call.
type Update struct {
	Notes    [][]byte
	Position string
	// Gap is true if notes may have been missed, and on the first call.
	Gap bool
	// Lease runs from before the call, and is at most two seconds. It is zero
	// if a note that was announced before the call is still to come.
	Lease time.Duration
	// Whole says that no end can have bypassed the feed since the last call, as
	// the store honours Change.Note. Otherwise entries are cached for a minute at most.
	Whole bool
	// Warning is passed to Options.OnError.
	Warning error
}
