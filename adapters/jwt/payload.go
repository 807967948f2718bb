package jwtadapter

import (
	"cmp"
	"encoding/json"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/golang-jwt/jwt/v5"
	"github.com/tidwall/gjson"
)

// payload is what the adapter needs of a token's claims. It is read from their
// JSON, because a struct drops "sid" and jwt.MapClaims rounds large numbers.
type payload struct {
	json                      string
	subject, sid, jti, issuer identifier
	session                   identifier // by the first of Options.SessionClaims that it has
	sub                       identifier // the issuer's own name for the user, whatever Options.SubjectClaim is
	sessionClaim              string
	notice                    bool // a logout token or a security event

	expires       time.Time
	issued        time.Time // of this token
	firstIssued   time.Time // of the token that it renews
	authenticated time.Time
}

// identifier is a string, or a number with all its digits.
type identifier struct{ text, written string }

func readIdentifier(value *gjson.Result) identifier {
	if value.Type == gjson.Number {
		return identifier{plainNumber(value.Raw), value.Raw}
	}
	return identifier{value.Str, value.Str}
}

// readPayload takes valid JSON. gjson skims it in a fraction of the time that
// decoding it again would take.
func (a *Adapter) readPayload(text string) payload {
	p, rank := payload{json: text}, len(a.opts.SessionClaims)
	var issuedAt, notBefore, factor time.Time
	var signIn identifier
	var firebase bool
	gjson.Parse(text).ForEach(func(name, value gjson.Result) bool {
		switch name.Str {
		case "sid":
			p.sid = readIdentifier(&value)
		case "sub":
			p.sub = readIdentifier(&value)
		case "jti":
			p.jti = readIdentifier(&value)
		case "iss":
			p.issuer = readIdentifier(&value)
		case "exp":
			p.expires = date(seconds(&value))
		case "iat":
			p.issued = pastDate(&value)
		case "orig_iat":
			p.firstIssued = pastDate(&value)
		case "issued_at", "issuedAt", "IssuedAt":
			issuedAt = pastDate(&value)
		case "nbf":
			notBefore = pastDate(&value)
		case "auth_time":
			p.authenticated, signIn = pastDate(&value), readIdentifier(&value)
		case "firebase":
			firebase = value.IsObject()
		case "amr":
			factor = firstFactor(&value)
		case "typ":
			p.notice = p.notice || noticeType(value.Str)
		case "events":
			p.notice = p.notice || securityEvents(&value)
		}
		if name.Str == a.opts.SubjectClaim {
			p.subject = readIdentifier(&value)
		}
		if i := slices.Index(a.opts.SessionClaims, name.Str); i >= 0 && i <= rank {
			if id := readIdentifier(&value); id.text != "" {
				p.session, p.sessionClaim, rank = id, name.Str, i
			}
		}
		return true
	})
	if p.subject.written == "" && strings.Contains(a.opts.SubjectClaim, ".") {
		value := gjson.Parse(text)
		for name := range strings.SplitSeq(a.opts.SubjectClaim, ".") {
			value = member(&value, name)
		}
		p.subject = readIdentifier(&value)
	}
	// Each of Firebase's sign-ins has an auth_time of its own. Another issuer may
	// repeat one after a logout, which would then bar the user.
	if firebase && p.sessionClaim == "" && signIn.text != "" {
		p.session, p.sessionClaim = signIn, "auth_time"
	}
	p.issued = cmp.Or(p.issued, issuedAt, p.firstIssued, notBefore)
	p.authenticated = cmp.Or(p.authenticated, factor)
	return p
}

// member takes the last of several with one name, as encoding/json does.
func member(object *gjson.Result, name string) (found gjson.Result) {
	object.ForEach(func(key, value gjson.Result) bool {
		if key.Type == gjson.String && key.Str == name {
			found = value
		}
		return true
	})
	return found
}

// payloadOf reads a token that has been verified.
func (a *Adapter) payloadOf(token *jwt.Token) (payload, error) {
	if token.Raw == "" {
		p, err := a.payloadOfMap(token.Claims)
		typ, _ := token.Header["typ"].(string)
		p.notice = p.notice || noticeType(typ)
		return p, err
	}
	if len(token.Raw) > maxToken {
		return payload{}, refused(errTooLong)
	}
	text, err := payloadSegment(token.Raw)
	if err != nil {
		return payload{}, refused(jwt.ErrTokenMalformed)
	}
	return a.readToken(token.Raw, text), nil
}

func (a *Adapter) readToken(raw string, claims []byte) payload {
	p := a.readPayload(string(claims))
	ownHeader := len(a.keys) > 0 && strings.HasPrefix(raw, a.keys[0].header) // which need not be decoded
	p.notice = p.notice || !ownHeader && noticeHeader(raw)
	return p
}

func payloadSegment(token string) ([]byte, error) {
	_, rest, _ := strings.Cut(token, ".")
	encoded, _, _ := strings.Cut(rest, ".")
	return decodeSegment(encoded)
}

func decodeSegment(encoded string) ([]byte, error) {
	return segment.DecodeString(strings.TrimRight(encoded, "=")) // the application's parser may allow padding
}

func (a *Adapter) payloadOfMap(claims jwt.Claims) (payload, error) {
	all, ok := claims.(jwt.MapClaims)
	if !ok {
		return payload{}, invalid(`a token without Raw needs jwt.MapClaims: a %T may have lost "sid"`, claims)
	}
	if mayBeRounded(all, a.opts.SubjectClaim) {
		return payload{}, invalid("claim %q may have been rounded: give the token's Raw, or decode it as a json.Number", a.opts.SubjectClaim)
	}
	return a.encode(withNumericDates(all, time.Microsecond))
}

func mayBeRounded(claims map[string]any, path string) bool {
	if number, ok := claims[path].(float64); ok {
		return math.Abs(number) >= 1<<53
	}
	name, rest, nested := strings.Cut(path, ".")
	object, ok := claims[name].(map[string]any)
	return nested && ok && mayBeRounded(object, rest)
}

func (a *Adapter) encode(claims jwt.Claims) (payload, error) {
	text, err := json.Marshal(claims)
	if err != nil {
		return payload{}, invalid("claims: %v", err)
	}
	if text[0] != '{' {
		return payload{}, invalid("claims are nil, or do not encode as a JSON object")
	}
	return a.readPayload(string(text)), nil
}

// missing names a required claim that p lacks, if there is one.
func (a *Adapter) missing(p *payload) string {
	switch {
	case p.expires.IsZero():
		return "exp"
	case p.subject.text == "":
		return a.opts.SubjectClaim
	}
	return ""
}
