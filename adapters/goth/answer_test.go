package gothadapter_test

import (
	"net/http"
	"net/http/httptest"
	"testing"

	"github.com/markbates/goth"
	"github.com/markbates/goth/gothic"

	gothadapter "github.com/sessions/sessions/adapters/goth"
	"github.com/sessions/sessions/core"
)

// e2e/providers has the answers of each of goth's providers.
func TestAnswersWithoutACode(t *testing.T) {
	for answer, want := range map[string]core.FailureReason{
		"&error_code=2&error_message=Later": core.FailureExchange,
		"&errorCode=ACCESS_DENIED":          core.FailureAccessDenied,
		"":                                  core.FailureAccessDenied,
	} {
		v := newVisit(t, "scs")
		callback := v.load(callbackPath+"?"+v.begin()+answer, "", http.StatusBadRequest)
		v.load(callback.path, "", http.StatusBadRequest) // a reload
		if e := v.trail(failure); e.Failure != want {
			t.Errorf("%q gives %s, want %s", answer, e.Failure, want)
		}
	}
}

func TestOneRouteThatBeginsAndCompletes(t *testing.T) {
	v := newVisit(t, "jwt")
	oauth := must(gothadapter.New(v.tracker, gothadapter.Options{}))(t)
	var cookies []*http.Cookie
	visit := func(query, site string) {
		w, r := httptest.NewRecorder(), httptest.NewRequest(http.MethodGet, callbackPath+"?provider=github"+query, nil)
		r.Header.Set("Sec-Fetch-Site", site)
		if len(cookies) > 0 {
			r.AddCookie(cookies[len(cookies)-1])
		}
		if _, err := oauth.CompleteUserAuth(w, r); err != nil {
			gothic.BeginAuthHandler(w, r)
		}
		cookies = (&http.Response{Header: w.Header()}).Cookies()
	}
	for range 2 {
		visit("", "")
		visit("&token=invitation&error_page=/oops", "none")
		visit("&state=mine", "same-origin")
	}
	v.trail()
	visit("&state=mine", "cross-site")
	v.trail(failure)
}

func TestPanicIsAFailure(t *testing.T) {
	v := newVisit(t, "jwt")
	complete := gothic.CompleteUserAuth
	gothic.CompleteUserAuth = func(http.ResponseWriter, *http.Request) (goth.User, error) { panic("no exp") }
	defer func() {
		gothic.CompleteUserAuth = complete
		if got := recover(); got != "no exp" {
			t.Errorf("the application sees the panic %v", got)
		}
		v.trail(failure)
	}()
	oauth := must(gothadapter.New(v.tracker, gothadapter.Options{}))(t)
	_, _ = oauth.CompleteUserAuth(httptest.NewRecorder(), httptest.NewRequest(http.MethodGet, "/?provider=github&code=1", nil))
}
