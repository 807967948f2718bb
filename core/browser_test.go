package core_test

import (
	"net/http"
	"net/http/httptest"
	"testing"

	"github.com/sessions/sessions/core"
	"github.com/sessions/sessions/internal/testing/testkit"
	"github.com/sessions/sessions/memstore"
)

func TestDeviceCookieAndOtherSites(t *testing.T) {
	const unset = http.SameSite(0)
	crossSite := http.Header{"Sec-Fetch-Site": {"cross-site"}}
	for _, test := range []struct {
		method, url string
		insecure    bool
		header      http.Header
		want        http.SameSite
	}{
		{"POST", "https://app.test", false, nil, http.SameSiteNoneMode},
		{"POST", "https://app.test", false, crossSite, http.SameSiteNoneMode},
		{"POST", "http://localhost", false, nil, http.SameSiteLaxMode},
		{"GET", "http://localhost", false, crossSite, http.SameSiteLaxMode},
		{"POST", "http://localhost", false, crossSite, unset},
		{"POST", "http://api.app.test", true, http.Header{"Origin": {"http://app.test"}}, http.SameSiteLaxMode},
		{"POST", "http://app.test", true, http.Header{"Origin": {"https://provider.test"}}, unset},
	} {
		tracker := testkit.Tracker(t, memstore.New(memstore.Options{}), core.Options{DeviceCookie: core.DeviceCookie{Insecure: test.insecure}})
		w, r := httptest.NewRecorder(), httptest.NewRequest(test.method, test.url, nil)
		r.Header = test.header
		tracker.Recognize(w, r, core.Method{Kind: core.MethodOAuth})
		got := new(http.Cookie)
		if cookies := (&http.Response{Header: w.Header()}).Cookies(); len(cookies) > 0 {
			got = cookies[0]
		}
		if got.SameSite != test.want || got.Secure != (test.want == http.SameSiteNoneMode) {
			t.Errorf("%+v: the cookie is %q", test, got)
		}
	}
}
