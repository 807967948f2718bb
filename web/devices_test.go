package web_test

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/sessions/sessions/core"
	"github.com/sessions/sessions/internal/wire"
	"github.com/sessions/sessions/web"
)

func TestPageDescribesDevicesAndHistory(t *testing.T) {
	zone := time.FixedZone("NZDT", 13*60*60)
	s := newSite(t, web.Options{TimeZone: func(*http.Request) *time.Location { return zone }})
	me := s.login("ada", func(l *core.Login) { l.Client, l.Method = core.Client{}, core.Method{} })
	s.login("ada", func(l *core.Login) {
		l.Client.Place = core.Place{City: "Lisbon", Country: "PT"}
		l.Method = core.Method{Kind: core.MethodOAuth, Provider: "github", SecondFactor: "totp"}
	})
	signedIn := s.clock.Now().In(zone).Format("2 Jan 2006, 15:04 NZDT")
	s.fail(" ADA ", "192.0.2.9", core.FailureRateLimited)
	s.fail("ada", "192.0.2.9", "account_frozen")
	s.clock.Advance(61 * time.Minute)

	page := s.do(me, "GET /devices/").want(200,
		"Signed-in devices 2 Sign out all other devices Unknown device This device Active now Signed in by an unknown method",
		"Firefox 143 on Linux Lisbon, Portugal 203.0.113.7 Last active 1 hour ago Signed in with GitHub and an authenticator app on "+signedIn,
		"Failed sign-in: too many attempts Firefox 143 on Linux 192.0.2.9", "Failed sign-in: it could not be completed",
	).without(string(me.ID), "account_frozen", "invalid IP", "<script", "<style", "style=", "http://", "https://")
	if policy := page.Header().Get("Content-Security-Policy"); !strings.HasPrefix(policy, "default-src 'none'") {
		t.Errorf("the policy is %q", policy)
	}
	s.do(s.login("grace"), "GET /devices/").want(200).without("<form")
}

func TestAdoptedSessionClaimsNoSignInTime(t *testing.T) {
	s := newSite(t, web.Options{})
	s.do(s.adopt("ada"), "GET /devices/").want(200, "Signed in by an unknown method, first seen on", "Nothing has been recorded.")
}

func (s *site) adopt(id string) core.Current {
	s.t.Helper()
	current, err := s.tracker.Resume(s.t.Context(), core.Resume{Credential: core.Credential{Subject: core.User(id), Adapter: "test", Key: "old", Adoptable: true}})
	s.check(err)
	return current
}

func TestRevoking(t *testing.T) {
	for name, c := range map[string]struct {
		one, rest string
		done      int
	}{
		"API":        {"DELETE /devices/api/sessions/", "DELETE /devices/api/sessions", 204},
		"form":       {"POST /devices/ revoke=", "POST /devices/ revoke=rest", 303},
		"typed form": {"POST /devices/ revoke=+", "POST /devices/ revoke=Rest%0A", 303},
	} {
		t.Run(name, func(t *testing.T) {
			s := newSite(t, web.Options{})
			me, second, third := s.login("ada"), s.login("ada"), s.login("ada")
			grace, staff := s.login("grace"), s.login("ada", inScope("staff"))

			unknown := s.do(me, c.one+string(core.NewID(me.Subject, "test", "never"))).want(404).Body.String()
			for _, id := range []core.ID{grace.ID, staff.ID, "nonsense"} {
				if got := s.do(me, c.one+string(id)).want(404).Body.String(); got != unknown {
					t.Errorf("%s answers %s, but an unknown ID %s", id, got, unknown)
				}
			}
			s.do(me, c.one+string(me.ID)).want(409)
			s.do(me, c.one+strings.ToUpper(string(me.ID))).want(409)
			for _, line := range []string{c.one + string(second.ID), c.rest} {
				s.do(me, line, "Sec-Fetch-Site: cross-site").want(403)
				s.do(me, line, "Sec-Fetch-Site: same-site").want(403)
				s.do(me, line, "Origin: https://elsewhere.example").want(403)
				s.do(core.Current{}, line).want(401)
				s.do(core.Current{ID: me.ID, Subject: me.Subject}, line).want(503)
			}
			if code := s.do(me, c.one).Code; code != 400 && code != 405 {
				t.Errorf("an empty ID gave %d", code)
			}
			s.wantLive(me, second, third)

			s.do(me, c.one+strings.ToUpper(string(second.ID)), "Sec-Fetch-Site: same-origin").want(c.done)
			s.do(me, c.one+string(second.ID)).want(c.done)
			s.wantEnd(second, core.ReasonUserRevoked, "ada")
			s.wantLive(third)
			s.do(me, c.rest).want(c.done)
			s.wantEnd(third, core.ReasonLogoutEverywhere, "ada")
			s.wantLive(me, grace, staff)
		})
	}
}

