package core_test

import (
	"fmt"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/sessions/sessions/core"
	"github.com/sessions/sessions/internal/testing/testkit"
)

// alerted runs test with two processes, and a check of what both have raised since the last one.
func alerted(t *testing.T, test func(f, other *fixture, raised func(want ...string))) {
	t.Parallel()
	testkit.EachStore(t, func(t *testing.T, newStore testkit.NewStore) {
		var mu sync.Mutex
		var got []string
		note := func(format string, args ...any) {
			mu.Lock()
			defer mu.Unlock()
			got = append(got, fmt.Sprintf(format, args...))
		}
		f := newFixture(t, newStore(t), core.Options{Alerts: core.Alerts{
			OnNewDevice:  func(e core.Event) { note("%s has a new device: %s", e.Subject.ID, e.Device.Browser) },
			OnNewCountry: func(e core.Event) { note("%s is in %s", e.Subject.ID, e.Place.Country) },
			OnRevoked:    func(e core.Event) { note("%s by %s", e.Reason, e.Actor) },
			OnRepeatedFailures: func(r core.RepeatedFailures) {
				note("%d failures: %s%s", len(r.Failures), r.Identity, strings.TrimPrefix(r.IP.String(), "invalid IP"))
			},
			IdentityThreshold: 3, IPThreshold: 4,
		}})
		other := f.peer()
		test(f, other, func(want ...string) {
			t.Helper()
			f.must(f.Flush(ctx))
			f.must(other.Flush(ctx))
			mu.Lock()
			defer mu.Unlock()
			if slices.Sort(got); !slices.Equal(got, want) {
				t.Fatalf("raised %q; want %q", got, want)
			}
			got = nil
		})
	})
}

func TestDeviceAlerts(t *testing.T) {
	alerted(t, func(f, other *fixture, raised func(...string)) {
		var home, away browser
		signIn := func(b *browser, key, userAgent, country string) core.ID {
			l := core.Login{Credential: credential(ada, key), Client: b.client(f, userAgent, core.Method{})}
			l.Client.Place.Country = country
			other.loginWith(l)
			return f.loginWith(l) // a repeat, on another process
		}
		signIn(&home, "first ever", chrome, "PT")
		signIn(&home, "updated", strings.Replace(chrome, "140", "141", 1), "")
		f.must(f.Logout(ctx, core.Logout{Credential: credential(ada, "updated")}))
		f.Advance(90 * 24 * time.Hour)
		signIn(&home, "returned", chrome, "PT")
		raised()

		id := signIn(&away, "stranger", firefox, "AQ")
		raised("ada has a new device: Firefox", "ada is in AQ")
		f.must(f.Revoke(ctx, ada, id, core.Cause{Actor: "ada"}))
		f.must(other.Revoke(ctx, ada, id, core.Cause{Actor: "ada"}))
		raised("user_revoked by ada")
	})
}

func TestRepeatedFailuresAlertOnce(t *testing.T) {
	alerted(t, func(f, other *fixture, raised func(...string)) {
		for range 2 {
			f.Advance(16 * time.Minute)
			f.fail("ada", "192.0.2.1")
			other.fail("ADA", "192.0.2.2")
			raised()
			for i := range 6 {
				[]*fixture{f, other}[i%2].fail("Ada", "")
			}
			raised("3 failures: ada")
		}
		for i := range 9 {
			[]*fixture{f, other}[i%2].fail(fmt.Sprint("user", i), "198.51.100.1")
		}
		raised("4 failures: 198.51.100.1")
	})
}
