package web_test

import (
	"net/http"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/sessions/sessions/core"
	"github.com/sessions/sessions/internal/wire"
	"github.com/sessions/sessions/web"
)

func TestAdminIsBehindTheAuthoriser(t *testing.T) {
	s := newSite(t, web.Options{})
	ada, root := s.login("ada"), s.login("root")
	changes := []string{"POST /admin/?subject=ada revoke=rest", "DELETE /admin/api/sessions?subject=ada", "DELETE /admin/api/sessions/" + string(ada.ID)}
	for _, line := range append(changes, "GET /admin/", "GET /admin/api/sessions?subject=ada", "GET /admin/api/events", "GET /admin/api/failures") {
		s.do(ada, line).want(403).without("203.0.113.7")
		s.do(core.Current{}, line).want(403)
		s.do(core.Current{ID: root.ID, Subject: root.Subject}, line).want(503)
	}
	for _, line := range changes {
		s.do(root, line, "Sec-Fetch-Site: cross-site").want(403)
	}
	s.handler = web.Must(web.NewAdmin(s.tracker, func(*http.Request) (web.Admin, bool) { return web.Admin{}, true }, web.Options{}))
	s.do(root, changes[1]).want(403)
	if err := <-s.errors; !strings.Contains(err.Error(), "Admin.ID") {
		t.Errorf("the application was told %v", err)
	}
	s.wantLive(ada)
}

func TestAdminLooksUp(t *testing.T) {
	s := newSite(t, web.Options{})
	root := s.login("root")
	s.login("ada", func(l *core.Login) { l.Client.Addr, l.Identity = "2001:db8::1", "a+b&c@example.com" })
	s.fail("A+b&c@example.com", "192.0.2.9", "")
	s.fail("nobody", "192.0.2.9", "account_frozen")
	for query, want := range map[string]int{
		"": 4, "subject=ada": 2, "subject=+ada+": 2, "by=Subject&q=ada": 2, "subject=grace": 0, "identity=+NOBODY": 1,
		"ip=192.0.2.9": 2, "ip=::ffff:192.0.2.9": 2, "ip=+192.0.2.9:443": 2, "ip=[2001:DB8:0::1]": 1, "ip=192.0.2.9&kind=login": 0,
	} {
		if got := decode[wire.Events](s.do(root, "GET /admin/api/events?"+query)).Events; len(got) != want {
			t.Errorf("%q gave %d events, want %d", query, len(got), want)
		}
	}
	s.do(root, "GET /admin/?by=ip&q=192.0.2.9").want(200, "account_frozen", "Typed nobody").without("Signed-in devices")
	page := s.do(root, "GET /admin/?subject=ada").want(200, "Signed-in devices 1", "2001:db8::1")
	s.do(root, "GET "+page.link("Typed <a href=")).want(200, "Subject ada", "Failed sign-in").without("nobody")
	s.do(root, "GET /admin/?subject=ADA").want(200, "No devices are signed in")

	for query, want := range map[string]string{
		"by=ip&q=192.0.2": "ip is not an address", "by=name&q=x": "by must be", "subject=+": "subject is blank",
		"subject=ada&ip=::1": "only one", "window=1y": "window must be", "subject=" + strings.Repeat("x", 1025): "1024",
	} {
		s.do(root, "GET /admin/?"+query).want(400, want, "Look up")
	}
	s.do(root, "DELETE /admin/api/sessions").want(400, "subject is required")
}

