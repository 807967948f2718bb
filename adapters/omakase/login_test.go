package omakase_test

import (
	"bytes"
	"errors"
	"io"
	"mime/multipart"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/sessions/sessions/adapters/omakase"
	"github.com/sessions/sessions/core"
)

const form = "application/x-www-form-urlencoded"

func multipartBody(t *testing.T, file string) (contentType, body string) {
	var buf bytes.Buffer
	w := multipart.NewWriter(&buf)
	err := errors.Join(w.WriteField("email", " Ada@Example.COM "), w.WriteField("password", "secret"), w.WriteField("photo", file), w.Close())
	if err != nil {
		t.Fatal(err)
	}
	return w.FormDataContentType(), buf.String()
}

func TestFailureHasTheTypedIdentity(t *testing.T) {
	large := strings.Repeat("x", 200<<10)
	multipartType, multipartText := multipartBody(t, large)
	utf16 := "\xff\xfe" + strings.Join(strings.Split(`{"email":"Ada@example.com"}`, ""), "\x00") + "\x00"
	for name, sent := range map[string]struct{ contentType, body string }{
		"form":                             {form, "email=+Ada%40Example.COM+&password=secret"},
		"large form":                       {form, "Email=ada@example.com&photo=" + large},
		"nested form":                      {form, "user%5Bemail%5D=ada%40example.com"},
		"damaged form":                     {form, "note=100%&username=ADA@example.com"},
		"a submit button":                  {form, "login=Anmelden&user=ada%40example.com"},
		"only the button has a known name": {form, "login=Sign+in&name=ada%40example.com"},
		"a field named login":              {form, "login=ada%40example.com&name=form1"},
		"JSON":                             {"application/json", `{"password":"secret", "email" : " Ada@Example.COM "}`},
		"nested JSON":                      {"Application/JSON; charset=utf-8", `{"tags":["email","x"],"user":{"EMAIL":"ada\u0040example.com"}}`},
		"large JSON":                       {"application/json", `{"email":"ada@example.com","photo":"` + large + `"}`},
		"JSON with a BOM":                  {"application/json", "\ufeff" + `{"email":"ada@example.com"}`},
		"JSON in UTF-16":                   {"application/json", utf16},
		"JSON as a form":                   {form, `{"email":"ada@example.com"}`},
		"multipart":                        {multipartType, multipartText},
	} {
		t.Run(name, func(t *testing.T) {
			f := newFixture(t, "scs", omakase.Options{})
			f.Mux.HandleFunc("POST /user/login", func(w http.ResponseWriter, r *http.Request) {
				if got, err := io.ReadAll(r.Body); string(got) != sent.body || err != nil {
					t.Errorf("the handler read %d of %d bytes: %v", len(got), len(sent.body), err)
				}
			})
			b := f.browser()
			b.send(b.request(http.MethodPost, "/user/login", sent.contentType, strings.NewReader(sent.body)))
			page, err := f.tracker.History(ctx, ada, core.Query{})
			if f.must(err); len(page.Events) != 1 || page.Events[0].Failure != core.FailureCredentials {
				t.Errorf("history = %+v; trail = %+v", page.Events, f.trail(core.EventFailure))
			}
		})
	}
}

func TestFailureReasonFollowsTheStatus(t *testing.T) {
	for status, want := range map[int]core.FailureReason{
		200: core.FailureCredentials, 303: core.FailureCredentials, 401: core.FailureCredentials,
		429: core.FailureRateLimited, 500: core.FailureOther, 405: "", 308: "",
	} {
		f := newFixture(t, "gorilla", omakase.Options{})
		f.Mux.HandleFunc("POST /user/login", func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(status) })
		b := f.browser()
		b.get("/user/login")
		b.post("/user/login", "email", email, "password", "x")
		if want == "" {
			f.trail()
		} else if e := f.trail(core.EventFailure)[0]; e.Failure != want || e.Method.Kind != core.MethodPassword {
			t.Errorf("%d was recorded as %s by %s", status, e.Failure, e.Method.Kind)
		}
	}
}

