package omakase_test

import (
	"net/http"
	"testing"

	"github.com/sessions/sessions/adapters/omakase"
	"github.com/sessions/sessions/core"
)

var adaAsAdmin = core.Subject{ID: email, Scope: "admin"}

func (b *browser) signInAsAdmin() *browser {
	b.post("/admin/login", "email", email, "password", "right")
	return b
}

func TestALabelInOneScopeIsNoLoginInAnother(t *testing.T) {
	on(t, omakase.Options{}, func(t *testing.T, f *fixture) {
		f.Mux.HandleFunc("/callback", func(w http.ResponseWriter, r *http.Request) {
			core.LabelIn(r, "admin", core.Method{Kind: core.MethodSSO})
			f.SignIn(w, r, "admin", email)
		})
		b := f.browser().signIn(email).signInAsAdmin()
		user := b.accepted()
		b.get("/callback")
		if b.accepted() != user || f.sessions(ada, 1)[0].Method.Kind != core.MethodPassword {
			t.Error("the user's scope has a new login")
		}
		if method := f.sessions(adaAsAdmin, 1)[0].Method; method.Kind != core.MethodSSO {
			t.Errorf("the administrator's session has the method %+v", method)
		}
	}, "scs", "gorilla", "gorilla-files")
}

func TestAScriptSignsInToOneOfTwoRevokedScopes(t *testing.T) {
	on(t, omakase.Options{}, func(t *testing.T, f *fixture) {
		b := f.browser().signIn(email).signInAsAdmin()
		stolen := b.copy()
		f.revokeAll()
		f.revokeAllOf(adaAsAdmin)
		b.header.Set("Sec-Fetch-Mode", "cors")
		b.signInAsAdmin().refused()
		if own, copied := b.get("/admin/account").Code, stolen.get("/admin/account").Code; own != http.StatusOK || copied != http.StatusUnauthorized {
			t.Errorf("the browser gets %d, and a copy of its old cookie %d", own, copied)
		}
	}, "scs", "gorilla", "gorilla-files")
}
