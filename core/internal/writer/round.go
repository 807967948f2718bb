package writer

import (
	"context"
	"errors"
	"math/rand/v2"
	"slices"
	"sync/atomic"
	"time"

	"github.com/sessions/sessions/core/internal/guard"
	"github.com/sessions/sessions/core/internal/rules"
	"github.com/sessions/sessions/core/internal/settings"
)

const (
	// lossesToPush is how often operations lose the bucket to another process
	// before they insist on their own records only.
	lossesToPush = 2
	maxLosses    = 100

	// Prompt is how soon after reading the cut-off for everyone a session must be
	// stored, or be checked again. Whoever sets that cut-off waits longer before it
	// looks for sessions, so none slips between the two.
	Prompt = 40 * time.Millisecond
)

// round is one try at storing a batch.
type round struct {
	*Writer
	bucket  string
	batch   []*waiter
	current *settings.Current
	unsure  atomic.Pointer[[]*attempt] // a write that has not been answered
}

// verdict is how a round went.
type verdict struct {
	again []*waiter // for the next round; the rest are done
	lost  bool
	news  *News
}

func (w *Writer) start(bucket string, batch []*waiter) {
	r := &round{Writer: w, bucket: bucket, batch: batch}
	guard.Go(context.WithoutCancel(batch[0].ctx), w.Guard, bucket, r.run, r.finish)
}

func (r *round) run(c *guard.Conn) (verdict, error) {
	owed := r.owing(r.bucket)
	needs, losses := needsOf(owed), 0
	for _, wt := range r.batch {
		wt.serve(true, time.Since(wt.since) > r.Guard.Timeout/20)
		needs, losses = merge(needs, wt.needs), max(losses, wt.losses)
	}
	if !slices.ContainsFunc(r.batch, func(wt *waiter) bool { return !wt.left() }) {
		return verdict{}, nil
	}
	backOff(losses)
	r.current = r.Book.Ensure()
	s, err := r.load(c, r.current, r.bucket, needs)
	if err != nil {
		return verdict{}, err
	}
	present, ends, out := r.decide(s, owed)

	var recheck rules.Recheck
	// An end is written even if it repeats, as only a write waits for replicas.
	if !out.Empty() || needs.Write || len(ends) > 0 && s.version != "" {
		if !slices.ContainsFunc(present, func(wt *waiter) bool { return wt.mode == Patient }) && r.Guard.SkipsWrites(r.bucket) {
			return verdict{}, guard.ErrSkipped
		}
		pushing := losses >= lossesToPush && len(ends) == 0 && !out.Empty()
		a := r.whole(s, &out, pushing)
		a.change.Urgent = len(ends) > 0
		applied, err := r.commit(c, a)
		switch {
		case err != nil:
			return verdict{}, err
		case !applied && !out.Empty() && len(ends) > 0:
			news, err := r.insist(c, ends)
			others := slices.DeleteFunc(present, func(wt *waiter) bool { return slices.ContainsFunc(ends, func(e end) bool { return e.waiter == wt }) })
			return verdict{again: others, lost: true, news: news}, err
		case !applied && !out.Empty():
			return verdict{again: present, lost: true}, nil
		case pushing:
			recheck.Added = out.Added
		}
		if time.Since(s.began) > Prompt {
			recheck.Vetted = out.Vetted
		}
	}
	r.paid(r.bucket, len(owed))
	return r.conclude(s, &out, present, len(ends) > 0, recheck), nil
}

// decide asks the rules about those who still wait.
func (r *round) decide(s *snapshot, owed []rules.Op) (present []*waiter, ends []end, out rules.Outcome) {
	present = slices.DeleteFunc(slices.Clone(r.batch), (*waiter).left)
	for len(present) > 0 {
		ops := slices.Clone(owed)
		for _, wt := range present {
			ops = append(ops, wt.op)
		}
		var results []rules.Result
		results, out = rules.Decide(s.Input, ops...)
		var told []*waiter
		for i, result := range results[len(ops)-len(present):] {
			if wt := present[i]; wt.tell(result, false) {
				if told = append(told, wt); result.Insist != nil {
					ends = append(ends, end{wt, result.Insist})
				}
			}
		}
		if len(told) == len(present) {
			r.Report(errors.Join(out.Corrupt...))
			return present, ends, out
		}
		present, ends = told, nil // one has left without knowing that it might be stored
	}
	_, out = rules.Decide(s.Input, owed...)
	return nil, nil, out
}

// conclude does what follows a stored change. Those whose session needs the recheck wait for it.
func (r *round) conclude(s *snapshot, out *rules.Outcome, present []*waiter, ending bool, recheck rules.Recheck) (v verdict) {
	if ending {
		out.Note.Bucket = r.bucket
	}
	v.news = r.absorb(s, out)
	for _, wt := range present {
		answer, _ := wt.result()
		switch rec := answer.Record; {
		case rec == nil || !rec.Live():
		case slices.Contains(recheck.Added, rec.ID) || slices.Contains(recheck.Vetted, rec.ID):
			v.again = append(v.again, wt)
		case out.Note.Bucket == "":
			r.Reader.Keep(rec, s.ticket, s.Settings)
		}
	}
	if len(recheck.Added)+len(recheck.Vetted) > 0 {
		r.Owe(r.bucket, recheck)
	}
	return v
}

// finish answers the batch, and moves the lane on.
func (r *round) finish(v verdict, err error) {
	if unsure := r.unsure.Load(); unsure != nil {
		r.doubt(r.bucket, *unsure)
	}
	answered, again := r.batch, []*waiter(nil)
	if err == nil {
		answered = slices.DeleteFunc(slices.Clone(r.batch), func(wt *waiter) bool { return slices.Contains(v.again, wt) })
		again = r.requeue(v)
	}
	// The news is queued first unless someone will take it, so that a Flush after a hook finds it.
	taken := v.news == nil
	if !taken && !slices.ContainsFunc(answered, (*waiter).ends) {
		v.news.later()
		taken = true
	}
	if guard.Unreadable(err) && errors.Is(err, context.DeadlineExceeded) {
		answered = slices.Concat(answered, r.lanes.Abort(r.bucket)) // they have waited long enough
	} else {
		r.lanes.Done(r.bucket, again)
	}
	for _, wt := range answered {
		taken = wt.finish(v.news, err) || taken
	}
	if !taken {
		v.news.later()
	}
}

func (r *round) requeue(v verdict) (again []*waiter) {
	for _, wt := range v.again {
		if !v.lost {
			wt.losses = 0
		} else if wt.losses++; wt.losses == maxLosses {
			wt.finish(nil, guard.ErrBusy)
			continue
		}
		wt.serve(false, v.lost)
		again = append(again, wt)
	}
	return again
}

func backOff(losses int) {
	if losses > lossesToPush {
		time.Sleep(rand.N(time.Duration(losses) * 200 * time.Microsecond))
	}
}

func needsOf(ops []rules.Op) (needs rules.Needs) {
	for _, op := range ops {
		needs = merge(needs, op.Needs())
	}
	return needs
}

func merge(needs, more rules.Needs) rules.Needs {
	for _, page := range more.Pages {
		if !slices.Contains(needs.Pages, page) {
			needs.Pages = append(needs.Pages, page)
		}
	}
	needs.Global, needs.Write = needs.Global || more.Global, needs.Write || more.Write
	return needs
}
