package web_test

import (
	"errors"
	"fmt"
	"html/template"
	"io"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"testing"
	"testing/fstest"
	"time"

	"github.com/sessions/sessions/core"
	"github.com/sessions/sessions/web"
)

func TestAnyPrefix(t *testing.T) {
	onMux := func(pattern string, h http.Handler) http.Handler {
		mux := http.NewServeMux()
		mux.Handle(pattern, h)
		return mux
	}
	for page, mount := range map[string]func(http.Handler) http.Handler{
		"/":                func(h http.Handler) http.Handler { return onMux("/", h) },
		"/a/b/c/":          func(h http.Handler) http.Handler { return onMux("/a/b/c/", h) },
		"/api/sessions/":   func(h http.Handler) http.Handler { return onMux("/api/sessions/", h) },
		"/t/a%2Fb:c/":      func(h http.Handler) http.Handler { return onMux("/t/{tenant}/", h) },
		"/stripped/":       func(h http.Handler) http.Handler { return http.StripPrefix("/stripped", h) },
		"/with-slash/":     func(h http.Handler) http.Handler { return http.StripPrefix("/with-slash/", h) },
		"/stripped-bare":   func(h http.Handler) http.Handler { return http.StripPrefix("/stripped-bare", h) },
		"/another/router":  func(h http.Handler) http.Handler { return h },
		"/javascript:void": func(h http.Handler) http.Handler { return h },
	} {
		t.Run(page, func(t *testing.T) {
			s := newSite(t, web.Options{})
			s.handler = mount(s.devices)
			me, other := s.login("ada"), s.login("ada")
			shown := s.do(me, "GET "+page).want(200, "Your devices")
			s.do(core.Current{}, "GET "+shown.link(`stylesheet" href=`)).want(200, ".sessions-card")
			back := s.do(me, "POST "+shown.link("action=")+" revoke="+string(other.ID)).location()
			if !strings.HasPrefix(back, page+"?") {
				t.Errorf("the form leads to %s", back)
			}
			s.do(me, "GET "+back).want(200, "That device has been signed out.", "Signed-in devices 1")
			base := strings.TrimSuffix(page, "/")
			s.do(me, "GET "+base+"/api/sessions").want(200, string(me.ID))
			s.do(me, "DELETE "+base+"/api/sessions/"+string(other.ID)).want(204)
			s.do(me, "GET "+base+"/api/nothing").want(404)
		})
	}
	s := newSite(t, web.Options{})
	s.do(s.login("ada"), "GET /devices/nothing").want(404)
}

func TestFragments(t *testing.T) {
	s := newSite(t, web.Options{CSRFField: func(*http.Request) template.HTML { return `<input name="token" value="t1">` }})
	s.handler.(*http.ServeMux).HandleFunc("/settings", func(w http.ResponseWriter, r *http.Request) {
		f, err := s.devices.Fragments(w, r, "/devices")
		s.check(err)
		_, _ = fmt.Fprintf(w, `<link href="%s">%s%s`, f.Stylesheet, f.Devices, f.History)
	})
	me := s.login("ada")
	for range 15 {
		s.login("ada")
	}
	page := s.do(me, "GET /settings?tab=security").want(200, "Signed-in devices 16", "Login history").without("<html", "<h1")
	if got := page.link("<link href=") + " " + page.attribute(`"token" value=`); got != "/devices/style.css t1" {
		t.Errorf("the stylesheet and token are %s", got)
	}
	if older := page.link(`rel="next" href=`); !strings.HasPrefix(older, "/settings?") || !strings.Contains(older, "tab=security") {
		t.Errorf("older events are at %s", older)
	}
	post := "POST " + page.link("action=") + " revoke=rest&return="
	if got := s.do(me, post+url.QueryEscape(page.attribute(`"return" value=`))).location(); got != "/settings?sessions_done=rest&tab=security" {
		t.Errorf("the form leads to %s", got)
	}
	for _, target := range []string{"//elsewhere.example", `/\elsewhere.example`, "/\t/elsewhere.example", "https://elsewhere.example/", "javascript:x"} {
		if got := s.do(me, post+url.QueryEscape(target)).Header().Get("Location"); got != "./?sessions_done=rest" {
			t.Errorf("return=%q leads to %q", target, got)
		}
	}
	s.store.down.Store(true)
	s.do(me, "GET /settings").want(200, "unavailable right now").without("Signed-in devices", "<h1")
	if _, err := s.devices.Fragments(httptest.NewRecorder(), httptest.NewRequest(http.MethodGet, "/", nil), "devices"); !errors.Is(err, core.ErrInvalid) {
		t.Errorf("a relative mount gave %v", err)
	}
}

func TestLayout(t *testing.T) {
	var broken error
	s := newSite(t, web.Options{Layout: func(w io.Writer, _ *http.Request, page web.Page) error {
		_, _ = fmt.Fprintf(w, "Shop | %s | %s | %s | %s", page.Title, page.Language, page.Stylesheet, page.Body)
		return broken
	}})
	me := s.login("ada")
	page := s.do(me, "GET /devices/").want(200, "Shop | Your devices | en | ./style.css |", "This device").without("<html")
	if policy := page.Header().Get("Content-Security-Policy"); policy != "frame-ancestors 'self'" {
		t.Errorf("the layout is under the policy %q", policy)
	}
	s.do(core.Current{}, "GET /devices/").want(401, "Shop | You are signed out")
	broken = errors.New("secret cause")
	s.do(me, "GET /devices/").want(500).without("Shop", "secret")
}

