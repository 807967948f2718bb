package oidcadapter

import (
	"bytes"
	"encoding/json"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/sessions/sessions/core"
)

// claims is a token's payload, undecoded. A struct would match names in any
// case, and fail as a whole over one claim of an unusual type.
type claims map[string]json.RawMessage

// has takes null for absent.
func (c claims) has(name string) bool { return c[name] != nil && string(c[name]) != "null" }

// text reads a string, or a number as it is written. ok is false for any other value.
func (c claims) text(name string) (text string, ok bool) {
	if !c.has(name) || json.Unmarshal(c[name], &text) == nil {
		return text, true
	}
	var number json.Number
	err := json.Unmarshal(c[name], &number)
	return number.String(), err == nil
}

// list reads a list of strings, or one string.
func (c claims) list(name string) (all []string) {
	if one, ok := c.text(name); ok {
		return []string{one}
	}
	_ = json.Unmarshal(c[name], &all) // it keeps the items that are strings
	return all
}

// date returns the zero time unless the claim is in Unix seconds.
func (c claims) date(name string) time.Time {
	const year10000 = 253402300800
	text, _ := c.text(name)
	if seconds, err := strconv.ParseFloat(text, 64); err == nil && seconds > 0 && seconds < year10000 {
		return time.Unix(int64(seconds), 0)
	}
	return time.Time{}
}

// object returns nil unless the claim is one.
func (c claims) object(name string) (members claims) {
	if bytes.HasPrefix(c[name], []byte("{")) {
		_ = json.Unmarshal(c[name], &members) // it has been parsed once
	}
	return members
}

// link reports false if the claims name nobody. A "sid" that cannot be read
// must not pass for none, which would stand for all of the user's sessions.
func (c claims) link() (core.Link, bool) {
	iss, _ := c.text("iss")
	sid, sidOK := c.text("sid")
	sub, subOK := c.text("sub")
	link := core.Link{Issuer: iss, Session: sid, User: sub, IssuedAt: c.date("iat"), AuthenticatedAt: c.date("auth_time")}
	return link, sidOK && subOK && (sid != "" || sub != "")
}

// The values of "amr", from RFC 8176 and from providers, by the kind of factor.
var (
	known    = []string{"pwd", "password", "pin", "kba"}
	besides  = []string{"otp", "totp", "sms", "tel", "email", "hwk", "swk", "sc", "webauthn", "fido", "u2f", "duo", "fpt", "face", "iris", "retina", "vbm"}
	multiple = "mfa"
)

// secondFactor names one only if there was a first: a code alone is none.
func (c claims) secondFactor() string {
	var first, second, several bool
	name := multiple
	for _, method := range slices.Backward(c.list("amr")) {
		method = strings.ToLower(strings.TrimSpace(method))
		first, several = first || slices.Contains(known, method), several || method == multiple
		if slices.Contains(besides, method) {
			name, second = method, true
		}
	}
	if several || first && second {
		return name
	}
	return ""
}
