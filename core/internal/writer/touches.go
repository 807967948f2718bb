package writer

import (
	"context"
	"errors"
	"slices"

	"github.com/sessions/sessions/core/internal/guard"
	"github.com/sessions/sessions/core/internal/rules"
)

const touchBatch = 100

// WriteTouches stores the pending touches, many subjects to a round trip.
func (w *Writer) WriteTouches(ctx context.Context) (failure error) {
	failed, pending := 0, w.Reader.Touches.Groups()
	// A shard that is down would fail every batch, so its subjects wait while others have touches.
	if up := slices.DeleteFunc(slices.Clone(pending), func(name string) bool { return w.Guard.SkipsReads(name) }); len(up) > 0 && len(up) < len(pending) {
		pending, failure = up, guard.ErrSkipped
	}
	for names := range slices.Chunk(pending, touchBatch) {
		left, err := guard.Run(ctx, w.Guard, "", func(c *guard.Conn) ([]string, error) { return w.writeTouchBatch(c, names) })
		if err != nil {
			left = names
		}
		// What the batch could not write goes singly, so one bad bucket spoils no other.
		for _, name := range left {
			if _, err := w.Do(ctx, name, rules.Recheck{}, Patient); err != nil {
				if failure, failed = err, failed+1; failed == 3 {
					return failure
				}
			}
		}
	}
	return failure
}

func (w *Writer) writeTouchBatch(c *guard.Conn, names []string) (left []string, err error) {
	current := w.Book.Ensure()
	snapshots := make([]*snapshot, len(names))
	for i, name := range names {
		snapshots[i] = w.begin(current, name)
	}
	read, err := c.Read(names...)
	if err != nil {
		return nil, err
	}
	var changed []*snapshot
	var outcomes []*rules.Outcome
	var changes []guard.Change
	for i, s := range snapshots {
		s.fill(read[i], current, w.Now())
		_, out := rules.Decide(s.Input)
		if w.Report(errors.Join(out.Corrupt...)); out.Empty() {
			w.absorb(s, &out)
		} else {
			changed, outcomes, changes = append(changed, s), append(outcomes, &out), append(changes, w.whole(s, &out, false).change)
		}
	}
	if len(changes) == 0 {
		return nil, nil
	}
	applied, err := c.Write(changes...)
	if err != nil {
		return nil, err
	}
	for i, s := range changed {
		if applied[i] {
			w.absorb(s, outcomes[i])
		} else {
			left = append(left, s.Bucket)
		}
	}
	return left, nil
}
