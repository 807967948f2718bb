package jwtadapter

import (
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/golang-jwt/jwt/v5"

	"github.com/sessions/sessions/core"
)

const (
	markFamily = "ssn."
	markPrefix = markFamily + "1."
)

// A later version's sid must not be adopted as a foreign one: that would be a
// second session, which outlives the revocation of the first.
var errMark = fmt.Errorf(`%w: "sid" is damaged or of a later format`, jwt.ErrTokenInvalidClaims)

// mark is the value of "sid" in the tokens that we issue.
type mark struct {
	id core.ID
	// Set only if the login was not stored. Whichever token is then seen first
	// makes the record, which must last as long as the other.
	issued, expires time.Time
}

func (m mark) String() string {
	if m.issued.IsZero() {
		return markPrefix + string(m.id)
	}
	return fmt.Sprintf("%s%s.%d.%d", markPrefix, m.id, m.issued.UnixMicro(), m.expires.UnixMicro())
}

func parseMark(sid string) (mark, error) {
	rest, ours := strings.CutPrefix(sid, markPrefix)
	text, times, adoptable := strings.Cut(rest, ".")
	id, err := core.ParseID(text)
	if !ours || err != nil || string(id) != text {
		return mark{}, errMark
	}
	if !adoptable {
		return mark{id: id}, nil
	}
	issued, expires, _ := strings.Cut(times, ".")
	m := mark{id, parseMicroseconds(issued), parseMicroseconds(expires)}
	if m.issued.IsZero() || m.expires.IsZero() {
		return mark{}, errMark
	}
	return m, nil
}

func parseMicroseconds(text string) time.Time {
	n, err := strconv.ParseUint(text, 10, 63)
	if err != nil {
		return time.Time{}
	}
	return time.UnixMicro(int64(n))
}

func (m mark) credential(subject core.Subject, expires time.Time) core.Credential {
	return core.Credential{
		Subject: subject, Adapter: adapterName, ID: m.id,
		Adoptable: !m.issued.IsZero(), IssuedAt: m.issued, ExpiresAt: later(expires, m.expires),
	}
}
