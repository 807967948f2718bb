package conformance

import (
	"bytes"
	"context"
	"slices"
	"strconv"

	"github.com/sessions/sessions/core"
)

// contractRules name the clauses of the contract. The reference model judges each.
var contractRules = []rule[*maker]{{
	name: "Buckets/Absent",
	says: "What is absent is empty, and no error.",
	check: shelved("", func(s *shelf) {
		s.holds([]string{"a"}, "x")
		s.erase(1)
		s.deleteJob("q", "j")
		s.audit()
		s.lists(nil)
	}),
}, {
	name: "Buckets/Records",
	says: "Records hold any bytes, and a change touches only those that it names. No slice is shared.",
	check: shelved("", func(s *shelf) {
		s.write(s.change("a", "x", contents[4], "y", "old", "z", "gone", "b-y", "1"))
		s.write(s.change("a-b", "y", contents[6], "z", "stays"))
		for _, names := range [][]string{{"z", "never"}, {"x", "b-y"}, {"y"}} {
			c := s.change("a")
			if c.Delete = names; len(names) > 1 {
				c.Put = []core.Record{{Name: "y", Data: []byte(names[0])}}
			}
			s.write(c)
			s.audit("x", "y", "z")
			s.audit("x", "y", "z")
		}
	}),
}, {
	name: "Buckets/Versions",
	says: "A change at another version does nothing, a repeat is reported as applied, and each of a batch has its own result.",
	check: shelved("", func(s *shelf) {
		first := appending(s.change("a", "x", "1"), entry(1, 1, 1))
		s.write(first)
		s.write(first)
		for i, version := range []string{"", "v0"} {
			stale, gone := appending(s.change("a", "x", "2"), entry(2+i, 1, 1)), s.change("b", "x", "2")
			stale.Version, stale.EraseTrail, stale.Urgent, gone.Version = version, i == 0, i == 1, "v1"
			s.write(stale, gone, s.change("c", "x", version+"3"))
			s.audit("x")
		}
		s.write(s.change("a", "x", "4"))
		s.write(first)
		s.audit("x")
	}),
}, {
	name: "Trail/Queries",
	says: "Entries come by descending ID, by bucket, address or identity. From is included, Before is not, and a page is short only at the end.",
	check: shelved("", func(s *shelf) {
		for i := range 16 {
			e := entry(i*7%16, i%3, i%5)
			s.write(appending(s.change("b"+strconv.Itoa(i%3)), e))
			s.addFailures(keepAll, e, e)
		}
		s.audit()
		for _, q := range []core.EntryQuery{{}, {IP: tags[1]}, {Identity: tags[2]}, {Bucket: "b1"}} {
			for n := range 16 {
				q.Failures, q.From, q.Before, q.Limit = q.Bucket == "" && n%2 == 1, id(max(n-4, 0)*(n%3)), id(n), 1+n%4
				s.finds(q)
			}
		}
	}),
}, {
	name: "Trail/Retention",
	says: "A trail keeps its highest Retention.BucketEntries, and adding to a log drops what is below Retention.Oldest.",
	check: shelved("", func(s *shelf) {
		s.write(appending(s.change("b"), entry(1, 1, 0)))
		c := appending(s.change("a"), entry(2, 1, 0), entry(5, 1, 2), entry(3, 1, 2), entry(4, 1, 0))
		c.Keep.BucketEntries = 2
		s.write(c)
		s.addFailures(c.Keep, entry(3, 0, 0), entry(4, 1, 1), entry(5, 0, 0))
		s.audit()
		c = appending(s.change("a"), entry(6, 0, 0))
		c.Keep.Oldest = id(5)
		s.write(c)
		s.addFailures(c.Keep, entry(6, 0, 0))
		s.audit()
	}),
}, {
	name: "Trail/Erase",
	says: "EraseTrail removes a bucket's entries from every query, with an Append or without.",
	check: shelved("", func(s *shelf) {
		s.write(appending(s.change("a"), entry(1, 1, 1), entry(3, 1, 1)), appending(s.change("a-b"), entry(2, 1, 1)))
		s.addFailures(keepAll, entry(1, 1, 1))
		for _, entries := range [][]core.Entry{{entry(4, 1, 1)}, nil} {
			c := appending(s.change("a"), entries...)
			c.EraseTrail = true
			s.write(c)
			s.audit()
		}
	}),
}, {
	name: "Failures/Budget",
	says: "Failures stay within Retention.FailureBytes. The lowest go, and repeats and erased ones take no room.",
	check: shelved("", func(s *shelf) {
		s.write(appending(s.change("a", "x", "1"), entry(1, 1, 1)))
		keep := keepAll
		keep.FailureBytes = 4 * entry(0, 0, 0).Size()
		for n := 2; n <= 12; n++ {
			if s.addFailures(keep, entry(n, 1, 1+n%2), entry(n, 1, 1+n%2)); n == 8 {
				s.erase(1)
			}
			s.audit()
		}
	}),
}, {
	name: "Jobs/Due",
	says: "Jobs gives those that are due, by time and then ID, with the queue's total. A job replaces the one with its ID.",
	check: shelved("", func(s *shelf) {
		s.putJobs("q", long, job("c", 1), job("d", 3), job("b", 2), job("a", 2))
		s.putJobs("other", long, job("a", 0), job("b", 0))
		for limit := range 4 {
			s.queued("q", 2, limit)
		}
		s.putJobs("q", long, job("c", 4), job("d", 0))
		s.deleteJob("q", "b")
		s.audit()
		s.audit()
	}),
}, {
	name: "Expiry",
	says: "A bucket, a log and a queue each last for the TTL of their own last write, and then are absent.",
	check: shelved("", func(s *shelf) {
		for i, name := range []string{"shortened", "lapses", "renewed", "outlives"} {
			c := appending(s.change(name, "x", "1"), entry(i, 1, 1))
			if i > 0 {
				c.TTL = s.short
			}
			if i < 3 {
				c.Keep.TTL = s.short
			}
			s.write(c)
			s.putJobs(name, s.short, job("a", 1))
		}
		s.addFailures(s.changes[0].Keep, entry(1, 1, 1))
		s.pass(s.short / 4)
		s.holds([]string{"lapses"})
		shortened := s.change("shortened")
		shortened.TTL = s.short / 2
		s.write(appending(s.change("renewed", "y", "2"), entry(5, 1, 1)), shortened)
		s.putJobs("renewed", long, job("b", 2))
		s.pass(s.short)
		s.audit("x")
		s.write(appending(s.change("lapses", "y", "2"), entry(6, 1, 1)), s.change("outlives"))
		s.addFailures(keepAll, entry(2, 1, 1))
		s.putJobs("lapses", long, job("b", 2))
		s.audit("x")
	}),
}, {
	name: "Errors",
	says: "A call that fails says so: with a cancelled context, each gives an error or the right result.",
	check: shelved("An error of the database is taken for absence, a conflict or success.", func(s *shelf) {
		s.write(appending(s.change("a", "x", "1"), entry(1, 1, 1)))
		s.addFailures(keepAll, entry(1, 1, 1))
		s.putJobs("q", long, job("a", 1))
		ctx, cancel := context.WithCancel(s.ctx)
		cancel()
		s.say("the context is cancelled")
		data, err := s.Store.Get(ctx, "a", "x")
		expect(err != nil || bytes.Equal(data, []byte("1")), "Get gave %q and no error", data)
		buckets, err := s.Store.Read(ctx, "a")
		expect(err != nil || len(buckets) == 1 && len(buckets[0].Records) == 1, "Read gave %q and no error", buckets)
		entries, err := s.Store.Entries(ctx, core.EntryQuery{Before: lastID, Limit: 1})
		expect(err != nil || len(entries) == 1, "Entries gave nothing and no error")
		jobs, _, err := s.Store.Jobs(ctx, "q", due(1), 1)
		expect(err != nil || len(jobs) == 1, "Jobs gave nothing and no error")
		names, next, err := s.Store.Buckets(ctx, "")
		expect(err != nil || len(names) > 0 || next != "", "Buckets gave nothing and no error")

		// What failed may have been stored all the same, so it is repeated.
		again := func(err error) context.Context {
			if err != nil {
				return s.ctx
			}
			return ctx
		}
		c := s.change("a", "x", "2")
		s.reference.write(c)
		applied, err := s.Store.Write(ctx, c)
		expect(err != nil || slices.Equal(applied, []bool{true}), "Write reported %v and no error", applied)
		_, _ = s.Store.Write(again(err), c)
		s.addFailure(entry(2, 2, 2), keepAll)
		_ = s.Store.AddFailure(again(s.Store.AddFailure(ctx, entry(2, 2, 2), keepAll)), entry(2, 2, 2), keepAll)
		s.eraseFailures(tags[1])
		_ = s.Store.EraseFailures(again(s.Store.EraseFailures(ctx, tags[1])), tags[1])
		s.putJob("q", job("b", 1), long)
		_ = s.Store.PutJob(again(s.Store.PutJob(ctx, "q", job("b", 1), long)), "q", job("b", 1), long)
		delete(s.queue("q").jobs, "a")
		_ = s.Store.DeleteJob(again(s.Store.DeleteJob(ctx, "q", "a")), "q", "a")
		s.audit()
	}),
}}

