package browser

import (
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"testing"

	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/cdproto/network"
	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	"github.com/sessions/sessions/internal/testing/redistest"
)

func TestOneBrowserSignsAnotherOut(t *testing.T) {
	site := startDemo(t)
	mac, linux := newProfile(t, site, chromeOnMac), newProfile(t, site, firefoxOnLinux)
	_, err := chromedp.Call(mac.ctx, emulation.SetScriptExecutionDisabled, emulation.SetScriptExecutionDisabledParams{Value: true})
	mac.check(err)

	linux.open("/login")
	if linux.count(".last, .message") > 0 {
		t.Errorf("a new browser sees a badge or a message: %s", linux.text("main"))
	}
	linux.click("#oauth")
	linux.click(`button[value="ada@example.com"]`)
	linux.wantPath("/devices/")
	mac.signIn("ada@example.com", "demo")
	mac.wantText(".sessions-current", "Chrome 140 on macOS", "This device", "with a password")
	mac.wantText(".sessions-device:not(.sessions-current)", "Firefox 143 on Linux", "Sign out")

	// By keyboard: the button comes after the row's details.
	mac.do(chromedp.Focus(chromedp.CSS(".sessions-device:not(.sessions-current) summary")), chromedp.KeyEvent(kb.Tab))
	if label := evaluate[string](mac, "document.activeElement.ariaLabel"); !strings.HasPrefix(label, "Sign out Firefox 143 on Linux") {
		t.Fatalf("Tab went to %q", label)
	}
	mac.load(chromedp.KeyEvent(kb.Enter))
	mac.wantText("[role=status]", "That device has been signed out.")
	mac.wantText(".sessions-revoked", "from another device", "Firefox 143 on Linux")
	mac.look("revoked")

	linux.open("/devices/")
	linux.wantPath("/login")
	linux.wantText("[role=alert]", "You were signed out from another device.")
	linux.wantText("#oauth", "Last used")
	linux.look("login")

	// The other way round, from the fragments in the application's own page.
	linux.signIn("ada@example.com", "demo")
	linux.open("/settings")
	linux.click(".sessions-danger")
	linux.wantPath("/settings")
	linux.wantText("[role=status]", "All other devices have been signed out.")
	linux.look("settings")
	mac.open("/account")
	mac.wantText("[role=alert]", "You were signed out from another device.")
	mac.wantText("#password", "Last used")
}

func TestMarkupShowsAsText(t *testing.T) {
	const markup, app = `"><img id=planted src=x><script>document.title='ran'</script>`, `Tom &amp 'Jerry'`
	site := startDemo(t)
	attempt(t, site, "ada@example.com", "demo", http.Header{"User-Agent": {markup + strings.Repeat("w", 400)}})
	attempt(t, site, "ada@example.com", "demo", http.Header{"X-Client-Name": {app}, "X-Forwarded-For": {"192.0.2.1"}, "Cf-Ipcountry": {"PT"}, "Cf-Ipcity": {"<b id=planted>"}})
	p := newProfile(t, site, chromeOnMac)
	inspect := func(name string, wanted ...string) {
		t.Helper()
		evaluate[int](p, `[...document.querySelectorAll("details")].map(d => d.open = true).length`)
		p.wantText("main", wanted...)
		if p.count("#planted, script") > 0 {
			t.Errorf("%s has markup that a client sent", name)
		}
		p.look(name)
	}

	p.signIn(markup, "wrong")
	inspect("markup-login", "is wrong")
	p.signIn("ada@example.com", "demo")
	inspect("markup-devices", markup, "Unknown device", app)
	p.signIn("admin@example.com", "demo")
	p.open("/admin/")
	inspect("markup-admin", markup, app)
	p.click(`table a[href*="identity="]`)
	inspect("markup-identity", markup)
	if typed := evaluate[string](p, `document.querySelector("[name=q]").value`); typed != markup {
		t.Errorf("the search box holds %q", typed)
	}
	p.do(chromedp.EmulateViewport(320, 640))
	p.open("/admin/?subject=" + url.QueryEscape("ada@example.com"))
	inspect("markup-phone", markup, app)
}

func TestPagesInLightDarkAndOnAPhone(t *testing.T) {
	site := startDemo(t)
	for i := range 14 {
		header := http.Header{"X-Forwarded-For": {fmt.Sprintf("198.51.100.%d", 70+i*i%3)}, "User-Agent": {"curl/8.14.1"}}
		attempt(t, site, []string{"root", "ada@example.com", "test@example.com", "root"}[i%4], "wrong", header)
	}
	p := newProfile(t, site, chromeOnMac)
	_, err := chromedp.Call(p.ctx, network.SetExtraHTTPHeaders, network.SetExtraHTTPHeadersParams{
		Headers: network.Headers{"X-Forwarded-For": "203.0.113.7", "CF-IPCountry": "PT", "CF-IPCity": "Lisbon"},
	})
	p.check(err)
	tour := func(name string) {
		t.Helper()
		// The colours prove that the stylesheet passed the demo's strict policy.
		for scheme, card := range map[string]string{"light": "rgb(255, 255, 255)", "dark": "rgb(24, 28, 35)"} {
			p.prefer(scheme)
			if got := evaluate[string](p, `getComputedStyle(document.querySelector(".sessions-card")).backgroundColor`); got != card {
				t.Errorf("%s in %s has cards of %s, want %s", name, scheme, got, card)
			}
			p.look(name + "-" + scheme)
		}
		p.prefer("light")
		p.do(chromedp.EmulateViewport(360, 720))
		p.look(name + "-phone")
		p.do(chromedp.EmulateViewport(1000, 700))
	}

	p.signIn("tour@example.com", "demo")
	p.wantText(".sessions-device", "MyApp 2.4.1 on Pixel 8 (Android 16)", "Madrid, Spain", "with GitHub", "Last active 5 hours ago")
	p.wantText(".sessions-failure", "wrong password", "Toronto, Canada")
	tour("devices")
	p.claim(chromeOnMac, "es-MX")
	p.open("/devices/")
	p.wantText("main", "Tus dispositivos", "Chrome 140 en macOS", "Madrid, España")
	tour("spanish")

	p.claim(chromeOnMac, "en")
	p.signIn("admin@example.com", "demo")
	p.open("/admin/")
	p.wantText("figcaption", "15 failed attempts")
	tour("admin")
	p.do(chromedp.SetValue(chromedp.CSS("[name=q]"), "tour@example.com"))
	p.click(".sessions-search button")
	p.click(".sessions-device button")
	p.wantText(".sessions-revoked", "by an administrator", "By admin@example.com")
	p.look("admin-subject")
}

func TestOutageIsNotAnEmptyList(t *testing.T) {
	redis := redistest.Start(t)
	p := newProfile(t, startDemo(t, "-redis", redis.URL()), chromeOnMac)
	p.signIn("ada@example.com", "demo")
	redis.Kill()
	p.open("/devices/")
	p.wantText("[role=alert]", "Devices are unavailable right now", "Try again")
	p.look("outage")
}
