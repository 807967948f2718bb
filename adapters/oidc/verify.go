package oidcadapter

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/golang-jwt/jwt/v5"

	"github.com/sessions/sessions/core"
)

const (
	logoutEvent = "http://schemas.openid.net/event/backchannel-logout"
	// maxAge is how long a token without "exp" lasts, and how far ahead an issuer's clock may be.
	maxAge = 5 * time.Minute
)

// The errors here are shown to whoever sent the token, and never quote it.
var (
	errSignature = errors.New("the signature is not by one of the issuer's keys")
	errNoKeys    = errors.New("the issuer's keys could not be fetched")
)

// logout is what a genuine token says.
type logout struct {
	link core.Link
	key  string
}

// verify makes the checks of Back-Channel Logout 1.0, section 2.6. The signature
// comes last, so that a token which is no good in any case costs no key.
func (a *Adapter) verify(raw string) (logout, error) {
	var c claims
	token, parts, err := jwt.NewParser(jwt.WithJSONNumber()).ParseUnverified(raw, jwt.MapClaims{})
	if err != nil || RawIDToken(raw).Claims(&c) != nil {
		return logout{}, errors.New("the token is not a signed JWT")
	}
	link, named := c.link()
	is := a.find(link.Issuer, c.list("aud")...)
	switch {
	case a.listed(link.Issuer) == nil:
		err = errors.New(`"iss" is not the URL of one of the application's issuers`)
	case is == nil:
		err = errors.New(`"aud" does not have the application's client ID`)
	case c.object("events").object(logoutEvent) == nil:
		err = errors.New(`"events" does not have the back-channel logout event`)
	case c["nonce"] != nil:
		err = errors.New(`a logout token must have no "nonce"`)
	case !named:
		err = errors.New(`the token names nobody: it needs a string in "sid" or "sub"`)
	default:
		err = cmp.Or(checkDates(c, a.tracker.Now()), is.checkHeader(token))
	}
	if err == nil {
		err = is.checkSignature(raw)
	}
	signed := parts[0] + "." + parts[1]
	jti, _ := c.text("jti")
	return logout{link, cmp.Or(jti, signed)}, err
}

func checkDates(c claims, now time.Time) error {
	issued, expires := c.date("iat"), c.date("exp")
	if !c.has("exp") {
		expires = issued.Add(maxAge)
	}
	switch {
	case issued.IsZero():
		return errors.New(`the token has no "iat" in seconds`)
	case issued.After(now.Add(maxAge)) || c.date("nbf").After(now.Add(maxAge)):
		return errors.New("the token is dated in the future")
	case !now.Before(expires):
		return errors.New("the token has expired")
	}
	return nil
}

func (is *issuer) checkHeader(token *jwt.Token) error {
	typ, _ := token.Header["typ"].(string)
	switch {
	case !slices.Contains(is.Algorithms, token.Method.Alg()):
		return fmt.Errorf("the token is signed with %s, and the issuer's Algorithms are %s", token.Method.Alg(), strings.Join(is.Algorithms, ", "))
	case is.RequireType && strings.TrimPrefix(strings.ToLower(typ), "application/") != "logout+jwt":
		return errors.New(`the header's "typ" is not "logout+jwt"`)
	case token.Header["crit"] != nil:
		return errors.New(`the header has "crit", and no extension is supported`)
	}
	return nil
}

func (is *issuer) checkSignature(raw string) error {
	check := func(keyfunc jwt.Keyfunc) error {
		_, err := jwt.Parse(raw, withoutEmptySecrets(keyfunc), jwt.WithValidMethods(is.Algorithms), jwt.WithoutClaimsValidation())
		switch {
		case errors.Is(err, core.ErrUnavailable):
			return errNoKeys
		case err != nil:
			return errSignature
		}
		return nil
	}
	if is.Keyfunc != nil {
		return check(is.Keyfunc)
	}
	return is.keys.try(check)
}

// withoutEmptySecrets guards against a lookup in a map, which gives one for an
// unknown ID. golang-jwt would verify with it.
func withoutEmptySecrets(keyfunc jwt.Keyfunc) jwt.Keyfunc {
	return func(token *jwt.Token) (any, error) {
		found, err := keyfunc(token)
		set, ok := found.(jwt.VerificationKeySet)
		if !ok {
			set.Keys = []jwt.VerificationKey{found}
		}
		set.Keys = slices.DeleteFunc(slices.Clone(set.Keys), func(key jwt.VerificationKey) bool {
			secret, ok := key.([]byte)
			return ok && len(secret) == 0
		})
		return set, err
	}
}
