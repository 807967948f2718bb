// Package hostkit has what the built-in hosts share.
package hostkit

import (
	"fmt"
	"net/http"
	"reflect"
	"strconv"
	"strings"

	"github.com/sessions/sessions/core"
)

// MarkPrefix begins the key of every mark.
const MarkPrefix = "_sessions:"

// MarkKey names the mark in a host session. Each subject key has its own, so
// that scopes can share the session.
func MarkKey(subjectKey string) string { return MarkPrefix + subjectKey }

// SubjectOf turns a session's value into a subject's ID. A zero value is nobody.
func SubjectOf(value any) (string, error) {
	if text, ok := value.(string); ok {
		return text, nil
	}
	v := reflect.Indirect(reflect.ValueOf(value))
	text, prints := value.(fmt.Stringer)
	switch {
	case !v.IsValid() || v.IsZero():
		return "", nil
	case v.Kind() == reflect.String:
		return v.String(), nil
	case v.CanInt():
		return strconv.FormatInt(v.Int(), 10), nil
	case v.CanUint():
		return strconv.FormatUint(v.Uint(), 10), nil
	case v.CanFloat(): // an integer that came through JSON
		return strconv.FormatFloat(v.Float(), 'f', -1, 64), nil
	case prints && v.Kind() == reflect.Array: // a UUID; a struct might print a secret
		return text.String(), nil
	}
	return "", Mistake("the subject is stored as a %T, which is no ID; use NewFunc to read it", value)
}

// SubjectBy is SubjectOf for values of the application's own type.
func SubjectBy[T any](id func(T) string) func(any) (string, error) {
	return func(value any) (string, error) {
		if typed, ok := value.(T); ok {
			return id(typed), nil
		} else if value != nil {
			return "", Mistake("the subject is stored as a %T, but NewFunc was given a function of %T", value, typed)
		}
		return "", nil
	}
}

// Navigation reports whether the request loads a page. Only those rewrite a
// cookie unasked: a late answer to any other could overwrite a newer sign-in.
func Navigation(r *http.Request) bool {
	if mode := r.Header.Get("Sec-Fetch-Mode"); mode != "" {
		return mode == "navigate"
	}
	return r.Header.Get("Upgrade-Insecure-Requests") == "1" // all that a browser tells over plain HTTP
}

// Mistake is an error in how the application is put together. The adapter reports it once.
func Mistake(format string, args ...any) error {
	return fmt.Errorf("%w: %s", core.ErrInvalid, fmt.Sprintf(format, args...))
}

// Names reports whether a "name=value" pair has this name.
func Names(pair, name string) bool {
	return len(pair) > len(name) && pair[len(name)] == '=' && strings.HasPrefix(pair, name)
}

// ErrStillSignedIn stops a request whose handler would see a revoked subject.
var ErrStillSignedIn = Mistake("NewCustom's subject function still finds someone after its signOut; have signOut clear what subject reads")
