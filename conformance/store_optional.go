package conformance

import (
	"cmp"
	"context"
	"slices"
	"strconv"
	"testing"
	"time"

	"github.com/sessions/sessions/core"
)

// honoursExpect tries a change that only Change.Expect can admit.
func honoursExpect(ctx context.Context, store core.Store) (honours bool) {
	_ = watch(defaultTimeout, func() {
		records := []core.Record{{Name: "x", Data: []byte("1")}}
		_, _ = store.Write(ctx, core.Change{Bucket: "a", Next: "v1", Put: records, TTL: long, Keep: keepAll}) // a rule reports any error
		applied, _ := store.Write(ctx, core.Change{Bucket: "a", Version: "v0", Next: "v2", Expect: records, Put: records, TTL: long, Keep: keepAll})
		honours = slices.Equal(applied, []bool{true})
	})
	return honours
}

func expecting(c core.Change, pairs ...string) core.Change {
	for pair := range slices.Chunk(pairs, 2) {
		c.Expect = append(c.Expect, core.Record{Name: pair[0], Data: []byte(pair[1])})
	}
	return c
}

// optionalRules pass on a store that ignores what they are about.
var optionalRules = []rule[*maker]{{
	name: "Optional/Expect",
	says: "Change.Expect is ignored, or wholly takes the place of Version: each record begins with its Data, or is missing.",
	check: shelved("", func(s *shelf) {
		s.write(s.change("a", "x", "\x00%_\xffrest", "y", "1"))
		for i, pairs := range [][]string{
			{"x", "\x00%"}, {"x", "\x00%_\xffrest", "z", ""}, {"x", "\x00", "y", "2"}, {"y", ""}, {"x", "\x00", "y", ""},
			{"z", "1"}, {"y", "10"}, {"x", "rest"}, {"x", "\x00__"}, {"z", ""},
		} {
			for j, stale := range []bool{true, false} {
				c := appending(expecting(s.change("a", "n", strconv.Itoa(s.serial)), pairs...), entry(2*i+j, 1, 1))
				if c.TTL = s.short; stale {
					c.Version = "v0"
				}
				s.write(c)
				s.write(c)
			}
			s.audit()
		}
		s.write(expecting(s.change("b", "x", "1"), "x", ""))
		if !s.sleeps {
			s.pass(2 * s.short)
		}
		s.audit()
	}),
}, {
	name: "Optional/ExpectContention", needs: []string{"Expect"},
	says: "Of parallel changes that expect one record, exactly one is applied. Those that expect different ones all are.",
	check: shelved("Expect is checked outside the transaction, or a change writes back records that it does not name.", func(s *shelf) {
		for round := range 20 {
			rivals := round%2 == 0
			changes, won := make([]core.Change, writers), make([]bool, writers)
			for i := range changes {
				name := "r" + strconv.Itoa(round)
				if !rivals {
					name += "-" + strconv.Itoa(i)
				}
				changes[i] = expecting(s.change("b"+strconv.Itoa(round/4), name, strconv.Itoa(i)), name, "")
			}
			parallel(writers, func(i int) {
				applied, err := s.Store.Write(s.ctx, changes[i])
				must("Write", err)
				won[i] = slices.Equal(applied, []bool{true})
			})
			first := slices.Index(won, true)
			expect(rivals && first >= 0 && !slices.Contains(won[first+1:], true) || !rivals && !slices.Contains(won, false), "parallel changes (rivals: %t) were reported as %v", rivals, won)
			for i, c := range changes {
				if won[i] {
					s.reference.write(c)
				}
			}
			s.write(expecting(s.change(changes[0].Bucket), "absent", "")) // so that the version is known again
			s.holds([]string{changes[0].Bucket})
		}
	}),
}, {
	name: "Optional/Note", needs: []string{"Feed"},
	says: "A feed that says Update.Whole gives its followers the Note of an applied change, with no announcement.",
	check: func(t *testing.T, k *maker) error {
		limit, late := k.noteWait, false
		if stories, _ := setting(storiesVariable); limit == 0 && stories > 0 {
			limit = 31 * time.Second
		}
		err := shelved("Update.Whole is set, but Change.Note is not stored with the change.", func(s *shelf) {
			follow := func(position string) core.Update {
				u, err := s.feed.Follow(s.ctx, "follower", position)
				must("Follow", err)
				return u
			}
			u := follow("")
			first, second := s.change("a", "x", "1"), expecting(s.change("b"), "x", "")
			first.Note, second.Note, second.Urgent = []byte("\x00\xffone"), []byte("two"), true
			s.write(first, second)
			if !s.sleeps {
				s.Advance(31 * time.Second)
			}
			missing := []string{string(first.Note), string(second.Note)}
			for deadline := time.Now().Add(cmp.Or(limit, time.Second/2)); len(missing) > 0; time.Sleep(time.Millisecond) {
				if u = follow(u.Position); !u.Whole || u.Gap {
					return // the follower knows that it may have missed something
				}
				for _, note := range u.Notes {
					spoilt(note)
					missing = slices.DeleteFunc(missing, func(want string) bool { return want == string(note) })
				}
				if late = len(missing) > 0 && time.Now().After(deadline); late {
					expect(limit == 0, "the notes %q have not come after %v", missing, limit)
					return
				}
			}
		})(t, k)
		if err == nil && late {
			return unclaimed("a Change.Note that comes at once (set " + storiesVariable + " to wait for its 30 seconds)")
		}
		return err
	},
}, {
	name: "Optional/Methods",
	says: "Check, Shard, Time and Lease, where a store has them, tell the truth.",
	check: shelved("", func(s *shelf) {
		if store, ok := s.Store.(interface{ Check() error }); ok {
			must("Check", store.Check())
		}
		if store, ok := s.Store.(interface{ Shard(string) string }); ok {
			s.write(s.change("a", "x", "1"))
			first, again := store.Shard("a"), store.Shard("a")
			expect(first == again, "a bucket was on the shard %q, and then on %q", first, again)
		}
		if store, ok := s.Store.(interface {
			Time(context.Context) (time.Time, error)
		}); ok {
			at, err := store.Time(s.ctx)
			must("Time", err)
			// A harness's clock may start at any date, but not in another unit.
			expect(at.Year() >= 2000 && at.Year() < 2200, "the store's time is %v", at)
		}
		if store, ok := s.Store.(interface{ Lease() time.Duration }); ok && s.feed != nil {
			lease := (&feedModel{shelf: s}).join().lease
			expect(lease <= store.Lease() && store.Lease() <= 2*time.Second, "Lease is %v, but a follower was given %v", store.Lease(), lease)
		}
	}),
}}
