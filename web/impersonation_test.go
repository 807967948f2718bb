package web_test

import (
	"net/http"
	"testing"
	"time"

	"github.com/sessions/sessions/core"
	"github.com/sessions/sessions/web"
)

func (s *site) carried(id string, actor core.Current) core.Current {
	return s.login(id, func(l *core.Login) {
		l.Method, l.Carried = core.Method{}, &core.Carried{AuthenticatedAt: s.clock.Now(), Actor: actor.Subject, ActorSession: actor.ID}
	})
}

func TestImpersonationShowsForWhatItIs(t *testing.T) {
	s := newSite(t, web.Options{})
	me, root := s.login("ada"), s.login("root")
	support := s.carried("ada", s.login("odile", inScope("staff")))
	s.carried("ada", core.Current{})

	s.do(me, "GET /devices/").without("odile").want(http.StatusOK,
		"Linux Impersonation", "Opened from another user’s account on", "Opened from another user’s account Impersonation",
		"Switched to from another account")
	s.do(root, "GET /admin/?subject=ada").want(http.StatusOK, "Impersonation Impersonated by odile (staff)", "ada Impersonated by odile (staff)")
	for _, list := range []string{"sessions", "events"} {
		s.do(me, "GET /devices/api/"+list).want(http.StatusOK, `"impersonated":true`).without("odile", "staff")
		s.do(root, "GET /admin/api/"+list+"?subject=ada").want(http.StatusOK, `"impersonator":"odile","impersonator_scope":"staff"`)
	}

	s.do(support, "DELETE /devices/api/sessions/"+string(me.ID)).want(http.StatusNoContent)
	s.wantEnd(me, core.ReasonAdminRevoked, "odile")
}

func TestCarriedSessionIsNoRecentAuthentication(t *testing.T) {
	s := newSite(t, web.Options{RecentAuth: time.Hour})
	support, switched := s.carried("ada", s.login("odile")), s.carried("ada", core.Current{})
	for _, c := range []core.Current{support, switched} {
		s.do(c, "DELETE /devices/api/sessions").want(http.StatusForbidden, "reauthentication_required")
		s.check(s.tracker.Reauthenticate(t.Context(), c.ID, core.Method{}))
	}
	s.do(support, "DELETE /devices/api/sessions").want(http.StatusForbidden, "reauthentication_required")
	s.do(switched, "DELETE /devices/api/sessions").want(http.StatusNoContent)
}
