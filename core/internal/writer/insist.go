package writer

import (
	"slices"

	"github.com/sessions/sessions/core/internal/guard"
	"github.com/sessions/sessions/core/internal/rules"
)

// end is a waiter with the operation that finishes its end.
type end struct {
	waiter *waiter
	op     rules.Op
}

// insist stores ends that have lost a race. Each session's end is now a change
// of its own, which holds as long as the session is live, so only another end
// of it can come first. The cut-off is a change too, and after it the bucket is
// read again, for whatever was adopted just before.
func (r *round) insist(c *guard.Conn, ends []end) (*News, error) {
	ops := make([]rules.Op, len(ends))
	for i, e := range ends {
		ops[i] = e.op
	}
	sum := rules.Outcome{Note: rules.Note{Bucket: r.bucket}}
	var only map[string]bool
	for try, erased := 0, false; try < maxLosses; try++ {
		backOff(try)
		s, err := r.load(c, r.current, r.bucket, needsOf(ops))
		if err != nil {
			return r.partly(&sum, err)
		}
		s.Bare, s.Only = true, only
		results, out := rules.Decide(s.Input, ops...)
		for i, e := range ends {
			e.waiter.tell(results[i], try > 0)
			e.waiter.serve(true, true)
		}
		sum.Note.Ended, sum.Tasks = union(sum.Note.Ended, out.Note.Ended), union(sum.Tasks, out.Tasks)

		cutting, stored := out.Header.Data != nil || out.EraseTrail && !erased, true
		out.EraseTrail = out.EraseTrail && (cutting || len(out.Put) > 0) // a session that it finds later has left events too
		if attempts := r.split(s, &out); len(attempts) > 0 {
			if stored, err = r.commit(c, attempts...); err != nil {
				return r.partly(&sum, err)
			}
			erased = erased || attempts[0].applied
		}
		if !cutting && stored {
			return r.Hear(sum.Note, sum.Tasks), nil
		}
		if !cutting && only == nil {
			// Whatever comes later has signed in since, and could keep this loop going for ever.
			only = map[string]bool{}
			for _, record := range s.Records {
				only[record.Name] = true
			}
		}
	}
	return r.partly(&sum, guard.ErrBusy)
}

// partly passes on what an unfinished end may have stored.
func (r *round) partly(sum *rules.Outcome, err error) (*News, error) {
	r.Hear(rules.Note{Bucket: r.bucket}, sum.Tasks).later()
	return nil, err
}

// split makes a change of each record. Their versions form a chain, for a store that knows no expectations.
func (w *Writer) split(s *snapshot, out *rules.Outcome) (attempts []*attempt) {
	writes := out.Put
	if out.Header.Data != nil || out.EraseTrail {
		writes = slices.Concat([]rules.Write{out.Header}, writes)
	}
	for i, write := range writes {
		events := slices.DeleteFunc(slices.Clone(out.Events), func(e rules.Event) bool { return e.Session != s.Bucket+write.Name })
		a := w.attempt(s, &rules.Outcome{TTL: out.TTL, Note: rules.Note{Bucket: s.Bucket}}, events)
		a.put(write)
		a.expect(write)
		if a.change.Urgent, a.change.EraseTrail = true, i == 0 && out.EraseTrail; i > 0 {
			a.change.Version = attempts[i-1].change.Next
		}
		attempts = append(attempts, a)
	}
	return attempts
}

func union[T comparable](all, more []T) []T {
	for _, item := range more {
		if !slices.Contains(all, item) {
			all = append(all, item)
		}
	}
	return all
}
