package jwtadapter

import (
	"cmp"
	"fmt"
	"net/http"
	"reflect"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/golang-jwt/jwt/v5"
	"github.com/maypok86/otter/v2"

	"github.com/sessions/sessions/core"
)

const (
	adapterName  = "jwt"
	defaultGrace = 30 * time.Second

	maxToken  = 16 << 10
	maxBody   = 64 << 10
	maxAlone  = 20_000
	maxScope  = 256       // as in core
	maxLeeway = time.Hour // well inside the day by which an ended record outlives its token
)

// Options configures an [Adapter]. The zero value is safe.
type Options struct {
	// Scope is the scope of every subject. The default is core.DefaultScope.
	Scope string
	// SubjectClaim names the string or number that identifies the user. The default is "sub".
	// If no claim has the very name, dots in it lead into objects, as in "account.id".
	SubjectClaim string
	// SessionClaims names claims that stay the same in all the tokens of one
	// sign-in at another issuer. The first that a token has counts, and after
	// them "sid", "session_id", "origin_jti" and Firebase's "auth_time".
	SessionClaims []string
	// Kratos says that "sid" is the ID of an Ory Kratos session, as in the tokens
	// of its tokenizer. They then belong to that session, which adapters/ory
	// keeps on the same index and in the same scope.
	Kratos bool
	// Lifetime is the longest that a token is accepted or renewed, counted from
	// when it is signed. It dates tokens that have no date but "exp", and keeps a
	// session while another library may still renew its expired token.
	Lifetime time.Duration

	// RefreshTTL is how long a refresh token lasts; each refresh starts it
	// again. By default no refresh token is issued or accepted.
	RefreshTTL time.Duration
	// RefreshGrace is how long a replaced refresh token still works, for tabs
	// that race. The default is 30 seconds.
	RefreshGrace time.Duration

	// Keyfunc finds the keys that were not given to New, as a JWKS client does.
	// If its error matches core.ErrUnavailable the answer is 503, not 401.
	Keyfunc jwt.Keyfunc
	// Algorithms names all that Keyfunc's keys may sign with, such as "RS256".
	Algorithms []string
	// Issuers and Audiences, if set, list the accepted values of "iss" and "aud".
	Issuers, Audiences []string
	// Leeway allows for skewed clocks, up to an hour. An application that
	// verifies tokens itself gives its own leeway here.
	Leeway time.Duration
	// NewClaims returns a new value for the middleware to decode a token into:
	// a pointer to a struct, or the default, jwt.MapClaims.
	NewClaims func() jwt.Claims

	// Header names the header that holds the access token. The default is "Authorization".
	Header string
	// Scheme is the word before the token, such as "Token". The default is
	// "Bearer", which a header other than Authorization may leave out.
	Scheme string
	// Cookie names a cookie that holds the access token when there is no
	// token in the header. The application sets and clears it.
	Cookie string
	// Optional makes the middleware pass on, as anonymous, a request that has no
	// token or has a refused one in its cookie. If that token's session has ended,
	// the cookie is taken out of the request.
	Optional bool
	// Skip names requests that the middleware passes on unchecked, such as those
	// to log in and out, where it wraps a whole router.
	Skip func(*http.Request) bool
}

// Adapter issues, checks and ends token sessions. It is safe for concurrent use.
type Adapter struct {
	tracker   *core.Tracker
	opts      Options
	keys      []key
	parser    *jwt.Parser // checks signatures only
	validator *jwt.Validator
	undated   sync.Once // reports the first refusal of a token that has no date
	// alone has the tokens that have no record of the first release's; see resumeEither.
	alone *otter.Cache[core.ID, core.Current]
}

// New returns an adapter on the application's keys. The first signs and all
// verify, so a rotation puts the new key first. An application that issues
// nothing gives public keys, or none and Options.Keyfunc; one that only calls
// [Adapter.Resume] and [Adapter.Logout] needs neither.
func New(tracker *core.Tracker, keys []Key, opts Options) (*Adapter, error) {
	if tracker == nil {
		return nil, invalid("tracker is nil")
	}
	if err := opts.check(); err != nil {
		return nil, err
	}
	a := &Adapter{tracker: tracker, opts: opts.withDefaults()}
	a.alone = otter.Must(&otter.Options[core.ID, core.Current]{MaximumSize: maxAlone})
	algorithms := append([]string{}, opts.Algorithms...) // never nil, which golang-jwt reads as "any"
	for i, given := range keys {
		k, err := newKey(i, given)
		if err != nil {
			return nil, err
		}
		if k.id != "" && slices.ContainsFunc(a.keys, func(other key) bool { return other.id == k.id }) {
			return nil, invalid("keys[%d].ID %q is used twice", i, k.id)
		}
		a.keys, algorithms = append(a.keys, k), append(algorithms, k.method.Alg())
	}
	if opts.RefreshTTL > 0 && a.canSign() != nil {
		return nil, invalid("Options.RefreshTTL needs a secret or a private key in keys[0]")
	}
	a.parser = jwt.NewParser(jwt.WithValidMethods(algorithms), jwt.WithoutClaimsValidation())
	a.validator = jwt.NewValidator(
		jwt.WithExpirationRequired(), jwt.WithAudience(a.opts.Audiences...), jwt.WithLeeway(opts.Leeway), jwt.WithTimeFunc(tracker.Now),
	)
	return a, nil
}

