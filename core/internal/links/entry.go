// Package links keeps the ways from an issuer's names to sessions, and the
// logouts that the issuer has sent for them. It ends no session itself.
//
// A link has a bucket, with an entry for each session and its latest logout. A
// subject has a bucket with copies of its entries, by which they are tended.
//
// A login stores its entries only while the logout is as it read it, and a logout
// reads the entries after it is stored. So one of the two always sees the other.
package links

import (
	"slices"
	"time"

	"github.com/sessions/sessions/core/internal/codec"
	"github.com/sessions/sessions/core/internal/text"
)

// maxKeys is how many of a link's logouts are known again. Older ones are told by their dates.
const maxKeys = 16

// Name returns the digest that stands for one of an issuer's names.
func Name(issuer, kind, value string) string { return text.Short("link", issuer, kind, value) }

// Entry leads from a link to a session.
type Entry struct {
	Link, Session string
	// Dated is when the sign-in was made, in whole seconds by the issuer's clock.
	Dated time.Time
	// Asked, if it is known, is a time by our clock that is earlier than the
	// sign-in. It is not stored.
	Asked     time.Time
	Stored    time.Time
	Expires   time.Time // of the session, as far as is known
	Transient bool

	after string // the key of a logout that it is known to have followed
}

func (e *Entry) fields(c *codec.Codec) {
	c.Flags(&e.Transient)
	c.Times(&e.Dated, &e.Stored, &e.Expires)
	c.Strings(&e.after)
}

// Logout is an issuer's word that the sign-ins under a link are over.
type Logout struct {
	Key   string    // the same in a repeat
	Dated time.Time // in whole seconds by the issuer's clock
	Heard time.Time // by ours
}

// logouts is what a link keeps of them: the latest, and the keys of some others.
type logouts struct {
	Logout
	others []string
}

func (l *logouts) fields(c *codec.Codec) {
	c.Strings(&l.Key)
	c.Times(&l.Dated, &l.Heard)
	codec.List(c, &l.others, func(key *string) { c.Strings(key) })
}

// add changes nothing for a repeat, even one that was signed again with a later date.
func (l *logouts) add(next Logout) {
	if next.Key == l.Key || slices.Contains(l.others, next.Key) {
		return
	}
	if !next.Dated.Before(l.Dated) {
		l.Logout, next = next, l.Logout
	}
	if next.Key != "" {
		l.others = append(l.others[max(len(l.others)+2-maxKeys, 0):], next.Key)
	}
}

// covers reports whether the entry's session must end. In the logout's own
// second, that is so unless it is known to have come later.
func (l *logouts) covers(e Entry) bool {
	return l.Key != "" && (e.Dated.Before(l.Dated) || e.Dated.Equal(l.Dated) && e.after != l.Key)
}

// place returns the entry with what is known of its order.
func (l *logouts) place(e Entry) Entry {
	if e.Asked.After(l.Heard) {
		e.after = l.Key
	}
	return e
}