func TestLoginCannotClaimAnotherIdentity(t *testing.T) {
	for body, want := range map[string]string{
		"email=Ada%40example.com":                                  email,
		"email=ada%40example.com&login=Log+in":                     email,
		"email=&user%5Bemail%5D=grace":                             "",
		"email=grace&email=ada%40example.com":                      "",
		`{"x":"&email=grace&","email":"ada@example.com"}`:          "",
		"email=grace&x=" + strings.Repeat("x", 70_000) + "&email=": "",
	} {
		f := newFixture(t, "scs", omakase.Options{IdentityField: "email"})
		f.Mux.HandleFunc("POST /user/login", func(w http.ResponseWriter, r *http.Request) { f.SignIn(w, r, "user", email) })
		b := f.browser()
		b.send(b.request(http.MethodPost, "/user/login", form, strings.NewReader(body)))
		if got := f.sessions(ada, 1)[0].Identity; got != want {
			t.Errorf("%.60s: the session's identity is %q; want %q", body, got, want)
		}
	}
}

func TestExplicitCalls(t *testing.T) {
	on(t, omakase.Options{}, func(t *testing.T, f *fixture) {
		method := core.Method{Kind: core.MethodMagicLink}
		f.Mux.HandleFunc("POST /user/login", func(_ http.ResponseWriter, r *http.Request) { f.auth.Fail(r, "", "locked") })
		f.Mux.HandleFunc("/magic", func(w http.ResponseWriter, r *http.Request) {
			core.Label(r, method)
			f.auth.Describe(r, omakase.Details{Identity: "Ada", Metadata: core.Metadata{"team": "engines"}})
			f.SignIn(w, r, "user", email)
		})
		f.browser().signIn(email).get("/magic")
		if e := f.trail(core.EventFailure, core.EventLogin)[0]; e.Failure != "locked" || e.Identity != email {
			t.Errorf("failure = %+v", e)
		}
		if s := f.sessions(ada, 1)[0]; s.Method != method || s.Identity != "ada" || s.Metadata["team"] != "engines" {
			t.Errorf("session = %+v", s)
		}
	})
}

func TestAliasesBringTheirFailuresIntoTheHistory(t *testing.T) {
	on(t, omakase.Options{}, func(t *testing.T, f *fixture) {
		f.Mux.HandleFunc("/passkey", func(w http.ResponseWriter, r *http.Request) {
			f.auth.Describe(r, omakase.Details{Identity: email, Aliases: []string{" Countess "}})
			f.SignIn(w, r, "user", email)
		})
		b := f.browser()
		for _, typed := range []string{email, "COUNTESS", other} {
			b.post("/user/login", "email", typed, "password", "wrong")
		}
		b.get("/passkey")
		b.post("/user/logout")
		page, err := f.tracker.History(ctx, ada, core.Query{Kinds: []core.EventKind{core.EventFailure}})
		if f.must(err); len(page.Events) != 2 || page.Events[0].Identity != "countess" || page.Events[1].Identity != email {
			t.Errorf("history = %+v", page.Events)
		}
	})
}

func TestSecondFactorIsStillToCome(t *testing.T) {
	for name, first := range map[string]func(*fixture, http.ResponseWriter, *http.Request){
		"nobody is signed in": func(f *fixture, _ http.ResponseWriter, r *http.Request) { f.auth.Skip(r) },
		"the request is skipped": func(f *fixture, w http.ResponseWriter, r *http.Request) {
			f.auth.Skip(r)
			f.SignIn(w, r, "user", email)
		},
		"the session is skipped": func(f *fixture, w http.ResponseWriter, r *http.Request) {
			f.auth.SkipSession(r)
			f.SignIn(w, r, "user", email)
		},
	} {
		t.Run(name, func(t *testing.T) {
			on(t, omakase.Options{}, func(t *testing.T, f *fixture) {
				method := core.Method{Kind: core.MethodPassword, SecondFactor: "totp"}
				f.Mux.HandleFunc("POST /user/login", func(w http.ResponseWriter, r *http.Request) { first(f, w, r) })
				f.Mux.HandleFunc("POST /totp", func(w http.ResponseWriter, r *http.Request) {
					core.Label(r, method)
					f.SignIn(w, r, "user", email)
				})
				f.revokeAll() // an earlier cut-off must not get in the way
				b := f.browser().signIn(email)
				f.sessions(ada, 0)
				b.get("/totp-form")
				f.trail()
				b.post("/totp")
				f.trail(core.EventLogin)
				if s := f.sessions(ada, 1)[0]; s.Method != method || b.accepted() != s.ID {
					t.Errorf("session = %+v", s)
				}
			})
		})
	}
}

