package oryadapter_test

import (
	"errors"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	oryadapter "github.com/sessions/sessions/adapters/ory"
	"github.com/sessions/sessions/core"
	"github.com/sessions/sessions/internal/testing/kratostest"
)

func TestEveryIdentifierJoinsTheHistory(t *testing.T) {
	typed := []string{"ada@example.com", "Countess", "+15550100", "grace@example.com"}
	for name, c := range map[string]struct {
		traits    string
		forbidden bool
		want      []string
	}{
		"by its credentials":             {`{"email":"Ada@Example.com"}`, false, []string{"+15550100", "ada@example.com", "countess"}},
		"not by a trait that is free":    {`{"email":"ada@example.com","username":"grace@example.com"}`, false, []string{"+15550100", "ada@example.com", "countess"}},
		"by its traits, if nothing else": {`{"emails":["ada@example.com"],"username":"countess"}`, true, []string{"ada@example.com", "countess"}},
	} {
		t.Run(name, func(t *testing.T) {
			f := setUp(t, oryadapter.Options{})
			f.ada.Traits, f.ada.Identifiers = []byte(c.traits), []string{"countess", "+15550100", "ada@example.com"}
			f.kratos.Intercept(func(w http.ResponseWriter, r *http.Request) bool {
				return c.forbidden && strings.HasSuffix(r.URL.Path, f.ada.ID) && answering(403, "")(w, r)
			})
			if s := f.signIn(); f.session(s).Identity != "ada@example.com" {
				t.Errorf("the session is %+v", f.session(s))
			}
			for _, identity := range typed {
				f.must(f.tracker.Failure(t.Context(), core.Failure{Adapter: "ory", Identity: identity}))
			}
			page, err := f.tracker.History(t.Context(), f.subject(), core.Query{Kinds: []core.EventKind{core.EventFailure}})
			f.must(err)
			var got []string
			for _, e := range page.Events {
				got = append(got, e.Identity)
			}
			if slices.Sort(got); !slices.Equal(got, c.want) {
				t.Errorf("the history has %q", got)
			}
			f.must(f.tracker.Forget(t.Context(), f.subject()))
			if left := f.events(); len(left) != len(typed)-len(c.want) {
				t.Errorf("forget left %+v", left)
			}
		})
	}
}

func TestLookup(t *testing.T) {
	f := setUp(t, oryadapter.Options{})
	s := f.unseen()
	for _, text := range []string{f.ada.ID, strings.ToUpper(s.ID), " Ada@Example.com\n"} {
		if subject, identifiers, err := f.adapter.Lookup(t.Context(), text); subject != f.subject() || !slices.Equal(identifiers, f.ada.Identifiers) {
			t.Errorf("%q gave %v, %q, %v", text, subject, identifiers, err)
		}
	}
	for _, text := range []string{"", "grace@example.com", kratostest.NewIdentity("").ID} {
		if _, _, err := f.adapter.Lookup(t.Context(), text); !errors.Is(err, core.ErrNotFound) {
			t.Errorf("%q gave %v", text, err)
		}
	}
}

func TestRefusedWebhooksAreReportedAtALimitedRate(t *testing.T) {
	f := setUp(t, oryadapter.Options{})
	refuse := func(times int) string {
		for range times {
			r := hookRequest("login", nil)
			r.Header.Set("X-Webhook-Key", "FAKE-wrong")
			serve(f.hooks, r)
		}
		return f.reported()
	}
	if got := refuse(100); strings.Count(got, "401: the key is missing or wrong") != 1 || strings.Contains(got, "FAKE") {
		t.Errorf("reported %q", got)
	}
	f.clock.Advance(time.Minute)
	if got := refuse(1); !strings.Contains(got, "99 more") {
		t.Errorf("reported %q", got)
	}
}
