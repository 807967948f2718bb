package jwtadapter

import (
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/golang-jwt/jwt/v5"

	"github.com/sessions/sessions/core"
)

var errTooLong = fmt.Errorf("%w: it is longer than %d bytes", jwt.ErrTokenMalformed, maxToken)

// verify checks an access token. If all that is wrong is that it has expired,
// the error matches jwt.ErrTokenExpired and the payload is returned too.
func (a *Adapter) verify(raw string) (jwt.Claims, payload, error) {
	if err := a.checkSignature(raw); err != nil {
		return nil, payload{}, err
	}
	claims := a.opts.NewClaims()
	text, err := payloadSegment(raw)
	if err != nil || decodeClaims(text, claims) != nil {
		return nil, payload{}, refused(jwt.ErrTokenMalformed)
	}
	p := a.readToken(raw, text)
	if len(a.opts.Issuers) > 0 && !slices.Contains(a.opts.Issuers, p.issuer.written) {
		return nil, payload{}, refused(jwt.ErrTokenInvalidIssuer)
	}
	if err := a.validator.Validate(claims); err != nil {
		return nil, p, refusal(err)
	}
	return claims, p, nil
}

func (a *Adapter) checkSignature(raw string) error {
	switch {
	case len(a.keys) == 0 && a.opts.Keyfunc == nil:
		return invalid("verifying a token needs keys or Options.Keyfunc")
	case len(raw) > maxToken:
		return refused(errTooLong)
	case strings.Count(raw, ".") != 2:
		return refused(jwt.ErrTokenMalformed)
	}
	// A header that we write ourselves names its key and algorithm without being
	// decoded, which saves about as much as checking the session costs.
	header, _, _ := strings.Cut(raw, ".")
	for i := range a.keys {
		if k := &a.keys[i]; k.header == header && k.signed(raw) {
			return nil
		}
	}
	if _, err := a.parser.ParseWithClaims(raw, a.opts.NewClaims(), a.findKey); err != nil {
		return refusal(err)
	}
	return nil
}

func decodeClaims(text []byte, claims jwt.Claims) error {
	if m, ok := claims.(jwt.MapClaims); ok {
		return json.Unmarshal(text, &m)
	}
	return json.Unmarshal(text, claims)
}

// findKey is the parser's jwt.Keyfunc. A key serves only its own algorithm.
func (a *Adapter) findKey(token *jwt.Token) (any, error) {
	algorithm := token.Method.Alg()
	id, _ := token.Header["kid"].(string)
	for _, k := range a.keys {
		// A token or a key without an ID is from before keys were rotated.
		if k.method.Alg() == algorithm && (k.id == id && id != "" || (k.id == "" || id == "") && k.signed(token.Raw)) {
			return k.public, nil
		}
	}
	if !slices.Contains(a.opts.Algorithms, algorithm) {
		return nil, jwt.ErrTokenSignatureInvalid
	}
	found, err := a.opts.Keyfunc(token)
	if err != nil {
		return nil, err
	}
	candidates := []jwt.VerificationKey{found}
	if set, ok := found.(jwt.VerificationKeySet); ok {
		candidates = slices.Clone(set.Keys)
	}
	// A lookup in a map of secrets gives an empty one for an unknown ID.
	return jwt.VerificationKeySet{Keys: slices.DeleteFunc(candidates, func(k jwt.VerificationKey) bool { return !complete(k) })}, nil
}

// refusal keeps one cause of golang-jwt's error, and expiry only if there is no
// other. The error's own text is dropped, since it can quote the token.
func refusal(err error) error {
	if errors.Is(err, core.ErrUnavailable) {
		return core.ErrUnavailable
	}
	for _, cause := range []error{
		jwt.ErrTokenMalformed, jwt.ErrTokenSignatureInvalid, jwt.ErrTokenUnverifiable,
		jwt.ErrTokenRequiredClaimMissing, jwt.ErrTokenInvalidAudience, jwt.ErrTokenNotValidYet, jwt.ErrTokenExpired,
	} {
		if errors.Is(err, cause) {
			return refused(cause)
		}
	}
	return refused(jwt.ErrTokenInvalidClaims)
}
