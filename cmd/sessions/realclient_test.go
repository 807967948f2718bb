package main

import (
	"crypto/hmac"
	"crypto/sha1"
	"encoding/base32"
	"encoding/binary"
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/cookiejar"
	"net/url"
	"strings"
	"time"

	"github.com/sessions/sessions/internal/testing/kratostest"
	"github.com/sessions/sessions/internal/testing/testkit"
)

// user is a native app or a browser in front of the real Kratos.
type user struct {
	*shell
	public, userAgent string
	client            *http.Client
	token             string
}

func (sh *shell) newUser(public, userAgent string) *user {
	jar, _ := cookiejar.New(nil)
	stay := func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }
	return &user{shell: sh, public: public, userAgent: userAgent, client: &http.Client{Jar: jar, CheckRedirect: stay}}
}

// kratosReply has the fields that the test reads from any of Kratos's answers.
type kratosReply struct {
	ID           string
	Token        string `json:"session_token"`
	LogoutURL    string `json:"logout_url"`
	Identity     struct{ ID string }
	ContinueWith []struct {
		Token string `json:"ory_session_token"`
	} `json:"continue_with"`
	UI struct {
		Nodes []struct {
			Attributes struct {
				ID, Name string
				Value    json.RawMessage
				Text     struct{ Text string }
			}
		}
	}
}

// field returns the value or the text of one of a form's nodes.
func (r kratosReply) field(name string) string {
	for _, node := range r.UI.Nodes {
		if a := node.Attributes; a.Name == name || a.ID == name {
			var value string
			_ = json.Unmarshal(a.Value, &value) // a text has none
			return value + a.Text.Text
		}
	}
	return ""
}

func (u *user) ask(status int, method, path, body string) kratosReply {
	u.Helper()
	got, answer := u.call(u.client, method, u.public+path, body,
		"X-Forwarded-For", "203.0.113.7", // as from a load balancer
		"User-Agent", u.userAgent, "X-Session-Token", u.token, "Accept", "application/json", "Content-Type", "application/json")
	if got != status {
		u.Fatalf("%s %s answered %d, want %d: %s", method, path, got, status, answer)
	}
	if answer == "" {
		return kratosReply{}
	}
	reply := kratostest.Decode[kratosReply](u, []byte(answer))
	for _, next := range reply.ContinueWith {
		if next.Token != "" {
			reply.Token = next.Token
		}
	}
	if reply.Token != "" {
		u.token = reply.Token
	}
	return reply
}

// submit goes through a native flow, such as "login/api?aal=aal2".
func (u *user) submit(status int, flow, body string) kratosReply {
	u.Helper()
	name, _, _ := strings.Cut(flow, "/")
	return u.ask(status, http.MethodPost, "/self-service/"+name+"?flow="+u.ask(200, http.MethodGet, "/self-service/"+flow, "").ID, body)
}

func (u *user) signIn(status int, email, password string) {
	u.Helper()
	u.submit(status, "login/api", fmt.Sprintf(`{"method":"password","identifier":%q,"password":%q}`, email, password))
}

// postForm signs in as a browser without JavaScript does. An empty csrf takes the form's own.
func (u *user) postForm(email, password, csrf string) {
	u.Helper()
	flow := u.ask(200, http.MethodGet, "/self-service/login/browser", "")
	if csrf == "" {
		csrf = flow.field("csrf_token")
	}
	form := url.Values{"method": {"password"}, "identifier": {email}, "password": {password}, "csrf_token": {csrf}}
	if status, body := u.call(u.client, http.MethodPost, u.public+"/self-service/login?flow="+flow.ID, form.Encode(),
		"User-Agent", u.userAgent, "Content-Type", "application/x-www-form-urlencoded"); status != http.StatusSeeOther {
		u.Fatalf("the form post answered %d: %s", status, body)
	}
}

func (u *user) waitForWhoami(want int) {
	u.Helper()
	testkit.Eventually(u, fmt.Sprint("whoami answers ", want), func() bool {
		status, _ := u.call(u.client, http.MethodGet, u.public+"/sessions/whoami", "", "X-Session-Token", u.token)
		return status == want
	})
}

// totpBody has the present code of RFC 6238.
func totpBody(secret string) string {
	key, _ := base32.StdEncoding.WithPadding(base32.NoPadding).DecodeString(secret)
	mac := hmac.New(sha1.New, key)
	mac.Write(binary.BigEndian.AppendUint64(nil, uint64(time.Now().Unix()/30)))
	sum := mac.Sum(nil)
	return fmt.Sprintf(`{"method":"totp","totp_code":"%06d"}`, binary.BigEndian.Uint32(sum[sum[19]&15:])&0x7fffffff%1_000_000)
}
