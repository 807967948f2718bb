package conformance

import (
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/sessions/sessions/core"
)

// Some are each other's prefixes, look like numbers, or could be a store's own.
var (
	longName    = strings.Repeat("z", 63)
	bucketNames = []string{"a", "a-b", "07", "7", "failures", longName + "a", longName + "b"}
	recordNames = []string{"b", "c", "b-c", "version", "07", "7", longName + "a", longName + "b"}
	jobNames    = []string{"a", "a-b", "a0", "ab", "10", "9", longName + "a"}
	contents    = []string{"1", "2", "\x00", "0 ", "\xff\r\n{}:'\"\x80\x00", "null", strings.Repeat("\xfe", 70<<10)}
	// No sum of these pauses meets a lifetime, so it does not matter how long the calls take.
	lifetimes = []time.Duration{long, 65 * time.Minute, 185 * time.Minute}
	pauses    = []time.Duration{50 * time.Minute, 100 * time.Minute, 800 * time.Hour}
)

type operation = action[*shelf]

// dice turns a variant into as many choices as an operation needs. Those of zero are all the first.
type dice struct{ *rand.Rand }

func roll(variant int) dice {
	if variant == 0 {
		return dice{}
	}
	return dice{rand.New(rand.NewPCG(uint64(variant), 1))}
}

func (d dice) below(n int) int {
	if d.Rand == nil {
		return 0
	}
	return d.IntN(n)
}

func (d dice) oneIn(n int) bool { return d.below(n) == n-1 }

// among favours the first few, so that operations meet.
func among[T any](d dice, all []T) T { return all[min(d.below(len(all)), d.below(len(all)))] }

const idRange = 64

// newEntry has an ID that no trail has had, or for a failure no other failure. It may be lower than earlier ones.
func (s *shelf) newEntry(d dice, taken []core.Entry) core.Entry {
	n := d.below(idRange)
	for slices.ContainsFunc(taken, func(e core.Entry) bool { return e.ID == id(n) }) {
		n++
	}
	e := entry(n, d.below(len(tags)), d.below(len(tags)))
	e.Data = append(e.Data, make([]byte, among(d, []int{0, 3, 900}))...)
	return e
}

func (s *shelf) randomKeep(d dice) core.Retention {
	keep := keepAll
	keep.TTL = among(d, lifetimes)
	if d.oneIn(4) {
		keep.Oldest = id(d.below(idRange / 2))
	}
	if d.oneIn(3) {
		size := entry(0, 0, 0).Size()
		keep.BucketEntries, keep.FailureBytes = 1+d.below(4), size*int64(3+d.below(3))-int64(d.below(2))
	}
	return keep
}

func (s *shelf) randomChange(d dice, bucket string, batch []core.Change) core.Change {
	c := s.change(bucket)
	c.TTL, c.Keep, c.EraseTrail, c.Urgent = among(d, lifetimes), s.randomKeep(d), d.oneIn(6), d.oneIn(3)
	first := d.below(len(recordNames))
	for i := range d.below(4) {
		if name := recordNames[(first+i)%len(recordNames)]; d.oneIn(3) {
			c.Delete = append(c.Delete, name)
		} else {
			c.Put = append(c.Put, core.Record{Name: name, Data: []byte(among(d, contents))})
		}
	}
	var taken []core.Entry
	for _, earlier := range slices.Concat(s.changes, batch) {
		taken = append(taken, earlier.Append...)
	}
	for range d.below(4) {
		c.Append = append(c.Append, s.newEntry(d, slices.Concat(taken, c.Append)))
	}
	if d.oneIn(5) {
		c.Version = among(d, []string{"", "v" + strconv.Itoa(d.below(s.serial)), c.Version + "0"})
	}
	for range among(d, []int{0, 0, 1, 2}) {
		name := among(d, recordNames)
		if len(c.Expect) > 0 && c.Expect[0].Name == name {
			continue
		}
		held := s.bucket(bucket).records[name]
		c.Expect = append(c.Expect, core.Record{Name: name, Data: slices.Clone(among(d, [][]byte{held, held[:(len(held)+1)/2], nil, []byte("10"), held[len(held)/2:]}))})
	}
	if d.oneIn(4) {
		c.Note = []byte("a note")
	}
	return c
}

