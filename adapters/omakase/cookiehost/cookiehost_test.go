package cookiehost

import (
	"bytes"
	"errors"
	"io"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/sessions/sessions/adapters/omakase"
	"github.com/sessions/sessions/core"
	"github.com/sessions/sessions/internal/testing/testkit"
	"github.com/sessions/sessions/memstore"
)

var oldKey, newKey = bytes.Repeat([]byte{1}, 32), bytes.Repeat([]byte{2}, 32)

// site is one deployment; those of a test share its tracker.
type site struct {
	t    *testing.T
	host *Host
	auth *omakase.Adapter
}

func sites(t *testing.T) (*testkit.Clock, func([]byte, Options) site) {
	clock := testkit.NewClock()
	tracker := testkit.Tracker(t, memstore.New(memstore.Options{}), core.Options{Now: clock.Now})
	return clock, func(key []byte, opts Options) site {
		opts.Now = clock.Now
		host, err := New(key, opts)
		auth, err2 := omakase.New(tracker, host, omakase.Options{})
		if err = errors.Join(err, err2); err != nil {
			t.Fatal(err)
		}
		return site{t, host, auth}
	}
}

func (s site) serve(r *http.Request, h http.HandlerFunc) *httptest.ResponseRecorder {
	w := httptest.NewRecorder()
	s.auth.Middleware(h).ServeHTTP(w, r)
	return w
}

func (s site) start(subject string) *http.Cookie {
	w := s.serve(httptest.NewRequest(http.MethodPost, "/", nil), func(_ http.ResponseWriter, r *http.Request) {
		if err := s.host.Start(r, subject, core.Method{}); err != nil {
			s.t.Fatal(err)
		}
	})
	cookie, err := http.ParseSetCookie(w.Header()["Set-Cookie"][1])
	if err != nil {
		s.t.Fatal(err)
	}
	return cookie
}

func (s site) sees(cookies, want string) {
	s.t.Helper()
	r := httptest.NewRequest(http.MethodGet, "/", nil)
	r.Header.Set("Cookie", cookies)
	s.serve(r, func(_ http.ResponseWriter, r *http.Request) {
		if got := s.host.Subject(r); got != want {
			s.t.Errorf("%.80q signs in %.40q; want %.40q", cookies, got, want)
		}
	})
}

func TestCookie(t *testing.T) {
	clock, deploy := sites(t)
	s := deploy(oldKey, Options{Lifetime: time.Hour})
	c := s.start("ada")
	if c.Name != "__Host-session" || !c.HttpOnly || !c.Secure || c.SameSite != http.SameSiteLaxMode || c.Path != "/" || c.MaxAge != 3600 {
		t.Errorf("cookie = %v", c)
	}
	pair := c.Name + "=" + c.Value
	s.sees("a=b;  "+pair+" ;c", "ada")
	s.sees(c.Name+`=junk; `+c.Name+`="`+c.Value+`"`, "ada")
	s.sees("x"+pair, "")
	for i := range c.Value {
		changed := []byte(c.Value)
		changed[i] ^= 1
		s.sees(c.Name+"="+string(changed), "")
	}

	deploy(newKey, Options{OldKeys: [][]byte{oldKey}}).sees(pair, "ada")
	deploy(newKey, Options{}).sees(pair, "")
	deploy(oldKey, Options{Name: "admin"}).sees("admin="+c.Value, "")
	clock.Advance(time.Hour)
	s.sees(pair, "")
}

func TestAnySubjectSurvives(t *testing.T) {
	_, deploy := sites(t)
	s := deploy(oldKey, Options{})
	for _, subject := range []string{"a|9999999999|t.x|", `a b+c%;,"\`, "\x00\r\n\xff", strings.Repeat("\xff", maxSubject)} {
		c := s.start(subject)
		if s.sees(c.Name+"="+c.Value, subject); len(c.String()) > maxCookie {
			t.Errorf("the cookie has %d bytes", len(c.String()))
		}
	}
}

func TestMisuseIsAnError(t *testing.T) {
	_, deploy := sites(t)
	s, r := deploy(oldKey, Options{}), httptest.NewRequest(http.MethodGet, "/", nil)
	errs := map[string]error{"Middleware": s.host.Start(r, "ada", core.Method{}), "did not pass": s.host.Terminate(r)}
	s.serve(r, func(w http.ResponseWriter, r *http.Request) {
		errs["0 bytes"] = s.host.Start(r, "", core.Method{})
		_, _ = io.WriteString(w, "hello")
		errs["had begun"] = s.host.Start(r, "ada", core.Method{})
	})
	for want, opts := range map[string]Options{
		"OldKeys": {OldKeys: [][]byte{[]byte("short")}}, "Options.Name": {Name: "a b"}, "prefix": {Name: "__Host-s", Domain: "example.com"},
		"Lifetime": {Lifetime: 3600}, "LoginURL": {LoginURL: "%"},
	} {
		_, errs[want] = New(oldKey, opts)
	}
	for want, err := range errs {
		if !errors.Is(err, core.ErrInvalid) || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v; want %q", err, want)
		}
	}
}

func TestRequire(t *testing.T) {
	_, deploy := sites(t)
	s := deploy(oldKey, Options{LoginURL: "/in?lang=es"})
	guarded := http.StripPrefix("/app", s.host.Require(http.NotFoundHandler()))
	r := httptest.NewRequest(http.MethodGet, "/app/orders?page=2", nil)
	if w := s.serve(r, guarded.ServeHTTP); w.Code != http.StatusUnauthorized {
		t.Errorf("a script got %d", w.Code)
	}
	r.Header.Set("Accept", "text/html")
	if to := s.serve(r, guarded.ServeHTTP).Header().Get("Location"); to != "/in?lang=es&return_to=%2Fapp%2Forders%3Fpage%3D2" {
		t.Errorf("a browser was sent to %q", to)
	}
	r.AddCookie(s.start("ada"))
	if w := s.serve(r, guarded.ServeHTTP); w.Code != http.StatusNotFound {
		t.Errorf("a signed-in browser got %d", w.Code)
	}
}

func TestReturnToIsLocal(t *testing.T) {
	for address, ok := range map[string]bool{
		"/orders?page=2#top": true, "/": true, "/a//b": true,
		"": false, "orders": false, "//example.com": false, `/\example.com`: false, "/\t/example.com": false, "/\r\nX: y": false,
		"https://example.com": false, "javascript:alert(1)": false, " //example.com": false, "/" + strings.Repeat("a", maxReturn): false,
	} {
		got := ReturnTo(httptest.NewRequest(http.MethodGet, "/?return_to="+url.QueryEscape(address), nil), "/home")
		if ok && got != address || !ok && got != "/home" {
			t.Errorf("ReturnTo(%.40q) = %.40q", address, got)
		}
	}
}

func FuzzCookie(f *testing.F) {
	host, err := New(oldKey, Options{Name: "s"})
	if err != nil {
		f.Fatal(err)
	}
	signed := content{"ada", 100, "t.x"}
	for _, seed := range []string{"s=" + host.seal(signed), `s="`, "s=1|" + strings.Repeat("|", 50), ";;s;s=;="} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, header string) {
		value, got := host.find(http.Header{"Cookie": {header}}, 0)
		if got != (content{}) && (got != signed || value != host.seal(signed)) {
			t.Errorf("%q opens as %+v", header, got)
		}
	})
}
