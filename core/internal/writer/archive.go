package writer

import (
	"context"
	"slices"

	"github.com/sessions/sessions/core/internal/guard"
	"github.com/sessions/sessions/core/internal/queue"
	"github.com/sessions/sessions/core/internal/rules"
	"github.com/sessions/sessions/core/internal/text"
)

// archiveLater moves a crowded bucket's older ended records to its archive. It
// copies before it removes, so a record is always in one of the two.
func (w *Writer) archiveLater(bucket string, damaged []string) {
	w.Backlog.Add(queue.Item{Class: queue.Chore, Key: "archive " + bucket, Run: func(ctx context.Context) error {
		ids, err := guard.Run(ctx, w.Guard, bucket, func(c *guard.Conn) ([]string, error) { return w.copySurplus(c, bucket, damaged) })
		if err == nil && len(ids) > 0 {
			_, _ = w.Do(ctx, bucket, rules.Evict{IDs: ids}, Patient)
		}
		return nil // after a failure, the subject's next change asks again
	}})
}

// copySurplus returns the IDs that the archive now has.
func (w *Writer) copySurplus(c *guard.Conn, bucket string, damaged []string) ([]string, error) {
	s, err := w.load(c, w.Book.Ensure(), bucket, rules.Needs{})
	if err != nil {
		return nil, err
	}
	ids, names := rules.Surplus(s.Input), union(nil, damaged)
	for _, id := range ids {
		names = union(names, []string{rules.PageOf(id)})
	}
	if len(names) == 0 {
		return nil, nil
	}
	read, err := c.Read(names...)
	if err != nil {
		return nil, err
	}
	for i, name := range names {
		s.Pages[name] = read[i].Records
	}
	pages, ttl := rules.Archive(s.Input)
	changes := make([]guard.Change, len(names))
	for i, name := range names {
		changes[i] = guard.Change{Bucket: name, Version: read[i].Version, Next: text.Random(), Put: []guard.Record{pages[name]}, TTL: ttl[name]}
	}
	applied, err := c.Write(changes...)
	if err != nil {
		return nil, err
	}
	return slices.DeleteFunc(ids, func(id string) bool { return !applied[slices.Index(names, rules.PageOf(id))] }), nil
}
