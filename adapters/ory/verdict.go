package oryadapter

import (
	"cmp"
	"context"
	"encoding/json"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/sessions/sessions/core"
)

// verdict is what we read of a login flow or an error from Kratos. Its texts may
// quote a provider, so they are only searched, and never stored or reported.
type verdict struct {
	Error struct {
		problem
		Reason  string `json:"reason"`
		Message string `json:"message"`
	} `json:"error"`
	RequestedAAL string `json:"requested_aal"`
	UI           struct {
		Messages []message `json:"messages"`
		Nodes    []struct {
			Messages   []message `json:"messages"`
			Attributes struct {
				Name  string          `json:"name"`
				Value json.RawMessage `json:"value"`
			} `json:"attributes"`
		} `json:"nodes"`
	} `json:"ui"`
}

type message struct {
	ID   int    `json:"id"`
	Type string `json:"type"`
	Text string `json:"text"`
}

const (
	errUnverified  = "session_verified_address_required"
	messageGeneric = 4000001
	// messageWebAuthnNext follows whatever the flow showed before. A real error replaces all messages.
	messageWebAuthnNext = 1010012
)

// messageReasons gives an unknown account the same reason as a wrong password (G9).
var messageReasons = map[int]core.FailureReason{
	4000006: core.FailureCredentials, // wrong password or unknown user
	4000008: core.FailureCredentials, // wrong TOTP code, or a passkey's bad signature
	4000012: core.FailureCredentials, // used backup code
	4000015: core.FailureCredentials, // no such WebAuthn user
	4000016: core.FailureCredentials, // wrong backup code
	4000035: core.FailureCredentials, // no such user for a code
	4000037: core.FailureCredentials, // no such account
	4010008: core.FailureCredentials, // wrong login code
	4010010: core.FailureCredentials, // unknown address
	4000010: core.FailureRejected,    // address not verified
	4010001: core.FailureFlowExpired,
}

// textReasons are for the errors to which Kratos gives no ID of their own.
var textReasons = []struct {
	text   string
	reason core.FailureReason
}{
	{"submitted too often", core.FailureRateLimited},
	{"not verified yet", core.FailureRejected},
	{"id_token", core.FailureInvalidToken},
}

func reasonInText(text string) core.FailureReason {
	for _, known := range textReasons {
		if strings.Contains(text, known.text) {
			return known.reason
		}
	}
	return ""
}

// reason is empty if no attempt failed: the login has another step, the user is
// signed in already, or the fault is Kratos's own.
func (v *verdict) reason() core.FailureReason {
	switch e := v.Error; {
	case e.ID == "security_csrf_violation":
		return core.FailureCSRF
	case e.ID == "self_service_flow_expired":
		return core.FailureFlowExpired
	case e.ID == errUnverified, e.ID == "" && e.Code == http.StatusUnauthorized:
		return core.FailureRejected // the second is a disabled identity
	case e.Code == http.StatusTooManyRequests:
		return core.FailureRateLimited
	case last(v.UI.Messages).ID == messageWebAuthnNext:
		return ""
	}
	messages := slices.Clone(v.UI.Messages)
	for _, node := range v.UI.Nodes {
		messages = append(messages, node.Messages...)
	}
	fallback := reasonInText(v.Error.Reason)
	for _, m := range messages {
		if reason, ok := messageReasons[m.ID]; ok {
			return reason
		}
		if m.ID == messageGeneric {
			if strings.Contains(m.Text, "valid session was detected") {
				return "" // a double click
			}
			fallback = cmp.Or(reasonInText(m.Text), fallback)
		}
		if m.Type == "error" {
			fallback = cmp.Or(fallback, core.FailureOther)
		}
	}
	return fallback
}

// identifier is the form's echo of what was typed.
func (v *verdict) identifier() (typed string) {
	for _, node := range v.UI.Nodes {
		if node.Attributes.Name == "identifier" {
			_ = json.Unmarshal(node.Attributes.Value, &typed) // it may be absent
		}
	}
	return typed
}

// redirect is where Kratos has sent a browser: to a flow's page, to the error page, or elsewhere.
type redirect struct{ flow, errorID string }

func redirectOf(header http.Header) (to redirect) {
	if target, err := url.Parse(header.Get("Location")); err == nil {
		to.flow, _ = parseUUID(target.Query().Get("flow"))
		to.errorID, _ = parseUUID(target.Query().Get("id"))
	}
	return to
}

// explain reads what the page will show. A flow needs the browser's CSRF cookie.
func (k *kratos) explain(ctx context.Context, to redirect, cookies string) (v verdict, err error) {
	api := k.public.FrontendAPI
	switch {
	case to.flow != "":
		if v, err = decode[verdict]("get login flow", execute(api.GetLoginFlow(ctx).Id(to.flow).Cookie(cookies).Execute)); !notFound(err) {
			return v, err
		}
		// A login that needs a verified address goes on to a verification flow, and so may a registration.
		type flow struct {
			RequestURL string `json:"request_url"`
		}
		next, err := decode[flow]("get verification flow", execute(api.GetVerificationFlow(ctx).Id(to.flow).Cookie(cookies).Execute))
		if err == nil && strings.Contains(next.RequestURL, "/self-service/login") {
			v.Error.ID = errUnverified
		}
		return v, err
	case to.errorID != "":
		return decode[verdict]("get flow error", execute(api.GetFlowError(ctx).Id(to.errorID).Execute))
	}
	return v, nil
}
