package oidcadapter

import (
	"crypto/sha256"
	"encoding/hex"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strings"
)

// receiptCookie shows that this browser has had a callback. The application has
// dropped its state by the time of a reload, which would look like an attack.
const receiptCookie = "sessions_oidc"

// answer is what a provider sent to the callback.
type answer struct{ url.Values }

// answerOf leaves the body alone: the application has parsed a form to get this far.
func answerOf(r *http.Request) answer {
	params := r.URL.Query()
	maps.Copy(params, r.PostForm)
	return answer{params}
}

func (a answer) declined() bool {
	code := strings.ToLower(strings.TrimSpace(a.Get("error")))
	return slices.ContainsFunc([]string{"denied", "cancel", "declined", "consent_required"}, func(word string) bool { return strings.Contains(code, word) })
}

// receipt is empty for a request that is no callback.
func (a answer) receipt() string {
	if !a.Has("code") && !a.Has("error") && !a.Has("id_token") {
		return ""
	}
	sum := sha256.Sum256([]byte(a.Encode()))
	return hex.EncodeToString(sum[:12])
}

// acknowledge sets a cookie with no Path, which goes only to the callback's
// directory. It grants nothing, and so needs no signature.
func (a answer) acknowledge(w http.ResponseWriter, r *http.Request) {
	posted := r.Method == http.MethodPost // by the provider's page, across sites
	cookie := http.Cookie{Name: receiptCookie, Value: a.receipt(), HttpOnly: true, Secure: posted || r.TLS != nil, SameSite: http.SameSiteLaxMode}
	if posted {
		cookie.SameSite = http.SameSiteNoneMode
	}
	if cookie.Value != "" {
		http.SetCookie(w, &cookie)
	}
}

func (a answer) seenBy(r *http.Request) bool {
	cookie, err := r.Cookie(receiptCookie)
	return err == nil && cookie.Value != "" && cookie.Value == a.receipt()
}