var operations = []*operation{
	{weight: 8, do: func(s *shelf, pick, variant int) {
		d := roll(variant)
		var batch []core.Change
		for i := range among(d, []int{1, 1, 2, 4}) {
			batch = append(batch, s.randomChange(d, bucketNames[(pick+i)%len(bucketNames)], batch))
		}
		s.write(batch...)
	}},
	{weight: 2, do: func(s *shelf, pick, _ int) {
		if len(s.changes) == 0 {
			return
		}
		// One that would apply afresh, as after an expiry, would append its entries twice.
		if c := s.changes[len(s.changes)-1-pick%len(s.changes)]; !s.admits(c) {
			s.write(c)
		}
	}},
	{weight: 6, do: func(s *shelf, _, variant int) {
		d := roll(variant)
		s.addFailures(s.randomKeep(d), s.newEntry(d, s.added))
	}},
	{weight: 2, do: func(s *shelf, pick, variant int) {
		if len(s.added) == 0 {
			return
		}
		e := s.added[len(s.added)-1-pick%len(s.added)]
		switch i := slices.IndexFunc(s.failures.rows, func(r row) bool { return r.ID == e.ID }); {
		case i >= 0 && s.failures.rows[i].must == 0:
			return // it may be a repeat or not
		case i >= 0 && variant%2 == 1:
			e = entry(number(e.ID), 1+variant%3, 1+variant%4) // the first stays
		}
		s.addFailures(keepAll, e)
	}},
	{weight: 2, do: func(s *shelf, pick, _ int) { s.erase(1 + pick%(len(tags)-1)) }},
	{weight: 4, do: func(s *shelf, pick, variant int) {
		d := roll(variant)
		j := job(among(d, jobNames), among(d, []int{1, 2, 0, 1000, 1 << 29}))
		j.Due = j.Due.Add(among(d, []time.Duration{0, 300 * time.Microsecond})).In(time.FixedZone("", 3600*d.below(3)))
		j.Data = append(j.Data, among(d, contents[:len(contents)-1])...)
		s.putJobs(bucketNames[pick%3], among(d, lifetimes), j)
	}},
	{weight: 2, do: func(s *shelf, pick, variant int) { s.deleteJob(bucketNames[pick%3], among(roll(variant), jobNames)) }},
	{weight: 3, do: func(s *shelf, _, variant int) {
		if !s.sleeps {
			s.pass(among(roll(variant), pauses))
		}
	}},
}

// probe makes the reads that audit does not: those with bounds and limits.
func (s *shelf) probe(d dice) {
	for range 2 {
		q := core.EntryQuery{Failures: d.oneIn(2), Limit: 1 + d.below(4)}
		switch d.below(4) {
		case 1:
			q.IP = among(d, tags[1:])
		case 2:
			q.Identity = among(d, tags[1:])
		case 3:
			q.Bucket, q.Failures = among(d, bucketNames), false
		}
		if d.oneIn(2) {
			q.From = id(d.below(idRange))
		}
		if d.oneIn(2) {
			q.Before = id(d.below(idRange))
		}
		s.finds(q)
	}
	s.holds([]string{among(d, bucketNames), among(d, bucketNames)}, among(d, recordNames), among(d, recordNames))
	s.queued(among(d, bucketNames[:3]), among(d, []int{1, 0, 2, 999, 1000}), d.below(4))
}

var operationsRule = rule[*maker]{
	name: "Operations",
	says: "Among random operations, every read gives what the reference model does.",
	check: func(t *testing.T, k *maker) error {
		type op = step[*shelf]
		return search[*shelf]{
			invent: func(r *rand.Rand) []op { return draw(r, operations, 25) },
			play: func(t *testing.T, steps []op, shrinking bool) *violation {
				return k.stage(t, func(s *shelf) {
					for i, next := range steps {
						next.do(s, next.pick, next.variant)
						if s.probe(roll(next.variant + 1)); i%6 == 5 || shrinking {
							s.audit()
						}
					}
					s.audit(recordNames...)
					s.lists(nil)
				})
			},
		}.run(t)
	},
}
