package core

import (
	"context"
	"time"

	"github.com/sessions/sessions/core/internal/clientaddr"
	"github.com/sessions/sessions/core/internal/codec"
	"github.com/sessions/sessions/core/internal/rules"
)

func (t *Tracker) touchDue(lastSeen, expires time.Time, r *Resume, now time.Time) bool {
	return !r.Passive && now.Sub(lastSeen) >= t.book.Current().TouchInterval || rules.Outdated(expires, r.Credential.ExpiresAt)
}

// touch queues the request's activity, and returns rec as it will be. rec is nil if it could not be read.
func (t *Tracker) touch(ctx context.Context, rec *rules.Record, r *Resume, now time.Time) *rules.Record {
	c, s := &r.Credential, &t.book.Current().Settings
	client, next := r.Client, rules.Touch{ID: string(c.ID)}
	if client.Header = clientaddr.Canonical(client.Header); !r.Passive {
		next.First, next.Last, next.IP = now, now, t.address(client)
	}
	if rec == nil && !c.ExpiresAt.IsZero() || rec != nil && rules.Outdated(rec.ExpiresAt, c.ExpiresAt) {
		// An expiry that slides with each request is stored one interval ahead, to be written as seldom.
		next.Expires = codec.Stamp(c.ExpiresAt.Add(s.TouchInterval))
	}
	if t.reader.Touch(next, rec != nil, s); rec == nil {
		return nil
	}
	touched := *rec
	if next.Apply(&touched, s); touched.IP != rec.IP {
		t.locate(ctx, client, c.ID, 0)
	}
	return &touched
}
