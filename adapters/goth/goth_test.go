package gothadapter_test

import (
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/markbates/goth"
	"github.com/markbates/goth/gothic"

	gothadapter "github.com/sessions/sessions/adapters/goth"
	"github.com/sessions/sessions/core"
)

const login, failure = core.EventLogin, core.EventFailure

func TestOpenIDConnect(t *testing.T) {
	eachKeeper(t, func(t *testing.T, v *visit) {
		useOIDC(t, v.site)
		v.load("/user/auth/openid-connect", "", http.StatusOK)
		session := v.signedIn("openid-connect")
		if e := v.trail(login); e.Method != session.Method || e.Session != session.ID {
			t.Errorf("the login is %+v", e)
		}
		if err := v.tracker.Revoke(t.Context(), session.Subject, session.ID, core.Cause{}); err != nil {
			t.Fatal(err)
		}
		v.load("/user/account", "", http.StatusUnauthorized)
	})
}

func TestPlainOAuth(t *testing.T) {
	eachKeeper(t, func(_ *testing.T, v *visit) {
		v.load("/user/auth/github", "", http.StatusOK)
		v.signedIn("github")
		v.load("/user/logout", "confirm=1", http.StatusOK)
		v.load("/user/account", "", http.StatusUnauthorized)
		v.trail(login, core.EventLogout)
	})
}

func TestSigningInAgainSupersedes(t *testing.T) {
	eachKeeper(t, func(t *testing.T, v *visit) {
		v.load("/user/auth/github", "", http.StatusOK)
		first := v.signedIn("github")
		v.load("/user/auth/github", "", http.StatusOK)
		if v.signedIn("github").ID == first.ID {
			t.Error("the second callback made no session")
		}
	})
}

func TestCase17Reload(t *testing.T) {
	eachKeeper(t, func(t *testing.T, v *visit) {
		callback := v.load("/user/auth/github", "", http.StatusOK)
		for range 2 {
			if again := v.load(callback.path, "", http.StatusBadRequest); !strings.Contains(again.body, "could not find a matching session") {
				t.Errorf("the application got the error %q", again.body)
			}
		}
		v.signedIn("github")
		v.trail(login)

		// Whoever saw the answer's headers holds no handshake that completes again.
		var handshakes []string
		for _, line := range callback.header["Set-Cookie"] {
			if strings.HasPrefix(line, gothic.SessionName+"=") {
				handshakes = append(handshakes, line)
			}
		}
		if len(handshakes) != 1 || !strings.Contains(handshakes[0], "Max-Age=0") {
			t.Errorf("want only the handshake's deletion, got %q", handshakes)
		}

		// The receipt excuses that one callback alone.
		v.load(callbackPath+"?code=another&state=another", "", http.StatusBadRequest)
		v.trail(login, failure)
	})
}

func TestCase18FormPost(t *testing.T) {
	eachKeeper(t, func(t *testing.T, v *visit) {
		form := v.begin() + "&code=" + v.code("ada@example.com") + "&user=%7B%22name%22%3A%22Ada%22%7D"
		if got := v.load(callbackPath, form, http.StatusOK).body; got != form {
			t.Errorf("the handler read the body %q, want %q", got, form)
		}
		v.load(callbackPath, form, http.StatusBadRequest) // a reload
		v.signedIn("github")
		v.trail(login)
	})
}

func TestLongFormPost(t *testing.T) {
	v := newVisit(t, "cookie")
	v.load(callbackPath, "pad="+strings.Repeat("x", 1<<20)+"&"+v.begin()+"&code="+v.code("ada@example.com"), http.StatusOK)
	v.signedIn("github")
}

func TestCase18Declined(t *testing.T) {
	eachKeeper(t, func(t *testing.T, v *visit) {
		callback := v.load(callbackPath+"?error=access_denied&"+v.begin(), "", http.StatusBadRequest)
		v.load(callback.path, "", http.StatusBadRequest) // a reload
		if e := v.trail(failure); e.Failure != core.FailureAccessDenied {
			t.Errorf("the failure is %+v", e)
		}
		v.load("/user/account", "", http.StatusUnauthorized)
	})
}

func TestFailureReasons(t *testing.T) {
	const secret = "s3cr3t"
	for _, test := range []struct {
		// STATE is the right state. Without BEGIN or STATE there is no handshake.
		path, form string
		reason     core.FailureReason
		provider   string
	}{
		{"?BEGIN&error=ACCESS_DENIED", "", core.FailureAccessDenied, "github"},
		{"?error=access_denied&error_description=" + secret, "", core.FailureAccessDenied, "github"},
		{"", "STATE&error=user_cancelled_authorize", core.FailureAccessDenied, "github"},
		{"?STATE&denied=" + secret, "", core.FailureAccessDenied, "github"},
		{"?BEGIN&error=access_denied&state=wrong", "", core.FailureStateMismatch, "github"},
		{"?BEGIN&state=wrong&code=" + secret, "", core.FailureStateMismatch, "github"},
		{"?BEGIN&code=" + secret, "", core.FailureStateMismatch, "github"},
		{"?goth=ignores-the-form", "STATE&code=" + secret, core.FailureStateMismatch, "github"},
		{"?state=any&code=" + secret, "", core.FailureMissingHandshake, "github"},
		{"?STATE&code=" + secret, "", core.FailureExchange, "github"},
		{"?STATE&error=" + secret, "", core.FailureExchange, "github"},
		{"?STATE&provider=nowhere&code=" + secret, "", core.FailureUnknownProvider, "nowhere"},
		{"?code=1&provider=a%0A" + strings.Repeat("x", 5000), "", core.FailureUnknownProvider, "a\ufffd" + strings.Repeat("x", 60)},
	} {
		t.Run(string(test.reason), func(t *testing.T) {
			v := newVisit(t, "gorilla")
			fill := strings.NewReplacer()
			if both := test.path + test.form; strings.Contains(both, "BEGIN") || strings.Contains(both, "STATE") {
				fill = strings.NewReplacer("BEGIN&", "", "STATE", v.begin())
			}
			v.load(callbackPath+fill.Replace(test.path), fill.Replace(test.form), http.StatusBadRequest)
			e := v.trail(failure)
			if e.Failure != test.reason || e.Method != (core.Method{Kind: core.MethodOAuth, Provider: test.provider}) ||
				e.Adapter != "goth" || e.Identity != "" || !e.IP.IsLoopback() || strings.Contains(fmt.Sprintf("%+v", e), secret) {
				t.Errorf("%.60s %s gives %+v", test.path, test.form, e)
			}
		})
	}
}

