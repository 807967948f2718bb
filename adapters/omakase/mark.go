package omakase

import (
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/sessions/sessions/core"
)

// mark is what the adapter keeps in the host's session:
// "kind.value.time.actor.earlier", without the empty parts at its end. This is
// format version 1, which docs/formats.md describes.
type mark struct {
	kind  string
	value string
	at    time.Time
	// actor is the session of whoever is impersonating the subject.
	actor core.ID
	// earlier has the sessions of others who have signed in to this host session,
	// newest first and joined by dots. A handler may go back to one of them.
	earlier string
}

const (
	tracked   = "t" // value is the ID of a session that was stored
	pending   = "p" // value is the ID of one that may not have been; at is its login, if known
	carried   = "c" // value is the ID for a subject who arrived without authenticating, in an outage
	untracked = "s" // value is an ID that ties the mark to its subject
	ended     = "e" // value is the reason, to be shown until at
)

const (
	// Long enough for the redirect to the login page, and no write has to clear it.
	reasonShownFor = 5 * time.Minute
	maxEarlier     = 16
)

func parseMark(text string) (m mark) {
	var at, actor string
	m.kind, text, _ = strings.Cut(text, ".")
	if m.value, text, _ = strings.Cut(text, "."); text == "" {
		return m
	}
	at, text, _ = strings.Cut(text, ".")
	actor, m.earlier, _ = strings.Cut(text, ".")
	if m.actor = core.ID(actor); at != "" {
		if micros, err := strconv.ParseInt(at, 36, 64); err == nil {
			m.at = time.UnixMicro(micros)
		}
	}
	return m
}

func (m mark) String() string {
	var at string
	if !m.at.IsZero() {
		at = strconv.FormatInt(m.at.UnixMicro(), 36)
	}
	return m.kind + "." + m.value + strings.TrimRight("."+at+"."+string(m.actor)+"."+m.earlier, ".")
}

// session returns the ID that the mark carries, if any.
func (m mark) session() core.ID {
	if m.kind == tracked || m.kind == pending || m.kind == carried {
		return core.ID(m.value)
	}
	return ""
}

func (m mark) isOf(subject core.Subject) bool {
	return m.kind != ended && core.ID(m.value).BelongsTo(subject)
}

// of returns the mark for the result of a login.
func (m mark) of(current core.Current, issued time.Time) mark {
	if m.kind, m.value, m.at = pending, string(current.ID), issued; current.Verified {
		m.kind, m.at = tracked, time.Time{}
	}
	return m
}

// sessions lists the sign-ins that their owners made themselves, newest first.
func (m mark) sessions() (ids []core.ID) {
	if m.actor != "" {
		ids = append(ids, m.actor)
	} else if m.session() != "" && m.kind != carried {
		ids = append(ids, m.session())
	}
	for id := range strings.SplitSeq(m.earlier, ".") {
		if id != "" && !slices.Contains(ids, core.ID(id)) {
			ids = append(ids, core.ID(id))
		}
	}
	return ids
}

// find returns the subject's own last session here, if there was one.
func (m mark) find(subject core.Subject) core.ID {
	for _, id := range m.sessions() {
		if id.BelongsTo(subject) {
			return id
		}
	}
	return ""
}

// parked returns earlier for the mark that follows m.
func (m mark) parked() string { return m.parkedBut(core.Subject{}) }

// parkedBut leaves out a subject, whose new session takes the old one's place.
func (m mark) parkedBut(subject core.Subject) string {
	var ids []string
	for _, id := range m.sessions() {
		if len(ids) < maxEarlier && !id.BelongsTo(subject) {
			ids = append(ids, string(id))
		}
	}
	return strings.Join(ids, ".")
}