func TestAdminRevokes(t *testing.T) {
	s := newSite(t, web.Options{})
	root, first, second, spaced := s.login("root"), s.login("a&b"), s.login("a&b"), s.login(" a&b")
	action := s.do(root, "GET /admin/?by=subject&q=a%26b").link(`"post" action=`)
	back := s.do(root, "POST "+action+" revoke="+string(first.ID)).location()
	s.do(root, "GET "+back).want(200, "Signed-in devices 1", "Signed out by an administrator Subject a&b By staff-17")
	s.wantEnd(first, core.ReasonAdminRevoked, "staff-17")

	s.do(root, "DELETE /admin/api/sessions?subject="+url.QueryEscape(" a&b")).want(204)
	s.wantEnd(spaced, core.ReasonAdminRevoked, "staff-17")
	s.do(root, "DELETE /admin/api/sessions?subject="+url.QueryEscape(" a&b")).want(204)
	s.wantLive(second)
	s.do(root, "GET "+s.do(root, "POST "+action+" revoke=rest").location()).want(200, "All devices have been signed out.")
	s.wantEnd(second, core.ReasonAdminRevoked, "staff-17")
	s.wantLive(root)
}

func TestAdminStaysInTheirScope(t *testing.T) {
	s := newSite(t, web.Options{})
	s.handler = web.Must(web.NewAdmin(s.tracker, func(*http.Request) (web.Admin, bool) { return web.Admin{ID: "ops", Scope: "acme"}, true }, web.Options{}))
	outside, inside := s.login("ada"), s.login("ada", inScope("acme"))
	s.fail("ada", "203.0.113.7", "")
	var nobody core.Current // this administrator has no tracked session
	for _, query := range []string{"", "subject=ada", "identity=ada", "ip=203.0.113.7"} {
		if got := decode[wire.Events](s.do(nobody, "GET /api/events?"+query)).Events; len(got) != 1 || got[0].Session != inside.ID {
			t.Errorf("%q gave %+v", query, got)
		}
	}
	s.do(nobody, "GET /").want(200, "0 failed attempts")
	s.do(nobody, "DELETE /api/sessions/"+string(outside.ID)).want(404)
	s.do(nobody, "DELETE /api/sessions?subject=ada").want(204)
	s.wantEnd(inside, core.ReasonAdminRevoked, "ops")
	s.wantLive(outside)
}

type group struct {
	Value           string
	Count, Distinct int
}

type failures struct {
	Total      int
	Truncated  bool
	ByIP       []group `json:"by_ip"`
	ByIdentity []group `json:"by_identity"`
	Timeline   []struct{ Count int }
}

func TestFailuresAreGroupedAndCharted(t *testing.T) {
	s := newSite(t, web.Options{})
	s.clock.Advance(s.clock.Now().Truncate(time.Hour).Add(time.Hour).Sub(s.clock.Now()))
	s.fail("old", "192.0.2.1", "")
	s.clock.Advance(48 * time.Hour)
	s.fail("ada", "192.0.2.1", "")
	s.clock.Advance(3 * time.Hour)
	for _, identity := range []string{"ada", "ADA", "grace", ""} {
		s.fail(identity, "192.0.2.2", "")
	}
	s.fail("ada", "", "")
	root := s.login("root")

	want := failures{
		Total: 6, ByIP: []group{{"192.0.2.2", 4, 2}, {"192.0.2.1", 1, 1}}, ByIdentity: []group{{"ada", 4, 2}, {"grace", 1, 1}},
		Timeline: make([]struct{ Count int }, 24),
	}
	want.Timeline[20].Count, want.Timeline[23].Count = 1, 5
	if diff := cmp.Diff(want, decode[failures](s.do(root, "GET /admin/api/failures"))); diff != "" {
		t.Error(diff)
	}
	s.do(root, "GET /admin/?window=1H").want(200, "5 failed attempts", "Tallest bar: 5")
	s.do(root, "GET /admin/?window=7d").want(200, "7 failed attempts")
}

func TestFloodOfFailuresIsBounded(t *testing.T) {
	s := newSite(t, web.Options{})
	for i := range 5001 {
		s.fail(string(rune('a'+i%26)), "", "")
	}
	root := s.login("root")
	if got := decode[failures](s.do(root, "GET /admin/api/failures")); got.Total != 5000 || !got.Truncated || len(got.ByIdentity) != 10 {
		t.Errorf("got %+v", got)
	}
	s.do(root, "GET /admin/").want(200, "Only the newest are counted")
}
