package conformance

import (
	"slices"
	"strconv"
	"time"

	"github.com/sessions/sessions/core"
)

const writers = 8

var parallelRules = []rule[*maker]{{
	name: "Parallel/Contention",
	says: "Of parallel changes at one version, exactly one is applied, and so is each parallel repeat of it.",
	check: shelved("The check of the version and the write are two steps.", func(s *shelf) {
		// A narrow gap between the two shows in few rounds, so a quick store gets many.
		for round, began := 0, time.Now(); round < 30 || round < 3000 && time.Since(began) < time.Second/2; round++ {
			// A bucket that does not exist has no row to lock.
			bucket := "b" + strconv.Itoa(round/2)
			changes, won := make([]core.Change, writers), make([]bool, writers)
			for i := range changes {
				changes[i] = appending(s.change(bucket, "x", strconv.Itoa(i), "r"+strconv.Itoa(i), "1"), entry(round*writers+i, 0, 0))
				changes[i].Urgent = round%3 == 0
			}
			repeats := round%5 == 4
			if repeats {
				changes = slices.Repeat(changes[:1], writers)
			}
			parallel(writers, func(i int) {
				applied, err := s.Store.Write(s.ctx, changes[i])
				must("Write", err)
				won[i] = slices.Equal(applied, []bool{true})
			})
			first := slices.Index(won, true)
			expect(first >= 0 && !slices.Contains(won[first+1:], !repeats) && (!repeats || first == 0), "parallel changes (repeats: %t) were reported as %v", repeats, won)
			s.reference.write(changes[first])
			s.holds([]string{bucket}, "x")
		}
		s.audit()
	}),
}, {
	name: "Parallel/Snapshot",
	says: "A read sees all of a change or none of it.",
	check: shelved("The version and the records are read, or written, in separate steps.", func(s *shelf) {
		next := func() {
			c := s.change("a")
			c.Put = []core.Record{{Name: "x", Data: []byte(c.Next)}, {Name: "y", Data: []byte(c.Next)}}
			s.write(appending(c, entry(s.serial, 0, 0)))
		}
		next()
		writer := spawn(func() {
			for range 200 {
				next()
			}
		})
		v := <-spawn(func() {
			parallel(2, func(int) {
				for len(writer) == 0 {
					b := s.read("a")[0]
					expect(len(b.Records) == 2 && string(b.Records[0].Data) == b.Version && string(b.Records[1].Data) == b.Version, "a read saw %q", b)
					data, err := s.Store.Get(s.ctx, "a", "x")
					expect(err == nil && data != nil, "Get missed a record that was being replaced (%v)", err)
					n, _ := strconv.Atoi(b.Version[1:])
					found, err := s.Store.Entries(s.ctx, core.EntryQuery{Bucket: "a", From: id(n), Before: lastID, Limit: 1})
					expect(err == nil && len(found) == 1, "a change was seen before its entry (%v)", err)
				}
			})
		})
		raise(<-writer)
		raise(v)
	}),
}, {
	name: "Parallel/ReadOrder",
	says: "Where ReadsInOrder says so, no snapshot of a read is older than one before it.",
	check: shelved("The buckets of a batch are read in parallel, or in another order.", func(s *shelf) {
		store, claims := s.Store.(interface{ ReadsInOrder() bool })
		if s.read("a", "a-b"); !claims || !store.ReadsInOrder() { // a store may learn from a read that it has several servers
			return
		}
		writer := spawn(func() {
			for n := range 100 {
				s.write(s.change("a-b", "n", strconv.Itoa(100+n)))
				s.write(s.change("a", "n", strconv.Itoa(100+n)))
			}
		})
		v := <-spawn(func() {
			for len(writer) == 0 {
				got := s.read("a", "a-b")
				expect(len(got[0].Records) == 0 || len(got[1].Records) == 1 && string(got[1].Records[0].Data) >= string(got[0].Records[0].Data),
					`"a-b" is always written before "a", but a read saw %q`, got)
			}
		})
		raise(<-writer)
		raise(v)
	}),
}, {
	name: "Parallel/Independent",
	says: "Parallel writes to different buckets, failures and jobs lose nothing, and count nothing twice.",
	check: shelved("Something that writers share, such as an index or a total, is read and written in two steps.", func(s *shelf) {
		const rounds = 10
		keep := keepAll
		keep.FailureBytes = (writers + 1) * rounds * entry(0, 0, 0).Size()
		for round := range rounds {
			changes, shared := make([]core.Change, writers), entry(1000+round, 2, 2)
			for i := range changes {
				changes[i] = appending(s.change("b"+strconv.Itoa(i), "x", "1"), entry(round*writers+i, 1, 1))
				s.reference.write(changes[i])
				s.addFailure(changes[i].Append[0], keep)
				s.putJob("q", job(changes[i].Next, i), long)
			}
			s.addFailure(shared, keep)
			parallel(writers, func(i int) {
				applied, err := s.Store.Write(s.ctx, changes[i])
				expect(err == nil && slices.Equal(applied, []bool{true}), "a change that had no rival was reported as %v (%v)", applied, err)
				must("AddFailure", s.Store.AddFailure(s.ctx, shared, keep))
				must("AddFailure", s.Store.AddFailure(s.ctx, changes[i].Append[0], keep))
				must("PutJob", s.Store.PutJob(s.ctx, "q", job(changes[i].Next, i), long))
			})
		}
		s.audit()
	}),
}}
