package gothadapter

import (
	"cmp"
	"net/http"
	"net/url"
	"reflect"
	"slices"
	"strings"

	"github.com/markbates/goth"
)

// An answer is what a provider sends back. goth's own example also completes on
// the begin route, so an error is a failed attempt only if there was an answer.
// Most are known by a parameter, and the rest by where they arrive.

// answerNames are those of OAuth 2, OAuth 1 and OpenID 2, and of providers' own
// errors. "state" is not one: an application may pass it to the begin route.
var answerNames = []string{
	"code", "id_token", "error", "error_code", "error_description", "error_message", "error_reason", "errorcode", "errcode",
	"oauth_token", "oauth_verifier", "oauth_problem", "denied", "not_approved", "openid.mode",
}

func namesAnswer(params url.Values) bool {
	for name := range params {
		if slices.Contains(answerNames, strings.ToLower(name)) {
			return true
		}
	}
	return false
}

// returned reports whether r comes back from the provider, whatever it brings:
// Last.fm answers with "token", WeChat declines with "state" alone, and Tumblr
// with nothing. sent is the query that the handshake took to the provider.
func (c callback) returned(r *http.Request, provider goth.Provider, sent url.Values) bool {
	site := r.Header.Get("Sec-Fetch-Site")
	switch {
	case c.params.Has("token") && (sent.Has("cb") || provider.Name() == "lastfm"):
		return true
	case !arrivesAt(r, callbackURL(provider, sent)):
		return false
	case !c.handshake:
		return site == "cross-site" && c.params.Has("state")
	case site != "":
		return site == "cross-site" || site == "same-site" // one route may both begin and complete
	}
	return !sent.Has("state") || c.params.Has("state")
}

// callbackURL is where the provider answers, if that can be told. An OAuth 1
// handshake does not say, but goth's providers keep it in a field of one name.
func callbackURL(provider goth.Provider, sent url.Values) string {
	var configured string
	if fields := reflect.Indirect(reflect.ValueOf(provider)); fields.Kind() == reflect.Struct {
		if field, ok := fields.Type().FieldByName("CallbackURL"); ok && field.Type.Kind() == reflect.String {
			if value, err := fields.FieldByIndexErr(field.Index); err == nil {
				configured = value.String()
			}
		}
	}
	return cmp.Or(sent.Get("redirect_uri"), configured)
}

func arrivesAt(r *http.Request, address string) bool {
	want, err := url.Parse(address)
	if address == "" || err != nil {
		return false
	}
	asSent, _, _ := strings.Cut(r.RequestURI, "?") // a router may have stripped a prefix from r.URL
	path := cmp.Or(want.EscapedPath(), "/")
	return path == r.URL.EscapedPath() || path == asSent
}

// declined reports whether the user said no. Providers word that in many ways,
// and some only by leaving the grant out.
func (c callback) declined() bool {
	for name, values := range c.params {
		value := strings.ToLower(strings.TrimSpace(values[0]))
		switch strings.ToLower(name) {
		case "denied", "not_approved":
			return true
		case "error", "error_code", "error_reason", "error_subcode", "errorcode", "oauth_problem", "openid.mode":
			if slices.ContainsFunc(refusals, func(word string) bool { return strings.Contains(value, word) }) || value == facebookCancelled {
				return true
			}
		case "code":
			if value == "authdeny" { // WeChat
				return true
			}
		}
	}
	return !namesAnswer(c.params) && !c.params.Has("token")
}

var refusals = []string{"denied", "cancel", "refused", "declined", "consent_required"}

const facebookCancelled = "4201"
