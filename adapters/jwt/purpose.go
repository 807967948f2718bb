package jwtadapter

import (
	"fmt"
	"strings"

	"github.com/golang-jwt/jwt/v5"
	"github.com/tidwall/gjson"
)

// An issuer signs its notices with the key, audience and subject of its access
// tokens, so only what they say of themselves tells them apart.
var errNotice = fmt.Errorf("%w: it is a logout token or a security event", jwt.ErrTokenInvalidClaims)

// noticeType reads a "typ": a media type in the header, or Keycloak's claim.
func noticeType(typ string) bool {
	typ, _, _ = strings.Cut(typ, ";")
	typ = typ[strings.IndexByte(typ, '/')+1:]
	typ, _, _ = strings.Cut(typ, "+")
	typ = strings.TrimSpace(typ)
	return strings.EqualFold(typ, "logout") || strings.EqualFold(typ, "secevent")
}

// noticeHeader reports whether a token's header has the type of a notice.
func noticeHeader(token string) (notice bool) {
	encoded, _, _ := strings.Cut(token, ".")
	header, _ := decodeSegment(encoded) // the token has been verified
	gjson.ParseBytes(header).ForEach(func(name, value gjson.Result) bool {
		notice = strings.EqualFold(name.Str, "typ") && noticeType(value.Str)
		return !notice
	})
	return notice
}

// securityEvents tells the "events" of RFC 8417, an object whose members are
// named by URIs, from an application's own claim of that name.
func securityEvents(events *gjson.Result) (found bool) {
	if events.Type == gjson.String { // from an issuer whose claims can only be strings
		events = new(gjson.Parse(events.Str))
	}
	events.ForEach(func(name, _ gjson.Result) bool {
		found = strings.Contains(name.Str, "://") || strings.HasPrefix(strings.ToLower(name.Str), "urn:")
		return !found
	})
	return found
}
