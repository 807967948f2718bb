package conformance

import (
	"bytes"
	"maps"
	"slices"
	"time"

	"github.com/sessions/sessions/core"
)

// reference is the store contract as a model. Where the contract lets a store
// keep something or drop it, the model holds it as optional.
type reference struct {
	expects  bool // the store honours Change.Expect
	now      time.Duration
	buckets  map[string]*modelBucket
	trails   map[string]*modelLog
	failures modelLog
	queues   map[string]*modelQueue
}

// life is how long something must be there, and how long it may be.
type life struct{ must, may time.Duration }

type modelBucket struct {
	life
	version string
	records map[string][]byte
}

type modelQueue struct {
	life
	jobs map[string]core.Job
}

type modelLog struct {
	rows []row // by descending ID
	may  time.Duration
}

type row struct {
	core.Entry
	must time.Duration // zero once it is optional
}

func newReference(expects bool) reference {
	return reference{expects: expects, buckets: map[string]*modelBucket{}, trails: map[string]*modelLog{}, queues: map[string]*modelQueue{}}
}

func (r *reference) bucket(name string) *modelBucket {
	if r.buckets[name] == nil {
		r.buckets[name], r.trails[name] = &modelBucket{records: map[string][]byte{}}, new(modelLog)
	}
	return r.buckets[name]
}

func (r *reference) queue(name string) *modelQueue {
	if r.queues[name] == nil {
		r.queues[name] = &modelQueue{jobs: map[string]core.Job{}}
	}
	return r.queues[name]
}

func (r *reference) admits(c core.Change) bool {
	b := r.bucket(c.Bucket)
	if !r.expects || len(c.Expect) == 0 {
		return b.version == c.Version
	}
	return b.version != c.Next && !slices.ContainsFunc(c.Expect, func(want core.Record) bool {
		held := b.records[want.Name]
		return !bytes.HasPrefix(held, want.Data) || len(want.Data) == 0 && held != nil
	})
}

func (r *reference) write(c core.Change) (applied bool) {
	b := r.bucket(c.Bucket)
	trail := r.trails[c.Bucket]
	if !r.admits(c) {
		// A repeat may renew lifetimes, so that replicas have a write to confirm.
		if len(c.Append) > 0 && (c.Urgent || b.version == c.Next) {
			trail.may = max(trail.may, r.now+c.Keep.TTL)
		}
		if b.version == c.Next {
			b.may = max(b.may, r.now+c.TTL)
		}
		return b.version == c.Next
	}
	if !r.expects || len(c.Expect) == 0 {
		b.life = life{}
	}
	b.version, b.life = c.Next, life{max(b.must, r.now+c.TTL), max(b.may, r.now+c.TTL)}
	for _, name := range c.Delete {
		delete(b.records, name)
	}
	for _, record := range c.Put {
		b.records[record.Name] = record.Data
	}
	if c.EraseTrail {
		trail.rows = nil
	}
	r.add(trail, c.Keep, c.Append...)
	trail.trim(int64(c.Keep.BucketEntries), len(c.Append) > 0, func(core.Entry) int64 { return 1 })
	return true
}

func (r *reference) addFailure(e core.Entry, keep core.Retention) {
	fresh := !slices.ContainsFunc(r.failures.rows, func(old row) bool { return old.ID == e.ID })
	if fresh {
		r.add(&r.failures, keep, e)
	} else {
		r.add(&r.failures, keep)
		r.failures.may = max(r.failures.may, r.now+keep.TTL)
	}
	r.failures.trim(keep.FailureBytes, fresh, core.Entry.Size)
}

