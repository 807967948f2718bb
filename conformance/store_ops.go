package conformance

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/sessions/sessions/core"
)

// long is the longest lifetime that a tracker gives. It is too many milliseconds for 32 bits.
const long = 400 * 24 * time.Hour

var (
	keepAll = core.Retention{TTL: long, BucketEntries: 10_000, FailureBytes: 1 << 32}
	lastID  = core.EntryID{0xff}
	// Tags are no text, and differ at either end.
	tags = []core.Tag{{}, {3: 1}, {3: 1, 7: 0xff}, {0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff}, {0x80, '%', 3: 1}}
)

// id rises with n. Eight share each microsecond, and differ at either end of the bytes that break ties.
func id(n int) (id core.EntryID) {
	binary.BigEndian.PutUint64(id[:], (0x06_00_ff_0a_00_00_00+uint64(n/8)*0x41)<<8)
	id[7], id[11] = []byte{0, 0x7f, 0x80, 0xff}[n%8/2], byte(n%2)*0xff
	return id
}

func number(id core.EntryID) int {
	return int((binary.BigEndian.Uint64(id[:])>>8-0x06_00_ff_0a_00_00_00)/0x41)*8 + bytes.IndexByte([]byte{0, 0x7f, 0x80, 0xff}, id[7])*2 + int(id[11]&1)
}

// entry takes its tags by their place in tags.
func entry(n, ip, identity int) core.Entry {
	return core.Entry{ID: id(n), IP: tags[ip], Identity: tags[identity], Data: []byte{0, 0xff, byte(n), byte(n >> 8), 0}}
}

func due(millis int) time.Time { return time.UnixMilli(1_800_000_000_000 + int64(millis)) }

func job(id string, millis int) core.Job {
	return core.Job{ID: id, Due: due(millis), Data: []byte("\x00\xff" + id + strconv.Itoa(millis))}
}

// change is the next one for the bucket. It puts a record for each pair of name and data.
func (s *shelf) change(bucket string, pairs ...string) core.Change {
	s.serial++
	c := core.Change{Bucket: bucket, Version: s.bucket(bucket).version, Next: "v" + strconv.Itoa(s.serial), TTL: long, Keep: keepAll}
	for pair := range slices.Chunk(pairs, 2) {
		c.Put = append(c.Put, core.Record{Name: pair[0], Data: []byte(pair[1])})
	}
	return c
}

func appending(c core.Change, entries ...core.Entry) core.Change {
	c.Append = entries
	return c
}

// say tells the first steps only, as a rule about scale has thousands.
func (s *shelf) say(format string, args ...any) {
	if s.told++; s.told <= 40 {
		s.story.add(fmt.Sprintf("%.1000s", fmt.Sprintf(format, args...)))
	} else if s.told == 41 {
		s.story.add("and so on")
	}
}

func describeEntry(e core.Entry) string {
	return fmt.Sprintf("#%d(IP %d, Identity %d, %d bytes)", number(e.ID), slices.Index(tags, e.IP), slices.Index(tags, e.Identity), len(e.Data))
}

func describeKeep(k core.Retention) string {
	if k == keepAll {
		return ""
	}
	return fmt.Sprintf(" Keep{Oldest #%d, TTL %v, %d entries, %d bytes}", max(number(k.Oldest), 0), k.TTL, k.BucketEntries, k.FailureBytes)
}

func describeChange(c core.Change) string {
	text := fmt.Sprintf("{%.12q at %q to %q, TTL %v", c.Bucket, c.Version, c.Next, c.TTL)
	for _, r := range c.Put[:min(len(c.Put), 5)] {
		text += fmt.Sprintf(", Put %.12q=%.12q", r.Name, r.Data)
	}
	if len(c.Delete) > 0 {
		text += fmt.Sprintf(", Delete %.12q", c.Delete)
	}
	for _, r := range c.Expect {
		text += fmt.Sprintf(", Expect %.12q=%.12q", r.Name, r.Data)
	}
	if c.EraseTrail {
		text += ", EraseTrail"
	}
	for _, e := range c.Append[:min(len(c.Append), 5)] {
		text += ", Append " + describeEntry(e)
	}
	if c.Urgent {
		text += ", Urgent"
	}
	return text + describeKeep(c.Keep) + "}"
}

// lent collects the bytes that a store was given or gave, to spoil them afterwards.
type lent [][]byte

func (l *lent) copy(data []byte) []byte {
	*l = append(*l, bytes.Clone(data))
	return (*l)[len(*l)-1]
}

