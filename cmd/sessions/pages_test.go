package main

import (
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/sessions/sessions/internal/testing/kratostest"
	"github.com/sessions/sessions/internal/testing/redistest"
)

func TestPagesAdmitWhomTheyShould(t *testing.T) {
	kratos, sh := kratostest.Start(t, time.Now), newShell(t, redistest.Start(t).URL())
	begin := func(email string) kratostest.Session {
		return kratos.Put(kratos.Begin(kratostest.NewIdentity(email), kratostest.Device{}))
	}
	ada, grace := begin("ada@example.com"), begin("grace@example.com")
	common := []string{"--kratos-admin", kratos.URL, "--kratos-public", kratos.URL, "--pages-addr", "127.0.0.1:0", "--reconcile-every", "0"}
	closed, _, _ := sh.serve(common...)
	open, hooks, _ := sh.serve(append(common, "--admin-identity", strings.ToUpper(grace.Identity.ID))...)
	pages := sh.address(open, "pages")
	for _, c := range []struct {
		url, token string
		want       int
	}{
		{pages + "/devices/", ada.Token, 200},
		{pages + "/devices/api/events", ada.Token, 200},
		{pages + "/devices/", "", 401},
		{pages + "/devices/api/sessions", "unknown", 401},
		{pages + "/admin/", grace.Token, 200},
		{pages + "/admin/", ada.Token, 403},
		{pages + "/admin/api/sessions?subject=" + ada.Identity.ID, "", 403},
		{sh.address(closed, "pages") + "/admin/", grace.Token, 403},
		{pages + "/hooks/kratos/login", grace.Token, 404},
		{pages + "/metrics", grace.Token, 404},
		{hooks + "/devices/", ada.Token, 404},
	} {
		if status, body := sh.call(http.DefaultClient, http.MethodGet, c.url, "", "X-Session-Token", c.token); status != c.want {
			t.Errorf("%s answered %d, want %d: %.200s", c.url, status, c.want, body)
		}
	}
}
