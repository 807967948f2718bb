package links

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/sessions/sessions/core/internal/codec"
	"github.com/sessions/sessions/core/internal/guard"
	"github.com/sessions/sessions/core/internal/rules"
	"github.com/sessions/sessions/core/internal/text"
)

const (
	linkPrefix    = "link-"
	subjectPrefix = "links-"
	logoutsName   = "logouts"

	// slack is how long an entry outlasts its session. It is renewed with each
	// era, so a process that dies first, or one of format 1, may miss a turn.
	slack = 3 * rules.Era
)

// homes returns the two buckets that have the entry.
func (e *Entry) homes() []string {
	return []string{linkPrefix + e.Link, subjectPrefix + rules.BucketOf(e.Session)}
}

// bucket is a link's or a subject's, with the changes that are to be made to it.
type bucket struct {
	name, version string
	now           time.Time
	entries       map[string]Entry // by record
	logouts       logouts
	storedLogouts []byte

	puts    []guard.Record
	deletes []string
	// additive says that the change is right whatever has become of other
	// entries, so that parallel logins need not take turns.
	additive bool
}

// open returns a bucket that is safe to use after an error too. A damaged entry
// has no date, so that any logout covers it.
func open(name string, stored guard.Bucket, now time.Time) (b *bucket, err error) {
	b = &bucket{name: name, version: stored.Version, now: now, entries: map[string]Entry{}}
	for _, r := range stored.Records {
		var bad error
		if r.Name == logoutsName {
			b.storedLogouts = r.Data
			if bad = codec.Decode(r.Data, b.logouts.fields); bad != nil {
				b.logouts = logouts{}
			}
		} else if rules.ValidID(r.Name) { // either kind of name is two digests
			var e Entry
			if bad = codec.Decode(r.Data, e.fields); bad != nil {
				e = Entry{Expires: now.Add(rules.LongestCookie)}
			}
			e.Link, e.Session = b.parse(r.Name)
			b.entries[r.Name] = e
		}
		if bad != nil {
			err = fmt.Errorf("sessions: record %q of bucket %q: %w", r.Name, name, bad)
		}
	}
	return b, err
}

// nameOf and parse convert between an entry and the name of its record.
func (b *bucket) nameOf(e Entry) string {
	if strings.HasPrefix(b.name, subjectPrefix) {
		return e.Link + rules.NameOf(e.Session)
	}
	return e.Session
}

func (b *bucket) parse(name string) (link, session string) {
	if subject, ok := strings.CutPrefix(b.name, subjectPrefix); ok {
		return name[:text.ShortLength], subject + rules.NameOf(name)
	}
	return strings.TrimPrefix(b.name, linkPrefix), name
}

func (b *bucket) get(e Entry) (Entry, bool) {
	held, ok := b.entries[b.nameOf(e)]
	return held, ok
}

func (b *bucket) put(e Entry) {
	b.entries[b.nameOf(e)] = e
	b.puts = append(b.puts, guard.Record{Name: b.nameOf(e), Data: codec.Encode(e.fields)})
}

func (b *bucket) remove(e Entry) {
	delete(b.entries, b.nameOf(e))
	b.deletes = append(b.deletes, b.nameOf(e))
}

func (b *bucket) log(l Logout) {
	b.logouts.add(l)
	b.puts = append(b.puts, guard.Record{Name: logoutsName, Data: codec.Encode(b.logouts.fields)})
}

// change returns what is to be stored, if anything. A bucket that it leaves empty vanishes.
func (b *bucket) change() (guard.Change, bool) {
	if len(b.puts)+len(b.deletes) == 0 {
		return guard.Change{}, false
	}
	ttl := max(b.logouts.Heard.Add(rules.LongestCookie).Sub(b.now), time.Millisecond)
	for _, e := range b.entries {
		if left := e.Expires.Add(slack).Sub(b.now); left > 0 {
			ttl = max(ttl, left)
		} else if !b.putting(e) {
			b.remove(e)
		}
	}
	c := guard.Change{Bucket: b.name, Version: b.version, Next: text.Random(), Put: b.puts, Delete: b.deletes, TTL: ttl}
	if b.additive {
		c.Expect = []guard.Record{{Name: logoutsName, Data: b.storedLogouts}}
	}
	return c, true
}

func (b *bucket) putting(e Entry) bool {
	return slices.ContainsFunc(b.puts, func(r guard.Record) bool { return r.Name == b.nameOf(e) })
}
