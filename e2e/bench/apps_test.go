package bench

import (
	"context"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/alexedwards/scs/goredisstore"
	"github.com/alexedwards/scs/v2"
	"github.com/golang-jwt/jwt/v5"
	"github.com/gorilla/sessions"

	jwtadapter "github.com/sessions/sessions/adapters/jwt"
	"github.com/sessions/sessions/adapters/omakase"
	"github.com/sessions/sessions/adapters/omakase/cookiehost"
	"github.com/sessions/sessions/adapters/omakase/gorillahost"
	"github.com/sessions/sessions/adapters/omakase/scshost"
	"github.com/sessions/sessions/core"
)

// app signs in the subject that a POST names. To a GET it answers 204 if it
// finds a user's ID, and otherwise 401.
type app func(b *testing.B, w *world, tracked bool) http.Handler

func routes(login http.HandlerFunc, user func(*http.Request) string) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.Method == http.MethodPost {
			login(w, r)
		} else if user(r) == "" {
			w.WriteHeader(http.StatusUnauthorized)
			return
		}
		w.WriteHeader(http.StatusNoContent)
	})
}

func (w *world) attach(b *testing.B, tracked bool, host omakase.Host, next http.Handler) http.Handler {
	if !tracked {
		return next
	}
	auth, err := omakase.New(w.tracker, host, omakase.Options{LoginPaths: []string{"/"}})
	must(b, err)
	return auth.Middleware(next)
}

func cookieApp(b *testing.B, w *world, _ bool) http.Handler {
	host, err := cookiehost.New(key, cookiehost.Options{})
	must(b, err)
	return w.attach(b, true, host, routes(func(_ http.ResponseWriter, r *http.Request) {
		must(b, host.Start(r, r.Header.Get("X-Subject"), core.Method{Kind: core.MethodPassword}))
	}, host.Subject))
}

func scsApp(b *testing.B, w *world, tracked bool) http.Handler {
	m := scs.New()
	m.Store = goredisstore.New(w.rdb)
	return m.LoadAndSave(w.attach(b, tracked, scshost.New(m, "userID"), scsRoutes(b, m)))
}

func scsRoutes(b *testing.B, m *scs.SessionManager) http.Handler {
	return routes(func(_ http.ResponseWriter, r *http.Request) {
		must(b, m.RenewToken(r.Context()))
		m.Put(r.Context(), "userID", r.Header.Get("X-Subject"))
	}, func(r *http.Request) string { return m.GetString(r.Context(), "userID") })
}

func gorillaApp(b *testing.B, w *world, tracked bool) http.Handler {
	store := sessions.NewCookieStore(key)
	return w.attach(b, tracked, gorillahost.New(store, "session", "userID"), routes(func(w http.ResponseWriter, r *http.Request) {
		s, _ := store.Get(r, "session")
		s.Values["userID"] = r.Header.Get("X-Subject")
		must(b, s.Save(r, w))
	}, func(r *http.Request) string {
		s, _ := store.Get(r, "session")
		id, _ := s.Values["userID"].(string)
		return id
	}))
}

func claimsOf(subject string) *jwt.RegisteredClaims {
	now := time.Now()
	return &jwt.RegisteredClaims{Subject: subject, IssuedAt: jwt.NewNumericDate(now), ExpiresAt: jwt.NewNumericDate(now.Add(time.Hour))}
}

func sign(b *testing.B, subject string) string {
	token, err := jwt.NewWithClaims(jwt.SigningMethodHS256, claimsOf(subject)).SignedString(key)
	must(b, err)
	return token
}

var parser = jwt.NewParser(jwt.WithValidMethods([]string{"HS256"}), jwt.WithExpirationRequired())

func parse(token string) (*jwt.RegisteredClaims, error) {
	claims := new(jwt.RegisteredClaims)
	_, err := parser.ParseWithClaims(token, claims, func(*jwt.Token) (any, error) { return key, nil })
	return claims, err
}

type claimsKey struct{}

// jwtApp hands the token out in the header Token.
func jwtApp(b *testing.B, w *world, tracked bool) http.Handler {
	issue := func(r *http.Request) string { return sign(b, r.Header.Get("X-Subject")) }
	user := func(r *http.Request) string { return r.Context().Value(claimsKey{}).(*jwt.RegisteredClaims).Subject }
	middleware := func(next http.Handler) http.Handler {
		return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			claims, err := parse(strings.TrimPrefix(r.Header.Get("Authorization"), "Bearer "))
			must(b, err)
			next.ServeHTTP(w, r.WithContext(context.WithValue(r.Context(), claimsKey{}, claims)))
		})
	}
	if tracked {
		auth, err := jwtadapter.New(w.tracker, []jwtadapter.Key{{Method: jwt.SigningMethodHS256, Key: key}},
			jwtadapter.Options{NewClaims: func() jwt.Claims { return new(jwt.RegisteredClaims) }})
		must(b, err)
		middleware = auth.Middleware
		issue = func(r *http.Request) string {
			tokens, err := auth.Issue(r.Context(), claimsOf(r.Header.Get("X-Subject")), jwtadapter.Login{Client: core.ClientOf(r)})
			must(b, err)
			return tokens.AccessToken
		}
		user = func(r *http.Request) string {
			claims, _ := jwtadapter.ClaimsOf(r.Context())
			return claims.(*jwt.RegisteredClaims).Subject
		}
	}
	open := routes(func(w http.ResponseWriter, r *http.Request) { w.Header().Set("Token", issue(r)) }, user)
	guarded := middleware(open)
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.Method == http.MethodPost {
			open.ServeHTTP(w, r)
		} else {
			guarded.ServeHTTP(w, r)
		}
	})
}

// credentials is one header's value for each session.
type credentials struct {
	header string
	values []string
}

// signedIn signs the whole population in.
func signedIn(h http.Handler) (c credentials) {
	for i := range population {
		answer := &sink{header: http.Header{}}
		h.ServeHTTP(answer, newRequest(http.MethodPost, i))
		if token := answer.header.Get("Token"); token != "" {
			c.header, c.values = "Authorization", append(c.values, "Bearer "+token)
		} else {
			c.header, c.values = "Cookie", append(c.values, answer.cookies())
		}
	}
	return c
}

// server returns a function that serves a request with each credential in turn,
// and expects 204. It reuses one request, as a server's has just been parsed.
func server(b *testing.B, h http.Handler, method string, c credentials) func(i int) {
	answer, template, r, value := &sink{header: http.Header{}}, newRequest(method, 0), new(http.Request), []string{""}
	template.Header[c.header] = value
	return func(i int) {
		clear(answer.header)
		*r, value[0], answer.status = *template, c.values[i%len(c.values)], 0 // gorilla caches its session in the request
		if h.ServeHTTP(answer, r); answer.status != http.StatusNoContent {
			b.Fatalf("request %d was answered with %d", i, answer.status)
		}
	}
}
