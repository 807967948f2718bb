package jwtadapter

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"mime"
	"net/http"
	"net/url"
	"strings"
	"unicode"
)

const (
	authorization = "Authorization"
	refreshField  = "refresh_token"
)

var errNoToken = refused(errors.New("the request has no token"))

// badRequest is a request that is wrong before any token is looked at. Its text
// is ours, and is shown to the client.
type badRequest string

func (b badRequest) Error() string { return string(b) }

// accessTokenOf finds the token in the header, or else in the cookie.
func (a *Adapter) accessTokenOf(header http.Header) (token string, inCookie bool, err error) {
	for _, line := range linesOf(header, a.opts.Header) {
		line = strings.TrimSpace(line)
		scheme, found := line, ""
		if space := strings.IndexFunc(line, unicode.IsSpace); space >= 0 {
			scheme, found = line[:space], strings.TrimSpace(line[space:])
		}
		switch {
		case strings.EqualFold(scheme, a.opts.Scheme):
			if found == "" {
				return "", false, refused(badRequest("the bearer token is empty"))
			}
		case a.opts.Header != authorization && found == "" && line != "":
			found = line
		default:
			continue // another scheme
		}
		if token != "" {
			return "", false, refused(badRequest("there is more than one bearer token"))
		}
		token = found
	}
	if token != "" {
		return token, false, nil
	}
	if a.opts.Cookie != "" {
		r := http.Request{Header: http.Header{"Cookie": linesOf(header, "Cookie")}}
		if cookie, err := r.Cookie(a.opts.Cookie); err == nil && cookie.Value != "" {
			return cookie.Value, true, nil
		}
	}
	return "", false, errNoToken
}

// linesOf takes keys in any case: those of gRPC's metadata are in lower case.
func linesOf(header http.Header, name string) (lines []string) {
	if lines, ok := header[name]; ok {
		return lines
	}
	for key, more := range header {
		if strings.EqualFold(key, name) {
			lines = append(lines, more...)
		}
	}
	return lines
}

// refreshTokenOf finds the token in a form or JSON body, which it leaves
// readable. It never looks in the URL, which ends up in logs.
func refreshTokenOf(r *http.Request) (string, error) {
	token := r.PostForm.Get(refreshField)
	if token == "" && r.Body != nil {
		body, err := io.ReadAll(io.LimitReader(r.Body, maxBody+1))
		r.Body = struct {
			io.Reader
			io.Closer
		}{io.MultiReader(bytes.NewReader(body), r.Body), r.Body}
		switch {
		case len(body) > maxBody:
			return "", refused(badRequest(fmt.Sprintf("the body is longer than %d bytes", maxBody)))
		case err != nil:
			return "", refused(badRequest("the body could not be read"))
		}
		if token, err = refreshTokenIn(r.Header, body); err != nil {
			return "", err
		}
	}
	if strings.TrimSpace(token) == "" {
		return "", errNoToken
	}
	return token, nil
}

// refreshTokenIn goes by the body more than by its label: fetch and sendBeacon
// call a string text/plain, and curl calls it a form. A token that was missed
// would sign the client out, or survive its logout.
func refreshTokenIn(header http.Header, body []byte) (string, error) {
	kind, _, _ := mime.ParseMediaType(header.Get("Content-Type"))
	text := bytes.TrimSpace(bytes.TrimPrefix(body, []byte("\ufeff")))
	switch {
	case len(text) == 0:
		return "", nil
	case kind == "multipart/form-data":
		form := http.Request{Method: http.MethodPost, Header: header, Body: io.NopCloser(bytes.NewReader(body))}
		return form.PostFormValue(refreshField), nil
	case kind == "application/json" || text[0] == '{':
		var fields struct {
			Token string `json:"refresh_token"`
		}
		if json.Unmarshal(text, &fields) != nil {
			return "", refused(badRequest("the body is not a JSON object in UTF-8 with a string refresh_token"))
		}
		return fields.Token, nil
	}
	form, _ := url.ParseQuery(string(text)) // it keeps the pairs that are well formed
	return form.Get(refreshField), nil
}