func (l *lent) spoil() {
	for _, data := range *l {
		for i := range data {
			data[i] = '!'
		}
	}
}

func (s *shelf) write(changes ...core.Change) {
	var given lent
	var told []string
	var want []bool
	sent := slices.Clone(changes)
	for i, c := range changes {
		told, want = append(told, describeChange(c)), append(want, s.reference.write(c))
		sent[i].Put, sent[i].Append, sent[i].Delete = slices.Clone(c.Put), slices.Clone(c.Append), slices.Clone(c.Delete)
		sent[i].Note = given.copy(c.Note)
		for j, r := range c.Put {
			sent[i].Put[j].Data = given.copy(r.Data)
		}
		for j, e := range c.Append {
			sent[i].Append[j].Data = given.copy(e.Data)
		}
	}
	s.say("Write %s", strings.Join(told, " "))
	got, err := s.Store.Write(s.ctx, sent...)
	must("Write", err)
	given.spoil()
	s.changes = append(s.changes, changes...)
	cause("A change applies if its bucket is at Version, and is a repeat if that is at Next. Each of a batch has its own result.").expect(
		slices.Equal(got, want), "Write reported %v, not %v", got, want)
}

func (s *shelf) addFailures(keep core.Retention, entries ...core.Entry) {
	for _, e := range entries {
		s.say("AddFailure %s%s", describeEntry(e), describeKeep(keep))
		s.addFailure(e, keep)
		s.added = append(s.added, e)
		var given lent
		e.Data = given.copy(e.Data)
		must("AddFailure", s.Store.AddFailure(s.ctx, e, keep))
		given.spoil()
	}
}

func (s *shelf) erase(identity int) {
	s.say("EraseFailures of Identity %d", identity)
	s.eraseFailures(tags[identity])
	must("EraseFailures", s.Store.EraseFailures(s.ctx, tags[identity]))
}

func (s *shelf) putJobs(queue string, ttl time.Duration, jobs ...core.Job) {
	for _, j := range jobs {
		s.say("PutJob %.12q in %.12q, due at %v, for %v", j.ID, queue, j.Due.Sub(due(0)), ttl)
		s.putJob(queue, j, ttl)
		var given lent
		j.Data = given.copy(j.Data)
		must("PutJob", s.Store.PutJob(s.ctx, queue, j, ttl))
		given.spoil()
	}
}

func (s *shelf) deleteJob(queue, id string) {
	s.say("DeleteJob %.12q in %.12q", id, queue)
	delete(s.queue(queue).jobs, id)
	must("DeleteJob", s.Store.DeleteJob(s.ctx, queue, id))
}

func (s *shelf) pass(d time.Duration) {
	s.say("%v pass", d)
	s.Advance(d)
	s.advance(d, func(name string) bool { return s.read(name)[0].Version == "" }, func(name string) bool {
		_, total, err := s.Store.Jobs(s.ctx, name, due(0), 0)
		must("Jobs", err)
		return total == 0
	})
}

func (s *shelf) read(names ...string) []core.Bucket {
	got, err := s.Store.Read(s.ctx, names...)
	must("Read", err)
	expect(len(got) == len(names), "Read gave %d buckets for %d names", len(got), len(names))
	return got
}

// spoilt explains data that the suite overwrote after the call that it came from.
func spoilt(data []byte) {
	cause("Bytes are not copied.").expect(len(data) == 0 || len(bytes.Trim(data, "!")) > 0, "the store has kept a caller's slice, or handed out its own")
}

// holds compares buckets through Read, and these records of theirs through Get.
func (s *shelf) holds(buckets []string, records ...string) {
	var taken lent
	defer taken.spoil()
	for i, b := range s.read(buckets...) {
		name, want, got := buckets[i], s.bucket(buckets[i]), map[string][]byte{}
		for _, r := range b.Records {
			spoilt(r.Data)
			got[r.Name], taken = r.Data, append(taken, r.Data)
		}
		expect(b.Version == want.version && len(got) == len(b.Records) && maps.EqualFunc(got, want.records, bytes.Equal),
			"Read gave %.12q at %q with %d records %.300s, not at %q with %d %.300s", name, b.Version, len(b.Records), fmt.Sprintf("%.20q", got), want.version, len(want.records), fmt.Sprintf("%.20q", want.records))
		for _, record := range records {
			data, err := s.Store.Get(s.ctx, name, record)
			must("Get", err)
			spoilt(data)
			expect(bytes.Equal(data, want.records[record]) && (data == nil) == (len(data) == 0), "Get gave %.20q (nil: %t) for %.12q of %.12q, not %.20q", data, data == nil, record, name, want.records[record])
			taken = append(taken, data)
		}
	}
}