func TestSigningInWhileSignedIn(t *testing.T) {
	on(t, omakase.Options{}, func(t *testing.T, f *fixture) {
		f.Mux.HandleFunc("POST /user/login", func(w http.ResponseWriter, r *http.Request) {
			if r.FormValue("password") == "right" {
				core.Label(r, core.Method{Kind: core.MethodPassword})
				f.SignIn(w, r, "user", email)
			} else if f.Cart != nil {
				f.Cart(w, r, "a flash message")
			}
		})
		b := f.browser().signIn(email)
		first, old := f.sessions(ada, 1)[0], b.copy()
		b.post("/user/login", "email", email, "password", "wrong")
		if s := f.sessions(ada, 1)[0]; s.ID != first.ID || !s.AuthenticatedAt.Equal(first.AuthenticatedAt) {
			t.Error("a wrong password counted as an authentication")
		}
		b.signIn(email)
		if e := f.trail(core.EventLogin, core.EventLogin, core.EventRevoked)[2]; e.Reason != core.ReasonSuperseded || b.accepted() == first.ID {
			t.Errorf("the first session ended with %q", e.Reason)
		}
		f.clock.Advance(31 * time.Second)
		old.refused()
	})
}

func TestLabelStaysInItsScope(t *testing.T) {
	on(t, omakase.Options{}, func(t *testing.T, f *fixture) {
		f.Mux.HandleFunc("/callback", func(w http.ResponseWriter, r *http.Request) {
			core.Label(r, core.Method{Kind: core.MethodOAuth})
			f.SignIn(w, r, r.FormValue("scope"), email)
		})
		for _, scopes := range [][2]string{{"user", "admin"}, {"admin", "user"}} {
			b := f.browser()
			b.get("/callback?scope=" + scopes[0])
			b.get("/callback?scope=" + scopes[1])
		}
		// A login taken twice would add one, and supersede another.
		f.trail(core.EventLogin, core.EventLogin, core.EventLogin, core.EventLogin)
	})
}

func TestPasswordIsNeverTheIdentity(t *testing.T) {
	f := newFixture(t, "scs", omakase.Options{})
	f.Mux.HandleFunc("POST /user/login", func(http.ResponseWriter, *http.Request) {})
	b := f.browser()
	b.send(b.request(http.MethodPost, "/user/login", "application/json", strings.NewReader(`{"username":"a&email=","password":"secret"}`)))
	if e := f.trail(core.EventFailure)[0]; e.Identity != "a&email=" {
		t.Errorf("the identity is %q", e.Identity)
	}
}

func TestLoginOnAnOlderSessionMovesItsExpiry(t *testing.T) {
	f := newFixture(t, "scs", omakase.Options{})
	f.Manager.Lifetime = time.Hour
	b := f.older()
	f.Manager.Lifetime = 24 * time.Hour
	b.signIn(email)
	f.clock.Advance(2 * time.Hour)
	f.sessions(ada, 1)
}

func TestAbsurdUserAgents(t *testing.T) {
	on(t, omakase.Options{}, func(t *testing.T, f *fixture) {
		for sent, want := range map[string]string{
			"": "", "a\xffb": "a\ufffdb", "<b>x</b>": "<b>x</b>", strings.Repeat("é", 1<<19): strings.Repeat("é", 256),
		} {
			b := f.browser()
			b.header.Set("User-Agent", sent)
			s, err := f.tracker.Session(ctx, b.signIn(email).accepted())
			if f.must(err); s.UserAgent != want {
				t.Errorf("%.20q was stored as %.20q", sent, s.UserAgent)
			}
		}
	})
}
