package core

import (
	"context"
	"errors"
	"slices"

	"github.com/sessions/sessions/core/internal/guard"
	"github.com/sessions/sessions/core/internal/rules"
)

// walkBatch is how many subjects one call reads. A larger one would hold up the store's other clients.
const walkBatch = 100

// EachSession calls visit for every live session, in any scope, until it fails.
// A session may come twice. Like [Tracker.EachSubject] it walks the whole store
// and is for background work, but it reads many subjects with each call.
func (t *Tracker) EachSession(ctx context.Context, visit func(Session) error) error {
	return t.writer.Walk(ctx, func(buckets []string) error {
		for batch := range slices.Chunk(buckets, walkBatch) {
			records, err := t.liveIn(ctx, batch)
			if err != nil {
				return err
			}
			for _, r := range records {
				refusal, err := t.actorsEnd(ctx, r)
				if err == nil && refusal == nil {
					err = visit(sessionOf(r))
				}
				if err != nil {
					return err
				}
			}
		}
		return nil
	})
}

func (t *Tracker) liveIn(ctx context.Context, buckets []string) (live []*rules.Record, err error) {
	settings, inputs := &t.book.Current().Settings, make([]rules.Input, len(buckets))
	for i, bucket := range buckets {
		// Taken before the read, or a touch written in between would be in neither.
		inputs[i] = rules.Input{Settings: settings, Bucket: bucket, Touches: t.reader.Touches.Of(bucket)}
	}
	read, err := guard.Run(ctx, t.guard, "", func(c *guard.Conn) ([]guard.Bucket, error) { return c.Read(buckets...) })
	if err != nil {
		return nil, err
	}
	for i, in := range inputs {
		in.Now, in.Records = t.now(), read[i].Records
		records, corrupt := rules.List(in)
		t.Report(errors.Join(corrupt...))
		live = append(live, records...)
	}
	return live, nil
}
