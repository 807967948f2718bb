package jwtadapter

import (
	"maps"
	"math"
	"time"

	"github.com/golang-jwt/jwt/v5"
	"github.com/tidwall/gjson"
)

// lastDate is where tokens that "never" expire are held: a day before the year
// 10000, which JSON cannot write, so that there is room for the leeway.
const lastDate = 253402214399

// seconds reads a number, which golang-jwt also accepts in quotes.
func seconds(value *gjson.Result) float64 {
	if value.Type == gjson.True {
		return 0
	}
	return value.Float()
}

func date(unix float64) time.Time {
	if unix > 0 {
		whole, fraction := math.Modf(min(unix, lastDate))
		return time.Unix(int64(whole), int64(fraction*1e9))
	}
	return time.Time{}
}

// pastDate also reads what a time.Time encodes as, and the milli-, micro- or
// nanoseconds that some issuers write. As seconds those would be younger than
// every cut-off, and always a recent sign-in.
func pastDate(value *gjson.Result) time.Time {
	if value.Type == gjson.String {
		if at, err := time.Parse(time.RFC3339, value.Str); err == nil && at.Unix() > 0 {
			return at
		}
	}
	unix := seconds(value)
	for _, perSecond := range [...]float64{1, 1e3, 1e6, 1e9} {
		if unix/perSecond <= lastDate {
			return date(unix / perSecond)
		}
	}
	return time.Time{}
}

// firstFactor reads the time of a sign-in from Supabase's "amr", which dates
// each factor. Other issuers' has only names.
func firstFactor(amr *gjson.Result) (first time.Time) {
	amr.ForEach(func(_, factor gjson.Result) bool {
		stamp := factor.Get("timestamp")
		if at := pastDate(&stamp); !at.IsZero() && (first.IsZero() || at.Before(first)) {
			first = at
		}
		return true
	})
	return first
}

// withNumericDates returns a copy of claims whose dates are as a token has
// them. lestrrat-go/jwx, and so go-chi/jwtauth, keeps them as time.Time.
func withNumericDates(claims jwt.MapClaims, precision time.Duration) jwt.MapClaims {
	claims = maps.Clone(claims)
	for _, name := range [...]string{"exp", "iat", "nbf", "auth_time"} {
		at, ok := claims[name].(time.Time)
		if pointer, _ := claims[name].(*time.Time); pointer != nil {
			at, ok = *pointer, true
		}
		if ok {
			at = at.Truncate(precision)
			claims[name] = float64(at.Unix()) + float64(at.Nanosecond())/1e9
		}
	}
	return claims
}

func later(a, b time.Time) time.Time {
	if b.After(a) {
		return b
	}
	return a
}
