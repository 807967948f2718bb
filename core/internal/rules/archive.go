package rules

import (
	"bytes"
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/sessions/sessions/core/internal/codec"
	"github.com/sessions/sessions/core/internal/text"
)

// The archive keeps refusing a subject's older ended sessions. It has 32 pages,
// each a bucket with one record, and a session's ID says which page it is on.
const (
	pageRecord = "ends"
	maxPage    = 1024
)

type page struct {
	// floor is a cut-off that stands in for the ends that had no room.
	floor time.Time
	ends  []archived
}

type archived struct {
	name, reason, adapter, browser, remember string
	weight                                   weight
	created, ended, until                    time.Time
	lapses                                   time.Time // from then on it is harmless, if this is set
}

// PageOf names the bucket of the archive that a session goes to.
func PageOf(id string) string { return BucketOf(id) + "-" + NameOf(id)[:1] }

func allPages(bucket string) (names []string) {
	for _, c := range text.Alphabet {
		names = append(names, bucket+"-"+string(c))
	}
	return names
}

func (s *state) pageData(name string) []byte {
	if records := s.Pages[name]; len(records) > 0 {
		return records[0].Data
	}
	return nil
}

// page reads as much of a page as fields asks for. A corrupt one refuses whatever is older than now.
func (s *state) page(name string, fields func(*page, *codec.Codec)) (p page) {
	if data := s.pageData(name); data != nil {
		if err := codec.Decode(data, func(c *codec.Codec) { fields(&p, c) }); err != nil {
			s.corrupt(fmt.Errorf("sessions: bucket %q: %w", name, err))
			s.out.Crowded, s.out.Damaged = true, append(s.out.Damaged, name)
			return page{floor: s.Now}
		}
	}
	return p
}

func (s *state) floor(name string) End {
	return End{Reason: Pruned, At: s.page(name, (*page).floorField).floor}
}

func (s *state) archived(id string) *Record {
	// Most look-ups find nothing, and need not decode the page.
	if name := PageOf(id); bytes.Contains(s.pageData(name), []byte(NameOf(id))) {
		for _, a := range s.page(name, (*page).fields).ends {
			if a.name == NameOf(id) && s.Now.Before(a.until) {
				return a.record(s.Bucket)
			}
		}
	}
	return nil
}

func (s *state) wholeArchive() (records []*Record, floor End) {
	for _, name := range allPages(s.Bucket) {
		p := s.page(name, (*page).fields)
		floor = End{Reason: Pruned, At: later(floor.At, p.floor)}
		for _, a := range p.ends {
			if s.Now.Before(a.until) {
				records = append(records, a.record(s.Bucket))
			}
		}
	}
	return records, floor
}

func (a archived) record(bucket string) *Record {
	return &Record{
		ID: bucket + a.name, Adapter: a.adapter, Browser: a.browser, Remember: a.remember,
		CreatedAt: a.created, End: End{Reason: a.reason, At: a.ended},
	}
}

// Surplus returns the IDs of the ended records that should move to the archive.
func Surplus(in Input) (ids []string) {
	for _, r := range open(in).surplus() {
		ids = append(ids, r.ID)
	}
	return ids
}

// Archive returns each of the input's pages with its share of the surplus, and how long it must last.
func Archive(in Input) (pages map[string]Stored, ttl map[string]time.Duration) {
	s := open(in)
	surplus := s.surplus()
	pages, ttl = map[string]Stored{}, map[string]time.Duration{}
	for name := range in.Pages {
		p := s.page(name, (*page).fields)
		for _, r := range surplus {
			if PageOf(r.ID) == name {
				p.add(r, s)
			}
		}
		ttl[name] = max(p.trim(s.Now).Sub(s.Now), time.Minute)
		pages[name] = Stored{pageRecord, codec.Encode(p.fields)}
	}
	return pages, ttl
}

func (p *page) add(r *Record, s *state) {
	a := archived{
		name: NameOf(r.ID), reason: r.End.Reason, adapter: r.Adapter, browser: r.Browser, remember: r.Remember,
		weight: r.weight(s.Now), ended: r.Covers(), until: r.keepUntil(s.Settings),
	}
	if a.weight == renewable && !r.revoked() {
		a.weight = datable // no number of sign-outs may close a page to everyone
	}
	if a.weight == datable && !r.revoked() {
		a.lapses = r.credentialEnd().Add(expirySlack)
	}
	if r.Remember != "" {
		a.created = r.CreatedAt
	}
	p.ends = append(slices.DeleteFunc(p.ends, func(old archived) bool { return old.name == a.name }), a)
}

// trim keeps the page within its limit, failing closed, and returns when it may go.
func (p *page) trim(now time.Time) (until time.Time) {
	p.ends = slices.DeleteFunc(p.ends, func(a archived) bool { return !now.Before(a.until) })
	if over := len(p.ends) - maxPage; over > 0 {
		for i, a := range p.ends {
			if !a.lapses.IsZero() && now.After(a.lapses) {
				p.ends[i].weight = harmless
			}
		}
		slices.SortStableFunc(p.ends, func(x, y archived) int { return cmp.Or(cmp.Compare(x.weight, y.weight), x.ended.Compare(y.ended)) })
		for _, a := range p.ends[:over] {
			switch a.weight {
			case datable:
				p.floor = later(p.floor, a.ended)
			case renewable:
				p.floor = later(p.floor, a.until)
			}
		}
		p.ends = p.ends[over:]
	}
	until = p.floor.Add(LongestCookie)
	for _, a := range p.ends {
		until = later(until, a.until)
	}
	return until
}