// A callback route need not name its provider, which goth then takes from the handshake.
func TestNoProviderAndNoHandshake(t *testing.T) {
	v := newVisit(t, "jwt")
	oauth := must(gothadapter.New(v.tracker, gothadapter.Options{}))(t)
	_, err := oauth.CompleteUserAuth(httptest.NewRecorder(), httptest.NewRequest(http.MethodGet, "/callback?code=1&state=2", nil))
	if e := v.trail(failure); err == nil || e.Failure != core.FailureMissingHandshake {
		t.Errorf("got %v and %+v", err, e)
	}
}

func TestBeginRouteIsNoFailure(t *testing.T) {
	v := newVisit(t, "scs")
	// From the second time on, goth finds the handshake of the time before.
	for _, query := range []string{"", "", "?state=mine", "?state=mine", "?return_to=/cart"} {
		v.load("/user/auth/github"+query, "", http.StatusTemporaryRedirect)
	}
	v.load("/user/auth/nowhere", "", http.StatusBadRequest)
	v.trail()
}

func TestReject(t *testing.T) {
	eachKeeper(t, func(t *testing.T, v *visit) {
		v.load("/user/auth/github", "", http.StatusOK)
		v.load(callbackPath+"?"+v.begin()+"&code="+v.code("Someone@banned.example"), "", http.StatusForbidden)
		if e := v.trail(login, failure); e.Failure != core.FailureRejected || e.Identity != "someone@banned.example" || e.Method.Provider != "github" {
			t.Errorf("the failure is %+v", e)
		}
		v.signedIn("github")
	})
}

func TestRejectWithoutAnEmailAddress(t *testing.T) {
	v := newVisit(t, "jwt")
	r := httptest.NewRequest(http.MethodGet, "/", nil)
	core.Label(r, core.Method{Kind: core.MethodOAuth, Provider: "steam"})
	must(gothadapter.New(v.tracker, gothadapter.Options{Scope: "admin"}))(t).Reject(r, goth.User{UserID: "7"})
	if e := v.trail(failure); e.Identity != "steam:7" || e.Subject.Scope != "admin" {
		t.Errorf("the failure is %+v", e)
	}
	if method, labelled := core.LabelOf(r.Context()); labelled {
		t.Errorf("the request is still labelled %+v", method)
	}
}

func TestApplicationsOwnGlobalsAreUsed(t *testing.T) {
	v := newVisit(t, "jwt")
	oauth := must(gothadapter.New(v.tracker, gothadapter.Options{}))(t)
	complete, name := gothic.CompleteUserAuth, gothic.GetProviderName
	defer func() { gothic.CompleteUserAuth, gothic.GetProviderName = complete, name }()
	own := errors.New("the application's own")
	gothic.CompleteUserAuth = func(http.ResponseWriter, *http.Request) (goth.User, error) { return goth.User{Name: "Ada"}, own }
	gothic.GetProviderName = func(*http.Request) (string, error) { return "github", nil }

	user, err := oauth.CompleteUserAuth(httptest.NewRecorder(), httptest.NewRequest(http.MethodGet, "/?code=1", nil))
	if e := v.trail(failure); !errors.Is(err, own) || user.Name != "Ada" || e.Method.Provider != "github" {
		t.Errorf("got %+v, %v and %+v", user, err, e)
	}
}

func TestNewNamesTheWrongField(t *testing.T) {
	_, noTracker := gothadapter.New(nil, gothadapter.Options{})
	_, longScope := gothadapter.New(newVisit(t, "jwt").tracker, gothadapter.Options{Scope: strings.Repeat("x", 257)})
	for want, err := range map[string]error{"tracker": noTracker, "Options.Scope": longScope} {
		if !errors.Is(err, core.ErrInvalid) || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v; want ErrInvalid with %q", err, want)
		}
	}
}

func TestReloadDuringAnotherSignIn(t *testing.T) {
	v := newVisit(t, "gorilla")
	callback := v.load("/user/auth/github", "", http.StatusOK)
	v.begin() // in another tab
	v.load(callback.path, "", http.StatusBadRequest)
	v.signedIn("github")
	v.trail(login)

	// Refusals without a state look alike, and each answers a handshake of its own.
	for range 2 {
		v.begin()
		v.load(callbackPath+"?error=access_denied", "", http.StatusBadRequest)
	}
	v.trail(login, failure, failure)
}