func TestTrustedOriginMayRevoke(t *testing.T) {
	guard := http.NewCrossOriginProtection()
	s := newSite(t, web.Options{CrossOrigin: guard})
	s.check(guard.AddTrustedOrigin("https://app.example"))
	s.do(s.login("ada"), "DELETE /devices/api/sessions", "Origin: https://app.example", "Sec-Fetch-Site: cross-site").want(204)
}

func TestRecentAuthGate(t *testing.T) {
	s := newSite(t, web.Options{RecentAuth: 10 * time.Minute, ReauthURL: "/confirm"})
	me, other, root := s.login("ada"), s.login("ada"), s.login("root")
	s.do(s.adopt("ada"), "DELETE /devices/api/sessions").want(403, "reauthentication_required")
	s.clock.Advance(10 * time.Minute)
	s.do(me, "GET /devices/").want(200)
	s.do(me, "DELETE /devices/api/sessions/"+string(other.ID)).want(403, "reauthentication_required")
	s.do(root, "DELETE /admin/api/sessions?subject=ada").want(403, "reauthentication_required")
	if got := s.do(me, "POST /devices/ revoke=rest").want(403, "Confirm it’s you").link(`button" href=`); got != "/confirm" {
		t.Errorf("the refusal links to %s", got)
	}
	s.check(s.tracker.Reauthenticate(t.Context(), me.ID, core.Method{}))
	s.store.down.Store(true)
	s.do(me, "DELETE /devices/api/sessions").want(503)
	s.store.down.Store(false)
	s.wantLive(other)
	s.do(me, "DELETE /devices/api/sessions").want(204)
}

func TestOutageIsSaid(t *testing.T) {
	s := newSite(t, web.Options{})
	me, other := s.login("root"), s.login("root")
	s.store.down.Store(true)
	for _, line := range []string{"GET /devices/", "POST /devices/ revoke=rest", "GET /admin/", "GET /admin/?subject=root"} {
		s.do(me, line).want(503, "unavailable right now").without("Signed-in devices", "10.1.2.3")
	}
	for _, line := range []string{"GET /devices/api/sessions", "GET /devices/api/events", "DELETE /devices/api/sessions/" + string(other.ID)} {
		if a := s.do(me, line).want(503, `{"error":"unavailable"}`); a.Header().Get("Retry-After") == "" {
			t.Errorf("%s has no Retry-After", line)
		}
	}
	if err := <-s.errors; !errors.Is(err, errDown) {
		t.Errorf("the application was told %v", err)
	}
}

func TestSignedOut(t *testing.T) {
	s := newSite(t, web.Options{})
	s.do(core.Current{}, "GET /devices/").want(401, "You are signed out")
	me := s.login("ada")
	s.check(s.tracker.Revoke(t.Context(), me.Subject, me.ID, core.Cause{}))
	s.do(me, "GET /devices/").want(401) // it ended after the adapter had accepted it

	s = newSite(t, web.Options{LoginURL: "/login?next=devices"})
	s.do(core.Current{}, "GET /devices/api/sessions").want(401, "unauthenticated")
	for _, line := range []string{"GET /devices/", "GET /admin/"} {
		if got := s.do(core.Current{}, line).location(); got != "/login?next=devices" {
			t.Errorf("%s leads to %s", line, got)
		}
	}
}

func TestUsersSeeNothingOfOthers(t *testing.T) {
	s := newSite(t, web.Options{})
	me := s.login("ada", func(l *core.Login) { l.Metadata = core.Metadata{"impersonator": "staff-17"} })
	root := s.login("root")
	s.do(root, "DELETE /admin/api/sessions/"+string(s.login("ada").ID)).want(204)
	s.login("grace")
	s.fail("grace", "203.0.113.7", "")
	for _, path := range []string{"", "api/sessions", "api/events", "api/events?subject=grace&identity=grace&ip=203.0.113.7"} {
		s.do(me, "GET /devices/"+path).want(200).without("staff-17", "grace", "root")
	}
	s.do(me, "GET /devices/").want(200, "Signed out by an administrator")
	s.do(me, "GET /devices/api/failures").want(404)
	s.do(root, "GET /admin/api/sessions?subject=ada").want(200, "impersonator")
}

