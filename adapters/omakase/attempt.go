package omakase

import (
	"bytes"
	"encoding/json"
	"io"
	"mime"
	"mime/multipart"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

const maxBody = 64 << 10

var (
	// The likeliest is first. "login" is late, as it also names submit buttons.
	identityFields = []string{
		"email", "username", "identifier", "identity", "user", "user_name", "email_address", "emailAddress", "mail",
		"user_email", "user_login", "login_name", "login_id", "loginId", "user_id", "userId", "account", "phone", "login", "name",
	}
	buttonLabels   = []string{"login", "log in", "log on", "signin", "sign in", "submit", "continue", "true", "on"}
	passwordFields = []string{"pass", "passwd", "pwd", "passphrase"}
)

// attempt is what a POST to a login path says. It never holds the password.
type attempt struct {
	identity string
	password bool
	// certain says that the handler cannot have read another identity. Otherwise
	// a login could claim someone else's, and with it the view of their failures.
	certain bool
}

type field struct{ name, value string }

// readAttempt looks at the start of the body, and leaves all of it for the handler.
func readAttempt(r *http.Request, identityField string) *attempt {
	var body []byte
	var err error
	if r.Body != nil {
		body, err = io.ReadAll(io.LimitReader(r.Body, maxBody+1))
		r.Body = struct {
			io.Reader
			io.Closer
		}{io.MultiReader(bytes.NewReader(body), r.Body), r.Body}
	}
	whole := err == nil && len(body) <= maxBody

	text, _, _ := transform.Bytes(unicode.BOMOverride(transform.Nop), body)
	likely, unlikely := encodedFields(string(text), whole), jsonFields(text)
	if parts := multipartFields(r.Header, body); len(parts) > 0 {
		likely, unlikely = parts, append(likely, unlikely...)
	} else if len(unlikely) > 0 {
		likely, unlikely = unlikely, likely
	}
	fields := slices.Concat(formFields(r.PostForm), likely, encodedFields(r.URL.RawQuery, true))

	a, names := new(attempt), identityFields
	if identityField != "" {
		names = []string{identityField}
	}
	for _, name := range slices.Backward(names) {
		if i := slices.IndexFunc(fields, func(f field) bool { return f.is(name) && f.typed(identityField == "") }); i >= 0 {
			a.identity = fields[i].value
		}
	}
	// Handlers seldom check Content-Type, so every reading of the body must agree.
	a.certain = whole && identityField != "" && !slices.ContainsFunc(append(unlikely, fields...), func(f field) bool {
		return f.is(identityField) && f.value != a.identity
	})
	a.password = slices.ContainsFunc(fields, func(f field) bool {
		return strings.Contains(strings.ToLower(f.name), "password") || slices.ContainsFunc(passwordFields, f.is)
	})
	return a
}

// is also matches the last part of "user[email]" and "user.email".
func (f field) is(name string) bool {
	last := strings.TrimSuffix(strings.TrimSpace(f.name), "]")
	return strings.EqualFold(f.name, name) || strings.EqualFold(last[strings.LastIndexAny(last, "[.")+1:], name)
}

// typed reports whether a person filled the field in. guessed says that its name may be a button's.
func (f field) typed(guessed bool) bool {
	value := strings.ToLower(strings.TrimSpace(f.value))
	return value != "" && (!guessed || !f.is("login") || !slices.Contains(buttonLabels, value))
}

// formFields covers a body that an outer handler, such as a CSRF check, has parsed.
func formFields(form url.Values) (fields []field) {
	for name, values := range form {
		for _, value := range values {
			fields = append(fields, field{name, value})
		}
	}
	return fields
}

func encodedFields(text string, whole bool) []field {
	if !whole {
		text = text[:max(strings.LastIndex(text, "&"), 0)]
	}
	form, _ := url.ParseQuery(text) // it keeps the pairs that are well formed
	return formFields(form)
}

func multipartFields(h http.Header, body []byte) (fields []field) {
	_, params, _ := mime.ParseMediaType(h.Get("Content-Type"))
	if params["boundary"] == "" {
		return nil
	}
	for parts := multipart.NewReader(bytes.NewReader(body), params["boundary"]); ; {
		part, err := parts.NextPart()
		if err != nil {
			return fields
		}
		if value, err := io.ReadAll(part); err == nil && part.FileName() == "" {
			fields = append(fields, field{part.FormName(), string(value)})
		}
	}
}

// jsonFields reads tokens, so that it sees repeated keys and copes with a body that was cut.
func jsonFields(body []byte) (fields []field) {
	decoder := json.NewDecoder(bytes.NewReader(body))
	decoder.UseNumber()
	for name := ""; ; {
		token, err := decoder.Token()
		if err != nil {
			return fields
		}
		text, _ := token.(string)
		if number, ok := token.(json.Number); ok {
			text = number.String()
		}
		if name != "" {
			fields = append(fields, field{name, text})
		}
		if name = ""; bytes.HasPrefix(bytes.TrimLeft(body[decoder.InputOffset():], " \t\r\n"), []byte(":")) {
			name = text
		}
	}
}
