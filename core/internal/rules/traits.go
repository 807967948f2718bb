package rules

import (
	"cmp"
	"strings"

	"github.com/sessions/sessions/core/internal/text"
)

const (
	traitSize = 4
	maxTraits = 400 // that a subject's header keeps of archived sessions
)

// traits are short digests by which a device or a country is known again, oldest first.
type traits string

func (r *Record) trait(parts ...string) traits {
	sum := text.Digest(append([]string{"trait", BucketOf(r.ID)}, parts...)...)
	return traits(sum[:traitSize])
}

// nameTrait stands for the device's name with this model, among the sessions
// that had a device cookie or among those that had none.
func (r *Record) nameTrait(cookie bool, model string) traits {
	among := "without"
	if cookie {
		among = "with"
	}
	return r.trait(among, r.Device.Browser, r.Device.OS, model)
}

const anyValue = "\x00"

func (r *Record) allTraits() traits {
	if r.Subject.ID == "" || r.ActorSession != "" {
		return r.traits
	}
	all := r.nameTrait(r.Browser != "", r.Device.Model) + r.nameTrait(r.Browser != "", anyValue)
	if r.Browser != "" {
		all += traits(r.Browser[:min(len(r.Browser), traitSize)])
	}
	if cmp.Or(r.FirstCountry, r.Place.Country) != "" {
		all = all.with(r.trait("country", anyValue) + r.trait("country", r.FirstCountry) + r.trait("country", r.Place.Country))
	}
	return all
}

func (t traits) index(one traits) int {
	for i := 0; i+traitSize <= len(t); i += traitSize {
		if t[i:i+traitSize] == one {
			return i
		}
	}
	return -1
}

func (t traits) has(one traits) bool { return t.index(one) >= 0 }

// with moves each of more to the end, and forgets the oldest past the limit.
func (t traits) with(more traits) traits {
	for ; len(more) >= traitSize; more = more[traitSize:] {
		if i := t.index(more[:traitSize]); i >= 0 {
			t = t[:i] + t[i+traitSize:]
		}
		t += more[:traitSize]
	}
	return t[max(0, len(t)-maxTraits*traitSize):]
}

// novelty compares a login with the subject's other sessions, past and present.
// Two that both had a device cookie are compared by that, and others by name.
func (s *state) novelty(r *Record) (newDevice, newCountry bool) {
	var all strings.Builder
	all.WriteString(string(s.header.traits))
	for _, old := range s.records {
		if old.ID != r.ID {
			all.WriteString(string(old.allTraits()))
		}
	}
	known := traits(all.String())
	if known == "" {
		return false, false
	}
	named := func(cookie bool) bool {
		// A model may be known one time and not the next, as client hints come and go.
		return known.has(r.nameTrait(cookie, cmp.Or(r.Device.Model, anyValue))) || known.has(r.nameTrait(cookie, ""))
	}
	same := named(false) || r.Browser == "" && named(true) || r.Browser != "" && known.has(traits(r.Browser[:traitSize]))
	country := r.Place.Country
	return !same, country != "" && known.has(r.trait("country", anyValue)) && !known.has(r.trait("country", country))
}
