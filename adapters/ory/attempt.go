package oryadapter

import (
	"bytes"
	"cmp"
	"encoding/json"
	"io"
	"net/http"
	"strings"
)

// attempt is what we read of a submitted login. The password has no field here,
// and of the other secrets it keeps only that they were there.
type attempt struct {
	Method           string `json:"method"`
	Provider         string `json:"provider"`
	Identifier       string `json:"identifier"`
	LegacyIdentifier string `json:"password_identifier"`

	Passkey      filled `json:"passkey_login"`
	WebAuthn     filled `json:"webauthn_login"`
	LookupSecret filled `json:"lookup_secret"`
}

// filled says that a field has a value.
type filled bool

func (f *filled) UnmarshalJSON(value []byte) error {
	*f = string(value) != `""` && string(value) != "null"
	return nil
}

func readAttempt(r *http.Request) (typed attempt) {
	body := peekBody(r)
	if strings.Contains(strings.ToLower(r.Header.Get("Content-Type")), "json") {
		// As Kratos does, read one value and ignore what follows it.
		_ = json.NewDecoder(bytes.NewReader(body)).Decode(&typed)
		return typed
	}
	form := &http.Request{Method: r.Method, URL: r.URL, Header: r.Header, Body: io.NopCloser(bytes.NewReader(body))}
	_ = form.ParseMultipartForm(maxBody) // it reads a plain form too, and writes no file within this limit
	field := form.FormValue
	return attempt{
		Method: field("method"), Provider: field("provider"), Identifier: field("identifier"), LegacyIdentifier: field("password_identifier"),
		Passkey: field("passkey_login") != "", WebAuthn: field("webauthn_login") != "", LookupSecret: field("lookup_secret") != "",
	}
}

// method allows for Kratos's own forms, several of which have no "method" field.
func (t attempt) method() string {
	switch {
	case t.Method == "password", t.Method == "code", t.Method == "totp":
	case bool(t.Passkey):
		return "passkey"
	case bool(t.WebAuthn):
		return "webauthn"
	case t.Method != "":
	case bool(t.LookupSecret):
		return "lookup_secret"
	case t.Provider != "":
		return "oidc"
	}
	return t.Method
}

func (t attempt) factor(aal string) factor {
	f := factor{Method: t.method(), AAL: aal}
	if f.Method == "oidc" || f.Method == "saml" {
		f.Provider = t.Provider
	}
	return f
}

// identity falls back on the flow's echo of what was typed, for a request that
// we could not read. With a method that takes none, the echo is an earlier attempt's.
func (t attempt) identity(v *verdict) string {
	typed := cmp.Or(t.Identifier, t.LegacyIdentifier)
	if method := t.method(); typed != "" || method == "passkey" || method == "oidc" || method == "saml" {
		return typed
	}
	return v.identifier()
}
