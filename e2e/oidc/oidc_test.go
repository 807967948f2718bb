package oidc

import (
	"net/url"
	"strings"
	"testing"
)

const signedOut = "signed out by your identity provider"

func TestRealProvider(t *testing.T) {
	withSID, withoutSID := startSites(t)

	t.Run("a sid ends one sign-in", func(t *testing.T) {
		laptop, phone := withSID.browser(t).signIn("ada"), withSID.browser(t).signIn("ada")
		laptop.signIn("ada") // the provider keeps the sid
		laptop.sees("/devices/api/sessions", `"sso"`).signOutAtProvider()
		laptop.sees("/account", signedOut)
		phone.sees("/account", "signed in as").sees("/devices/api/events", `"upstream"`)
		laptop.signIn("ada")
	})

	t.Run("a sub ends all from the provider", func(t *testing.T) {
		laptop, phone, grace := withoutSID.browser(t).signIn("ada"), withoutSID.browser(t).signIn("ada"), withoutSID.browser(t).signIn("grace")
		local := withoutSID.browser(t)
		local.open(local.url+"/login", url.Values{"email": {"ada@example.com"}, "password": {"demo"}})
		laptop.signOutAtProvider()
		laptop.sees("/account", signedOut)
		phone.sees("/account", signedOut)
		phone.signIn("ada") // at once, and with no prompt: the provider still knows this browser
		local.sees("/account", "signed in as")
		grace.sees("/account", "signed in as")
	})

	t.Run("declining is a failure", func(t *testing.T) {
		b := withSID.browser(t)
		b.open(b.url+"/auth/oidc", nil)
		if b.open(b.at.String()+"/abort", nil); !strings.Contains(b.page, "cancelled") {
			t.Fatalf("declining led to %s:\n%s", b.at, b.page)
		}
		b.signIn("admin").sees("/admin/api/events", "access_denied")
	})
}