func TestScopeChoosesTheSession(t *testing.T) {
	s := newSite(t, web.Options{Scope: "staff"})
	outer, page := s.login("ada", inScope("staff")), s.handler
	s.do(s.login("ada"), "GET /devices/api/sessions").want(401)
	inner := s.login("ada")
	s.handler = http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		page.ServeHTTP(w, r.WithContext(core.NewContext(r.Context(), inner)))
	})
	if got := decode[wire.Sessions](s.do(outer, "GET /devices/api/sessions")).Sessions; len(got) != 1 || got[0].ID != outer.ID || !got[0].Current {
		t.Errorf("got %+v", got)
	}
}

func TestIdentities(t *testing.T) {
	var broken error
	s := newSite(t, web.Options{Identities: func(_ context.Context, subject core.Subject) ([]string, error) {
		return []string{subject.ID + "@work.example"}, broken
	}})
	me := s.login("ada")
	s.fail("ada@work.example", "192.0.2.9", "")
	s.do(me, "GET /devices/").want(200, "192.0.2.9")
	broken = fmt.Errorf("table users: %w", core.ErrInvalid)
	s.do(me, "GET /devices/").want(500).without("table users")
	if err := <-s.errors; !strings.Contains(err.Error(), "table users") {
		t.Errorf("the application was told %v", err)
	}
}

func TestPaging(t *testing.T) {
	s := newSite(t, web.Options{})
	me := s.login("ada")
	start := s.clock.Now().Add(time.Microsecond)
	for i := range 59 {
		s.fail("ada", fmt.Sprint("192.0.2.", i), "")
	}
	first := decode[wire.Events](s.do(me, "GET /devices/api/events"))
	second := decode[wire.Events](s.do(me, "GET /devices/api/events?cursor="+first.Next))
	if len(first.Events) != 50 || first.Events[0].IP.String() != "192.0.2.58" || len(second.Events) != 10 || second.Next != "" {
		t.Errorf("pages of %d and %d events, from %+v", len(first.Events), len(second.Events), first.Events[0])
	}
	offset := start.In(time.FixedZone("", 3600)).Format(time.RFC3339Nano)
	for query, want := range map[string]int{
		"limit=%203": 3, "kind=LOGIN,+logout": 1, "kind=login&kind=failure&limit=500": 60,
		"until=" + offset: 1, "limit=500&since=" + url.QueryEscape(offset): 59,
	} {
		if got := decode[wire.Events](s.do(me, "GET /devices/api/events?"+query)).Events; len(got) != want {
			t.Errorf("%s gave %d events, want %d", query, len(got), want)
		}
	}

	page := s.do(me, "GET /devices/").without("Back to newest")
	for range 3 {
		page = s.do(me, "GET "+page.link(`rel="next" href=`))
	}
	page.want(200, "192.0.2.13 ", "Signed in with a password", "Back to newest").without("192.0.2.14<", "Show older")
}

func TestBadInputIsNamed(t *testing.T) {
	s := newSite(t, web.Options{})
	me := s.login("ada")
	for line, want := range map[string]string{
		"GET /devices/api/events?limit=many":                        "limit is not",
		"GET /devices/api/events?limit=501":                         "500",
		"GET /devices/api/events?kind=logins":                       "logins",
		"GET /devices/api/events?cursor=x":                          "Cursor",
		"GET /devices/api/events?since=today":                       "since is not",
		"GET /devices/?sessions_cursor=x":                           "Cursor",
		"GET /devices/?" + strings.Repeat("x", 9000):                "8192",
		"POST /devices/ revoke=%zz":                                 "damaged",
		"POST /devices/ revoke=rest&x=" + strings.Repeat("x", 17e3): "16384",
	} {
		s.do(me, line).want(400, want)
	}
	if got := s.do(me, "PUT /devices/api/sessions").want(405).Header().Get("Allow"); got != "GET, DELETE" {
		t.Errorf("Allow is %q", got)
	}
	s.do(me, "HEAD /devices/").want(200)
}
