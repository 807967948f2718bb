package writer

import (
	"context"
	"slices"

	"github.com/sessions/sessions/core/internal/guard"
	"github.com/sessions/sessions/core/internal/rules"
	"github.com/sessions/sessions/core/internal/text"
)

// CutOffEveryone stores the cut-off for everyone, and returns the tasks for the hosts.
func (w *Writer) CutOffEveryone(ctx context.Context, cutoff rules.End) ([]rules.Task, error) {
	return guard.Run(ctx, w.Guard, rules.GlobalBucket, func(c *guard.Conn) (tasks []rules.Task, err error) {
		_, err = c.Update(rules.GlobalBucket, func(records []guard.Record) (guard.Change, bool) {
			global, corrupt := rules.DecodeGlobal(records, w.Now())
			w.Report(corrupt)
			var header rules.Stored
			header, tasks = global.CutOff(cutoff)
			return guard.Change{Put: []guard.Record{header}, TTL: rules.LongestCookie, Urgent: true}, true
		})
		return tasks, err
	})
}

// Walk passes on the names of all subjects' buckets, a page at a time.
func (w *Writer) Walk(ctx context.Context, use func(buckets []string) error) error {
	type page struct {
		names []string
		next  string
	}
	for cursor := ""; ; {
		from := cursor
		p, err := guard.Run(ctx, w.Guard, "", func(c *guard.Conn) (p page, err error) {
			p.names, p.next, err = c.Buckets(from)
			return p, err
		})
		if err == nil {
			err = use(slices.DeleteFunc(p.names, func(name string) bool { return len(name) != text.ShortLength }))
		}
		if cursor = p.next; err != nil || cursor == "" {
			return err
		}
	}
}