// add lets a store apply Retention.Oldest to every log at any write, and makes it do so to the one that grows.
func (r *reference) add(l *modelLog, keep core.Retention, entries ...core.Entry) {
	old := func(e row) bool { return e.ID.Compare(keep.Oldest) < 0 }
	if len(entries) > 0 {
		l.rows, l.may = slices.DeleteFunc(l.rows, old), max(l.may, r.now+keep.TTL)
		// A store may take all trails for one log, which lasts as its latest write says.
		for _, other := range append(slices.Collect(maps.Values(r.trails)), &r.failures) {
			for i := range other.rows {
				if (other == &r.failures) == (l == &r.failures) {
					other.rows[i].must = min(other.rows[i].must, r.now+keep.TTL)
				}
			}
		}
	}
	for _, e := range entries {
		l.rows = append(l.rows, row{e, r.now + keep.TTL})
	}
	slices.SortFunc(l.rows, newestFirst)
	if keep.Oldest == (core.EntryID{}) {
		return
	}
	for _, other := range append(slices.Collect(maps.Values(r.trails)), &r.failures) {
		for i, e := range other.rows {
			if old(e) {
				other.rows[i].must = 0
			}
		}
	}
}

func newestFirst(a, b row) int { return b.ID.Compare(a.ID) }

// trim keeps the highest IDs that fit. If the log has not grown, a store may leave that for later.
func (l *modelLog) trim(room int64, grown bool, size func(core.Entry) int64) {
	var certain, possible int64
	var kept []row
	for _, e := range l.rows {
		over := certain+size(e.Entry) > room
		if e.must > 0 {
			certain += size(e.Entry)
		}
		if possible += size(e.Entry); possible > room {
			e.must = 0
		}
		if !over || !grown {
			kept = append(kept, e)
		}
	}
	l.rows = kept
}

func (r *reference) eraseFailures(identity core.Tag) {
	r.failures.rows = slices.DeleteFunc(r.failures.rows, func(e row) bool { return e.Identity == identity })
}

func (r *reference) putJob(queue string, job core.Job, ttl time.Duration) {
	q := r.queue(queue)
	q.jobs[job.ID], q.life = job, life{r.now + ttl, max(q.may, r.now+ttl/5*6)} // "at least"
}

// advance asks gone about what may or may not have expired.
func (r *reference) advance(d time.Duration, bucketGone, queueGone func(name string) bool) {
	r.now += d
	for name, b := range r.buckets {
		if r.now >= b.may || r.now >= b.must && bucketGone(name) {
			*b = modelBucket{records: map[string][]byte{}}
		}
	}
	for name, q := range r.queues {
		if r.now >= q.may || r.now >= q.must && queueGone(name) {
			*q = modelQueue{jobs: map[string]core.Job{}}
		}
	}
	for _, l := range append(slices.Collect(maps.Values(r.trails)), &r.failures) {
		if r.now >= l.may {
			l.rows = nil
		}
		for i, e := range l.rows {
			if r.now >= e.must {
				l.rows[i].must = 0
			}
		}
	}
}

// entries returns every row that the query may find, whatever its limit.
func (r *reference) entries(q core.EntryQuery) (rows []row) {
	if q.Failures {
		rows = slices.Clone(r.failures.rows)
	}
	for name, l := range r.trails {
		if !q.Failures && (q.Bucket == "" || q.Bucket == name) {
			rows = append(rows, l.rows...)
		}
	}
	rows = slices.DeleteFunc(rows, func(e row) bool {
		return e.ID.Compare(q.From) < 0 || e.ID.Compare(q.Before) >= 0 || q.IP != core.Tag{} && e.IP != q.IP || q.Identity != core.Tag{} && e.Identity != q.Identity
	})
	slices.SortFunc(rows, newestFirst)
	return rows
}

func (r *reference) due(queue string, at time.Time, limit int) (jobs []core.Job) {
	for _, job := range r.queue(queue).jobs {
		if job.Due.UnixMilli() <= at.UnixMilli() {
			jobs = append(jobs, job)
		}
	}
	slices.SortFunc(jobs, func(a, b core.Job) int {
		if order := a.Due.Truncate(time.Millisecond).Compare(b.Due.Truncate(time.Millisecond)); order != 0 {
			return order
		}
		return bytes.Compare([]byte(a.ID), []byte(b.ID))
	})
	return jobs[:min(limit, len(jobs))]
}
