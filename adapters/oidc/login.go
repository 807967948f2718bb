package oidcadapter

import (
	"cmp"
	"encoding/base64"
	"encoding/json"
	"errors"
	"net/http"
	"strings"

	"github.com/sessions/sessions/core"
)

// IDToken is an ID token that the application has verified. go-oidc's
// *oidc.IDToken is one, and [RawIDToken] makes one of any other library's.
type IDToken interface {
	// Claims decodes the token's JSON claims into v.
	Claims(v any) error
}

// RawIDToken is an ID token as it was sent, such as goth's User.IDToken. Nothing
// here verifies it.
type RawIDToken string

// Claims implements [IDToken].
func (t RawIDToken) Claims(v any) error {
	parts := strings.SplitN(string(t), ".", 4)
	if len(parts) != 3 {
		return errors.New("it is not a signed JWT")
	}
	payload, err := base64.RawURLEncoding.DecodeString(strings.TrimRight(parts[1], "="))
	if err != nil {
		return err
	}
	return json.Unmarshal(payload, v)
}

// Login labels r, so the login that the application goes on to make is an SSO one
// that the provider's logout ends. Call it in the request that signs the user in,
// before the response begins. It cannot fail: what is wrong with the token goes
// to core.Options.OnError.
func (a *Adapter) Login(w http.ResponseWriter, r *http.Request, token IDToken) {
	c := claimsOf(token)
	link, _ := c.link()
	if link.Issuer == "" || link.Session == "" && link.User == "" {
		a.tracker.Report(invalid(`Login needs an ID token with "iss" and "sub"; no logout can end this session`))
	} else if a.find(link.Issuer, c.list("aud")...) == nil {
		a.stranger.Do(func() {
			a.tracker.Report(invalid("New was not given the issuer %q with the ID token's client, so its logouts will be refused", link.Issuer))
		})
	}
	answer := answerOf(r)
	link.Fetched = answer.Has("code") && !answer.Has("id_token")
	answer.acknowledge(w, r)
	core.LabelIn(r, a.scope, core.Method{Kind: core.MethodSSO, Provider: a.nameOf(link.Issuer), SecondFactor: c.secondFactor()})
	core.LabelLink(r, link)
}

// claimsOf returns none for a token that cannot be read. Its error may quote it.
func claimsOf(token IDToken) (c claims) {
	defer func() { _ = recover() }() // a nil token must not break the login
	_ = token.Claims(&c)
	return c
}

func (a *Adapter) nameOf(iss string) string {
	if is := a.listed(iss); is != nil {
		return is.Name
	}
	return hostOf(iss)
}

// Fail records a callback that signed nobody in, unless it is a reload of one.
// issuer is the provider's URL, and may be empty if there is only one. reason is
// core.FailureMissingHandshake, core.FailureStateMismatch, or for the rest,
// core.FailureExchange. It sees for itself that the user declined, or that the
// issuer is not one of the adapter's.
func (a *Adapter) Fail(w http.ResponseWriter, r *http.Request, issuer string, reason core.FailureReason) {
	answer := answerOf(r)
	if answer.seenBy(r) {
		return
	}
	answer.acknowledge(w, r)
	if issuer == "" && len(a.issuers) == 1 {
		issuer = a.issuers[0].URL
	}
	switch {
	case issuer != "" && a.listed(issuer) == nil:
		reason = core.FailureUnknownProvider
	case answer.declined() && (reason != core.FailureStateMismatch || answer.Get("state") == ""): // a refusal may leave the state out
		reason = core.FailureAccessDenied
	}
	a.fail(r, a.nameOf(issuer), "", cmp.Or(reason, core.FailureExchange))
}

// Reject records that the application will not have a user whom the provider
// vouched for, and takes back the label of [Adapter.Login]. The failure's identity
// is the token's "email", or without one, "provider:sub".
func (a *Adapter) Reject(r *http.Request, token IDToken) {
	c := claimsOf(token)
	link, _ := c.link()
	provider := a.nameOf(link.Issuer)
	identity, _ := c.text("email")
	if identity == "" && link.User != "" {
		identity = provider + ":" + link.User
	}
	core.Label(r, core.Method{})
	core.LabelLink(r, core.Link{})
	a.fail(r, provider, identity, core.FailureRejected)
}

func (a *Adapter) fail(r *http.Request, provider, identity string, reason core.FailureReason) {
	failure := core.Failure{Adapter: adapterName, Scope: a.scope, Identity: identity, Reason: reason, Client: core.ClientOf(r)}
	failure.Method = core.Method{Kind: core.MethodSSO, Provider: provider}
	a.tracker.Report(a.tracker.Failure(r.Context(), failure))
}
