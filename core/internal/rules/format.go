package rules

import (
	"fmt"
	"strings"
	"time"

	"github.com/sessions/sessions/core/internal/codec"
	"github.com/sessions/sessions/core/internal/text"
)

// This file is the stored format, which docs/formats.md describes. Fields may be
// added at the end of a list, and never moved or removed. What comes after
// c.More is format 2, which a process of format 1 drops when it writes.

// liveMark is how many bytes at the start of a record tell whether it has ended.
const liveMark = 2

func (r *Record) fields(c *codec.Codec) {
	c.Flags(&r.Adopted, &r.Undated, &r.Transient, new(!r.Live()), &r.Tracked, &r.Carried)
	c.Strings(&r.Subject.ID, &r.Subject.Scope, &r.Adapter, &r.Identity, &r.UpstreamID)
	r.Method.fields(c)
	r.Origin.fields(c)
	c.Addrs(&r.FirstIP, &r.IP)
	c.Times(&r.CreatedAt, &r.AuthenticatedAt, &r.LastSeenAt, &r.ExpiresAt)
	c.Map(&r.Metadata)
	r.End.fields(c)
	c.Strings(&r.Browser)
	r.rememberField(c)
	c.Strings(&r.FirstCountry, &r.successor)
	c.Uint(&r.Generation)
	codec.List(c, &r.rotations, func(at *time.Time) { c.Times(at) })
	if c.More() {
		c.Strings((*string)(&r.traits), &r.Impersonator.ID, &r.Impersonator.Scope, &r.ActorSession)
		c.Times(&r.AuthTime)
	}
}

// rememberField has a remember-me digest. An impersonation has none, and keeps a
// copy of its actor there, which outlasts a rewrite by a process of format 1.
func (r *Record) rememberField(c *codec.Codec) {
	actor := func(c *codec.Codec) { c.Strings(&r.ActorSession, &r.Impersonator.ID, &r.Impersonator.Scope) }
	held := r.Remember
	if r.ActorSession != "" {
		held = string(codec.Encode(actor))
	}
	if c.Strings(&held); !c.Reading() {
		return
	}
	if len(held) > 2*text.ShortLength && codec.Decode([]byte(held), actor) == nil {
		r.Carried = true
	} else {
		r.Remember = held
	}
}

// DecodeRecord returns a record even with an error. A corrupt one may have
// ended, so it reads as ended: that signs one device out and can bring none back.
func DecodeRecord(id string, data []byte, now time.Time) (*Record, error) {
	r := &Record{ID: id, stored: data}
	err := codec.Decode(data, r.fields)
	if err != nil || r.ActorSession != "" && !ValidID(r.ActorSession) {
		r = &Record{ID: id, CreatedAt: now, End: End{At: now}, stored: data, changed: true}
		return r, fmt.Errorf("sessions: session %q: %w", id, codec.ErrCorrupt)
	}
	r.wasLive, r.wasEra = r.Live(), r.era()
	return r, nil
}

// ValidID reports whether the text has the form of a session's ID.
func ValidID(id string) bool {
	return len(id) == 2*text.ShortLength && strings.Trim(id, text.Alphabet) == ""
}

// Fields lists what is stored of an event.
func (e *Event) Fields(c *codec.Codec) {
	c.Flags(&e.NewDevice, &e.NewCountry)
	c.Strings(&e.Kind, &e.Subject.ID, &e.Subject.Scope, &e.Session, &e.Adapter, &e.Identity)
	e.Method.fields(c)
	e.fields(c)
	c.Addrs(&e.IP)
	c.Times(&e.At)
	c.Strings(&e.Failure, &e.Reason, &e.Actor)
	if !c.More() {
		e.Format1 = true
		return
	}
	c.Strings(&e.Impersonator.ID, &e.Impersonator.Scope)
	codec.List(c, &e.Aliases, func(alias *string) { c.Strings(alias) })
}

func (h *header) fields(c *codec.Codec) {
	h.fence.fields(c)
	c.Times(&h.forgottenAt)
	if !c.More() {
		h.cutoff = h.fence
		return
	}
	h.cutoff.fields(c)
	c.Strings((*string)(&h.traits))
}

func (p *page) floorField(c *codec.Codec) { c.Times(&p.floor) }

func (p *page) fields(c *codec.Codec) {
	p.floorField(c)
	codec.List(c, &p.ends, func(a *archived) {
		c.Strings(&a.name, &a.reason, &a.adapter, &a.browser, &a.remember)
		codec.Int(c, &a.weight)
		c.Times(&a.created, &a.ended, &a.until, &a.lapses)
	})
}

// Fields lists what is stored of a note.
func (n *Note) Fields(c *codec.Codec) {
	c.Strings(&n.Bucket)
	codec.List(c, &n.Ended, func(e *Ending) { c.Strings(&e.ID, &e.Reason) })
}

// Fields lists what is stored of a task.
func (t *Task) Fields(c *codec.Codec) {
	c.Strings(&t.Kind, &t.Key, &t.Subject.ID, &t.Subject.Scope, &t.Data)
	c.Times(&t.CreatedAt)
	c.Uint(&t.Attempts)
}

func (h *Host) fields(c *codec.Codec) { c.Strings(&h.Adapter, &h.Scope) }

func (m *Method) fields(c *codec.Codec) { c.Strings(&m.Kind, &m.Provider, &m.SecondFactor) }

func (e *End) fields(c *codec.Codec) {
	c.Strings(&e.Reason, &e.Actor)
	c.Times(&e.At)
}

// fields leaves the address to the caller.
func (o *Origin) fields(c *codec.Codec) {
	var packed string
	if !c.Reading() {
		packed = packAgent.Replace(o.UserAgent)
	}
	if c.Strings(&packed); c.Reading() {
		o.UserAgent = unpackAgent.Replace(packed)
	}
	d := &o.Device
	c.Strings((*string)(&d.Kind), (*string)(&d.Form), &d.Browser, &d.BrowserVersion, &d.OS, &d.OSVersion, &d.Model)
	c.Strings(&o.Place.City, &o.Place.Region, &o.Place.Country)
}

// Most of a user agent is boilerplate, and it is the largest field. A cleaned
// one has no control characters, so those can stand for the common phrases.
var packAgent, unpackAgent = func() (pack, unpack *strings.Replacer) {
	var forth, back []string
	for i, phrase := range []string{
		"Mozilla/5.0 (",
		") AppleWebKit/537.36 (KHTML, like Gecko) ",
		") AppleWebKit/605.1.15 (KHTML, like Gecko) ",
		"Windows NT 10.0; Win64; x64",
		"Macintosh; Intel Mac OS X 10",
		"iPhone; CPU iPhone OS ",
		" Safari/537.36",
		") Gecko/20100101 Firefox/",
	} {
		code := string(rune(i + 1))
		forth, back = append(forth, phrase, code), append(back, code, phrase)
	}
	return strings.NewReplacer(forth...), strings.NewReplacer(back...)
}()