func file(name, text string) fstest.MapFS { return fstest.MapFS{name: {Data: []byte(text)}} }

func TestReplacedTemplate(t *testing.T) {
	s := newSite(t, web.Options{
		Templates: file("devices.html", `{{define "session"}}{{template "app.row" .}}{{end}} {{define "app.row"}}{{t "app.hello" "who" .Name}}{{end}}`),
		Languages: file("en.json", `{"app.hello": "Hello, {who}!", "failure.account_frozen": "the account is frozen"}`),
	})
	s.fail("ada", "", "account_frozen")
	s.do(s.login("ada"), "GET /devices/").want(200, "Signed-in devices 1 Hello, Firefox 143 on Linux! Login history", "the account is frozen")
}

func TestLanguages(t *testing.T) {
	languages := file("pl.json", "\ufeff"+`{"account.title": "Twoje urządzenia", "time.days.few": "{count} doby temu", "time.days.other": "{count} dób temu"}`)
	languages["es-AR.json"] = &fstest.MapFile{Data: []byte(`{"account.title": "Tus equipos"}`)}
	s := newSite(t, web.Options{Languages: languages})
	s.login("ada")
	s.clock.Advance(22 * 24 * time.Hour)
	me := s.login("ada")
	for header, want := range map[string][]string{
		"":                                {"en", "Your devices", "22 days ago"},
		"ja":                              {"en"},
		";;q=\xff":                        {"en"},
		"es;q=0.4, en":                    {"en"},
		"ja, ES;q=0.5":                    {"es", "Tus dispositivos", "hace 22 días", "Firefox 143 en Linux"},
		"es" + strings.Repeat(",ja", 1e5): {"es"},
		"es-AR":                           {"es-AR", "Tus equipos", "hace 22 días"},
		"pl-PL,en;q=0.8":                  {"pl", "Twoje urządzenia", "22 doby temu", "Login history"},
	} {
		page := s.do(me, "GET /devices/", "Accept-Language: "+header).want(200, want[1:]...)
		if got := page.attribute("<html lang="); got != want[0] || page.Header().Get("Content-Language") != got {
			t.Errorf("%.20q chose %s, want %s", header, got, want[0])
		}
	}
}

func TestConstructorsNameTheWrongField(t *testing.T) {
	tracker := newSite(t, web.Options{}).tracker
	check := func(err error, want string) {
		t.Helper()
		if !errors.Is(err, core.ErrInvalid) || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want ErrInvalid with %q", err, want)
		}
	}
	for want, opts := range map[string]web.Options{
		"Options.RecentAuth is negative": {RecentAuth: -1},
		"Options.ReauthURL needs":        {ReauthURL: "/confirm"},
		`Options.ReauthURL "confirm"`:    {RecentAuth: 1, ReauthURL: "confirm"},
		"Options.LoginURL":               {LoginURL: "javascript:x"},
		"Options.Languages: no *.json":   {Languages: file("lang/fr.json", "{}")},
		"messages.json: the name":        {Languages: file("messages.json", "{}")},
		"fr.json: unexpected end":        {Languages: file("fr.json", "{")},
		"not UTF-8":                      {Languages: file("fr.json", "{\"account.title\": \"\xe9\"}")},
		`"account.titel" is not a key`:   {Languages: file("fr.json", `{"account.titel": "x"}`)},
		`"account.title" is empty`:       {Languages: file("fr.json", `{"account.title": ""}`)},
		"no placeholder {navigateur}":    {Languages: file("fr.json", `{"device.name": "{navigateur}"}`)},
		"Options.Templates: template":    {Templates: file("a.html", `{{define "session"}}`)},
		"field Nme":                      {Templates: file("a.html", `{{define "session"}}{{.Nme}}{{end}}`)},
		`no message "app.x"`:             {Templates: file("a.html", `{{define "event"}}{{t "app.x"}}{{end}}`)},
		`"sesion" is no built-in`:        {Templates: file("a.html", `{{define "sesion"}}x{{end}}`)},
		"devices.html has text outside":  {Templates: file("devices.html", `<p>Mine</p>`)},
	} {
		_, err := web.New(tracker, opts)
		check(err, want)
	}
	_, err := web.New(nil, web.Options{})
	check(err, "tracker")
	_, err = web.NewAdmin(tracker, nil, web.Options{})
	check(err, "authorize")
	defer func() { check(recover().(error), "tracker") }()
	web.Must(web.New(nil, web.Options{}))
}

func TestAPIPathsMayEndInASlash(t *testing.T) {
	s := newSite(t, web.Options{LoginURL: "/login"})
	me, other, root := s.login("ada"), s.login("ada"), s.login("root")
	s.do(me, "GET /devices/api/sessions/").want(200, `{"sessions":`)
	s.do(me, "GET /devices/api/events/?limit=1").want(200, `{"events":`)
	s.do(root, "GET /admin/api/failures/").want(200, `{"window":`)
	s.do(core.Current{}, "GET /devices/api/events/").want(401, "unauthenticated")

	// This one is an ID that was left empty, and must not mean all of them.
	s.do(me, "DELETE /devices/api/sessions/").want(405)
	s.wantLive(other)
	s.do(me, "DELETE /devices/api/sessions/"+string(other.ID)+"/").want(204)
	s.wantEnd(other, core.ReasonUserRevoked, "ada")
}
