package gothadapter

import (
	"bytes"
	"io"
	"net/http"
	"net/url"

	"github.com/markbates/goth"
	"github.com/markbates/goth/gothic"

	"github.com/sessions/sessions/core"
)

const maxBody = 64 << 10

// callback is what can be told of a request before goth consumes its handshake.
// goth's errors have no types, and their text can hold a code or a token.
type callback struct {
	provider  string // as the request names it
	known     bool   // goth has that provider
	handshake bool   // this browser began a sign-in with it
	answered  bool   // it has the provider's answer, unlike a call on the begin route
	params    url.Values
}

func readCallback(r *http.Request, head []byte) callback {
	form := http.Request{Method: r.Method, URL: r.URL, Header: r.Header, PostForm: r.PostForm, Body: io.NopCloser(bytes.NewReader(head))}
	_ = form.ParseForm() // what could be read is enough
	c := callback{params: form.Form, answered: namesAnswer(form.Form)}

	name, err := gothic.GetProviderName(r)
	if err != nil {
		return c
	}
	c.provider = name
	if provider, err := goth.GetProvider(name); err == nil {
		handshake, err := gothic.GetFromSession(name, r)
		c.known, c.handshake = true, err == nil
		c.answered = c.answered || c.returned(r, provider, sentTo(provider, handshake))
	}
	return c
}

// sentTo returns the query with which a handshake sent the browser to its provider.
func sentTo(provider goth.Provider, handshake string) url.Values {
	if handshake == "" {
		return nil
	}
	session, err := provider.UnmarshalSession(handshake)
	if err != nil {
		return nil
	}
	address, _ := session.GetAuthURL() // empty after an error
	target, err := url.Parse(address)
	if err != nil {
		return nil
	}
	return target.Query()
}

func (c callback) reason(err error) core.FailureReason {
	mismatch := err.Error() == "state token mismatch"
	switch {
	case c.provider != "" && !c.known:
		return core.FailureUnknownProvider
	case c.declined() && (!mismatch || c.params.Get("state") == ""): // a refusal may leave the state out
		return core.FailureAccessDenied
	case !c.handshake:
		return core.FailureMissingHandshake
	case mismatch:
		return core.FailureStateMismatch
	}
	return core.FailureExchange
}

// peek returns the start of a POST's body, and leaves all of it to be read.
func peek(r *http.Request) []byte {
	if r.Method != http.MethodPost || r.Body == nil {
		return nil
	}
	head, _ := io.ReadAll(io.LimitReader(r.Body, maxBody)) // the next reader meets the error again
	r.Body = body{io.MultiReader(bytes.NewReader(head), r.Body), r.Body}
	return head
}

// rewind gives back a body that goth has consumed, if head was all of it.
func rewind(r *http.Request, head []byte) {
	if len(head) > 0 && len(head) < maxBody {
		r.Body = body{bytes.NewReader(head), r.Body}
	}
}

type body struct {
	io.Reader
	io.Closer
}
