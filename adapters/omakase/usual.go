package omakase

import (
	"net/http"
	"regexp"
)

// The application chose its paths, so their names are evidence where a field is
// none. Both patterns match the whole path: "/admin/users/7/login" is "log in as".
var (
	usualForm = regexp.MustCompile(`^(/(api|v\d+|auth|users?|accounts?))*/(log[-_]?in|sign[-_]?(in|up)|register)$`)
	usualLink = regexp.MustCompile(`^(/(api|v\d+|auth|login|oauth2?|oidc|saml2?|sso))*(` +
		`/(auth|login|oauth2?|oidc|saml2?|sso)/[^/]+/callback|` + // with the provider's name
		`/(callback|acs|magic([-_]?link)?|verify([-_]?email)?|reset[-_]?password|password[-_/]reset)(/[^/]+)?)$`)
)

// usualLogin reports whether r goes to a path that is named as a way to sign in.
func usualLogin(r *http.Request) bool {
	path := normalPath(r.URL.Path)
	return r.Method == http.MethodPost && usualForm.MatchString(path) || usualLink.MatchString(path)
}
