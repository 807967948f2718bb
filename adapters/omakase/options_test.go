package omakase_test

import (
	"errors"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/sessions/sessions/adapters/omakase"
	"github.com/sessions/sessions/adapters/omakase/gorillahost"
	"github.com/sessions/sessions/adapters/omakase/scshost"
	"github.com/sessions/sessions/core"
)

func TestNewNamesWhatIsWrong(t *testing.T) {
	f := newFixture(t, "scs", omakase.Options{})
	host := scshost.New(f.Manager, "id")
	for want, given := range map[string]struct {
		host omakase.Host
		opts omakase.Options
	}{
		"a host":              {},
		"scshost needs":       {host: scshost.New(nil, "id")},
		"gorillahost needs":   {host: gorillahost.New(nil, "session", "id")},
		"scshost.NewCustom":   {host: scshost.NewCustom(f.Manager, "id", nil, nil)},
		"Options.Scope":       {host, omakase.Options{Scope: strings.Repeat("x", 257)}},
		"Options.LoginPaths":  {host, omakase.Options{LoginPaths: []string{"POST /login"}}},
		"Options.LogoutPaths": {host, omakase.Options{LogoutPaths: []string{"/{tenant}/logout"}}},
	} {
		if _, err := omakase.New(f.tracker, given.host, given.opts); !errors.Is(err, core.ErrInvalid) || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v; want %q", err, want)
		}
	}
}

func TestMiddlewareOutsideLoadAndSaveSaysSo(t *testing.T) {
	f := newFixture(t, "scs", omakase.Options{})
	w := httptest.NewRecorder()
	for range 3 {
		f.auth.Middleware(f.Mux).ServeHTTP(w, httptest.NewRequest(http.MethodGet, "/", nil))
	}
	if f.reportedOnce("inside LoadAndSave"); w.Code != http.StatusServiceUnavailable {
		t.Errorf("answered %d", w.Code)
	}
}

type (
	uuid    [2]byte
	userID  int32
	account struct{ ID, Hash string }
)

func (uuid) String() string    { return "a-uuid" }
func (account) String() string { return "secret" }

func TestSubjectsOfManyTypes(t *testing.T) {
	signIn := func(f *fixture, host omakase.Host, value any) {
		auth, err := omakase.New(f.tracker, host, omakase.Options{})
		f.must(err)
		loaded, err := f.Manager.Load(ctx, "")
		f.must(err)
		auth.Middleware(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) { f.Manager.Put(r.Context(), "id", value) })).
			ServeHTTP(httptest.NewRecorder(), httptest.NewRequestWithContext(loaded, http.MethodGet, "/", nil))
	}
	for value, want := range map[any]string{42: "42", uint64(1 << 63): "9223372036854775808", userID(7): "7", 1e7: "10000000", uuid{1}: "a-uuid", 0: "", uuid{}: ""} {
		f := newFixture(t, "scs", omakase.Options{})
		if signIn(f, scshost.New(f.Manager, "id"), value); want == "" {
			f.trail()
		} else {
			f.sessions(core.User(want), 1)
		}
	}

	f := newFixture(t, "scs", omakase.Options{})
	signIn(f, scshost.New(f.Manager, "id"), account{"42", "hash"})
	if errs := f.takeErrors(); len(errs) != 1 || !strings.Contains(errs[0].Error(), "NewFunc") {
		t.Errorf("a struct reported %v", errs)
	}
	f.trail()
	signIn(f, scshost.NewFunc(f.Manager, "id", func(a account) string { return a.ID }), account{"42", "hash"})
	f.sessions(core.User("42"), 1)
}