func describeQuery(q core.EntryQuery) string {
	text := fmt.Sprintf("Entries{Failures %t, Bucket %.12q, IP %d, Identity %d, Limit %d", q.Failures, q.Bucket, slices.Index(tags, q.IP), slices.Index(tags, q.Identity), q.Limit)
	if q.From != (core.EntryID{}) {
		text += fmt.Sprintf(", From #%d", number(q.From))
	}
	if q.Before != lastID {
		text += fmt.Sprintf(", Before #%d", number(q.Before))
	}
	return text + "}"
}

// finds compares a query, which by default has no bounds.
func (s *shelf) finds(q core.EntryQuery) {
	if q.Before == (core.EntryID{}) {
		q.Before = lastID
	}
	if q.Limit == 0 {
		q.Limit = 501
	}
	got, err := s.Store.Entries(s.ctx, q)
	must("Entries", err)
	var taken lent
	var numbers, want []int
	for _, e := range got {
		numbers, taken = append(numbers, number(e.ID)), append(taken, e.Data)
	}
	defer taken.spoil()
	for _, e := range s.entries(q) {
		at := len(want)
		if present := at < len(got) && got[at].ID == e.ID; at < q.Limit && (present || e.must > 0) {
			if want = append(want, number(e.ID)); present {
				spoilt(got[at].Data)
				expect(got[at].IP == e.IP && got[at].Identity == e.Identity && bytes.Equal(got[at].Data, e.Data),
					"%s gave %s with %.20q, not %s with %.20q", describeQuery(q), describeEntry(got[at]), got[at].Data, describeEntry(e.Entry), e.Data)
			}
		}
	}
	expect(slices.Equal(numbers, want), "%s gave the %d entries %.200s, not the %d %.200s", describeQuery(q), len(numbers), fmt.Sprint(numbers), len(want), fmt.Sprint(want))
}

func (s *shelf) queued(queue string, at, limit int) {
	// Between two milliseconds, so that it does not matter how finely a store keeps time.
	now := due(at).Add(400 * time.Microsecond)
	got, total, err := s.Store.Jobs(s.ctx, queue, now, limit)
	must("Jobs", err)
	var taken lent
	defer taken.spoil()
	list := func(jobs []core.Job) (lines []string) {
		for _, j := range jobs {
			spoilt(j.Data)
			lines = append(lines, fmt.Sprintf("%s at %dms with %q", j.ID, j.Due.UnixMilli()-due(0).UnixMilli(), j.Data))
		}
		return lines
	}
	for _, j := range got {
		taken = append(taken, j.Data)
	}
	want, all := list(s.due(queue, now, limit)), len(s.queue(queue).jobs)
	expect(slices.Equal(list(got), want) && total == all, "Jobs(%.12q, %dms, %d) gave %.300s of %d, not %.300s of %d", queue, at, limit, fmt.Sprint(list(got)), total, fmt.Sprint(want), all)
}

// lists pages through Buckets, and calls between after the first page. One that has expired may still be named.
func (s *shelf) lists(between func()) {
	got := map[string]bool{}
	for cursor, more := "", true; more; more = cursor != "" {
		names, next, err := s.Store.Buckets(s.ctx, cursor)
		must("Buckets", err)
		for _, name := range names {
			written := slices.ContainsFunc(s.changes, func(c core.Change) bool { return c.Bucket == name })
			expect(written, "Buckets names %q, which is no bucket", name)
			got[name] = true
		}
		if cursor == "" && between != nil {
			between()
		}
		cursor = next
	}
	for name, b := range s.buckets {
		expect(got[name] || b.version == "", "Buckets does not name %q", name)
	}
}

// audit compares all that the store holds.
func (s *shelf) audit(records ...string) {
	names := slices.Sorted(maps.Keys(s.buckets))
	if slices.Reverse(names); len(names) > 0 {
		s.holds(names, records...)
	}
	for _, name := range names {
		s.finds(core.EntryQuery{Bucket: name})
	}
	for _, failures := range []bool{false, true} {
		s.finds(core.EntryQuery{Failures: failures})
		for _, tag := range tags[1:] {
			s.finds(core.EntryQuery{Failures: failures, IP: tag})
			s.finds(core.EntryQuery{Failures: failures, Identity: tag})
		}
	}
	for _, name := range slices.Sorted(maps.Keys(s.queues)) {
		s.queued(name, 1<<30, 1000)
	}
}