var scaleRules = []rule[*maker]{{
	name: "Scale/Buckets",
	says: "Paging through Buckets gives every bucket and nothing else, also while some expire. Batches may be large.",
	check: shelved("", func(s *shelf) {
		var names []string
		for i := range 1100 {
			names = append(names, "b"+strconv.Itoa(i))
		}
		for batch := range slices.Chunk(names, 110) {
			var changes []core.Change
			for i, name := range batch {
				if changes = append(changes, s.change(name, "x", name)); i%3 == 0 && !s.sleeps {
					changes[i].TTL = s.short
				}
			}
			s.write(changes...)
		}
		s.addFailures(keepAll, entry(1, 1, 1))
		s.putJobs("q", long, job("j", 0))
		s.holds(names[:250])
		s.lists(nil)
		if !s.sleeps {
			s.lists(func() { s.pass(2 * s.short) })
		}
	}),
}, {
	name: "Scale/Bucket",
	says: "A bucket may have over a thousand records and entries, and all of them can be read and erased.",
	check: shelved("", func(s *shelf) {
		all := s.change("a")
		for first := 0; first < 1200; first += 400 {
			c := s.change("a")
			for n := first; n < first+400; n++ {
				c.Put = append(c.Put, core.Record{Name: "r" + strconv.Itoa(n), Data: []byte("1")})
				c.Append = append(c.Append, entry(n, 1+min(n/3, 1), 1))
				all.Delete = append(all.Delete, "r"+strconv.Itoa(n))
			}
			s.write(c)
		}
		s.audit()
		all.Version, all.EraseTrail = s.bucket("a").version, true
		s.write(all)
		s.audit()
	}),
}, {
	name: "Scale/Failures",
	says: "Hundreds of failures can be read and erased, and a large one displaces several small ones.",
	check: shelved("", func(s *shelf) {
		for n := range 620 {
			s.addFailures(keepAll, entry(n, 1+min(n/3, 1), 1+min(n/20, 1)))
		}
		s.audit()
		s.erase(2)
		s.audit()
		large, keep := entry(700, 1, 1), keepAll
		large.Data, keep.FailureBytes = make([]byte, 6000), 20*entry(0, 0, 0).Size()
		s.addFailures(keep, large)
		s.audit()
	}),
}, {
	name: "Scale/Jobs",
	says: "A queue may have more jobs than one call returns.",
	check: shelved("", func(s *shelf) {
		for n := range 150 {
			s.putJobs("q", long, job("j"+strconv.Itoa(n), (150-n)/3))
		}
		s.queued("q", 45, 100)
		s.queued("q", 1, 100)
		s.audit()
	}),
}}