func (o Options) check() error {
	switch {
	case len(o.Scope) > maxScope:
		return invalid("Options.Scope has %d bytes; the limit is %d", len(o.Scope), maxScope)
	case o.SubjectClaim == "sid":
		return invalid(`Options.SubjectClaim is "sid", which names the session`)
	case slices.Contains(o.SessionClaims, ""):
		return invalid("Options.SessionClaims has an empty name")
	case slices.Contains(o.SessionClaims, cmp.Or(o.SubjectClaim, "sub")):
		return invalid("Options.SessionClaims has the subject's claim, which would make all of a user's devices one")
	case o.Lifetime != 0 && o.Lifetime < time.Second:
		return invalid("Options.Lifetime is %v, which is less than a second", o.Lifetime)
	case o.RefreshTTL < 0:
		return invalid("Options.RefreshTTL is negative")
	case o.RefreshTTL > 0 && o.RefreshTTL < time.Second:
		return invalid("Options.RefreshTTL is %v, which is less than a second", o.RefreshTTL)
	case o.RefreshGrace < 0:
		return invalid("Options.RefreshGrace is negative")
	case o.Leeway < 0 || o.Leeway > maxLeeway:
		return invalid("Options.Leeway is %v; it must be from 0 to %v", o.Leeway, maxLeeway)
	case o.Keyfunc != nil && len(o.Algorithms) == 0:
		return invalid("Options.Keyfunc needs Options.Algorithms")
	case o.Keyfunc == nil && len(o.Algorithms) > 0:
		return invalid("Options.Algorithms needs Options.Keyfunc; each Key names its own Method")
	case slices.Contains(o.Issuers, ""):
		return invalid("Options.Issuers has an empty name")
	case slices.Contains(o.Audiences, ""):
		return invalid("Options.Audiences has an empty name")
	case !isWord(strings.TrimSpace(o.Header)):
		return invalid("Options.Header %q is not a header's name", o.Header)
	case !isWord(strings.TrimSpace(o.Scheme)):
		return invalid(`Options.Scheme %q is not one word, such as "Token"`, o.Scheme)
	case !isWord(o.Cookie):
		return invalid("Options.Cookie %q is not a cookie name", o.Cookie)
	case o.NewClaims != nil && !makesClaims(o.NewClaims):
		return invalid("Options.NewClaims must return a new pointer or jwt.MapClaims each time")
	}
	for _, name := range o.Algorithms {
		if !signs(jwt.GetSigningMethod(name)) {
			return invalid(`Options.Algorithms: %q is not a signing algorithm such as "RS256" or "EdDSA"`, name)
		}
	}
	return nil
}

// isWord reports whether text is empty, or what HTTP calls a token.
func isWord(text string) bool { return text == "" || (&http.Cookie{Name: text}).Valid() == nil }

func (o Options) withDefaults() Options {
	o.Header = http.CanonicalHeaderKey(cmp.Or(strings.TrimSpace(o.Header), authorization))
	o.Scheme = cmp.Or(strings.TrimSpace(o.Scheme), "Bearer")
	o.SessionClaims = slices.Concat(o.SessionClaims, usualSessionClaims)
	o.Scope = cmp.Or(o.Scope, core.DefaultScope)
	o.SubjectClaim = cmp.Or(o.SubjectClaim, "sub")
	o.RefreshGrace = cmp.Or(o.RefreshGrace, defaultGrace)
	o.Algorithms, o.Issuers, o.Audiences = slices.Clone(o.Algorithms), slices.Clone(o.Issuers), slices.Clone(o.Audiences)
	if o.NewClaims == nil {
		o.NewClaims = func() jwt.Claims { return jwt.MapClaims{} }
	}
	return o
}

// makesClaims is false for a shared value, which would mix up requests' claims.
func makesClaims(newClaims func() jwt.Claims) bool {
	one, other := reflect.ValueOf(newClaims()), reflect.ValueOf(newClaims())
	decodable := one.Kind() == reflect.Pointer || one.IsValid() && one.Type() == reflect.TypeFor[jwt.MapClaims]()
	return decodable && one.Kind() == other.Kind() && one.UnsafePointer() != other.UnsafePointer()
}

func (a *Adapter) subject(id string) core.Subject { return core.Subject{ID: id, Scope: a.opts.Scope} }

// invalid is a mistake of the application's.
func invalid(format string, args ...any) error {
	return fmt.Errorf("%w: %s", core.ErrInvalid, fmt.Sprintf(format, args...))
}

// refused is a token that is no good, whatever its session's state.
func refused(cause error) error { return fmt.Errorf("%w: %w", core.ErrRefused, cause) }
