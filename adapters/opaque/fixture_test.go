package opaque_test

import (
	"context"
	"crypto/rand"
	"crypto/sha256"
	"database/sql"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/sessions/sessions/adapters/opaque"
	"github.com/sessions/sessions/conformance"
	"github.com/sessions/sessions/core"
)

const lifetime = 24 * time.Hour

type row struct {
	hash, user       string
	created, expires time.Time
}

func hash(token string) string { return fmt.Sprintf("%x", sha256.Sum256([]byte(token))) }

// site is an application that keeps the hashes of its tokens.
type site struct {
	tracker *core.Tracker
	auth    *opaque.Adapter
	opts    opaque.Options
	rows    sync.Map
	http.Handler
}

func (s *site) table() opaque.Table[*row] {
	return opaque.Table[*row]{
		Find: s.find,
		Describe: func(r *row) opaque.Row {
			return opaque.Row{User: r.user, Key: r.hash, Created: r.created, Expires: r.expires}
		},
		Delete: func(_ context.Context, r *row) error { s.rows.Delete(r.hash); return nil },
		List: func(_ context.Context, user string) (rows []*row, _ error) {
			for _, r := range s.rows.Range {
				if r.(*row).user == user {
					rows = append(rows, r.(*row))
				}
			}
			return rows, nil
		},
		Users: func(context.Context) (users []string, _ error) {
			for _, r := range s.rows.Range {
				users = append(users, r.(*row).user)
			}
			return users, nil
		},
	}
}

func (s *site) find(_ context.Context, token string) (*row, error) {
	if r, ok := s.rows.Load(hash(token)); ok {
		return r.(*row), nil
	}
	return nil, sql.ErrNoRows
}

func (s *site) put(token, user string) string {
	now := s.tracker.Now()
	s.rows.Store(hash(token), &row{hash(token), user, now, now.Add(lifetime)})
	return token
}

func (s *site) has(token string) bool {
	r, _ := s.find(context.Background(), token)
	return r != nil && r.expires.After(s.tracker.Now())
}

func (s *site) tokenIn(h http.Header) string {
	if c, err := (&http.Request{Header: h}).Cookie(s.opts.Cookie); err == nil {
		return c.Value
	}
	return strings.TrimPrefix(h.Get("Authorization"), "Bearer ")
}

func (s *site) issue(w http.ResponseWriter, r *http.Request) string {
	token := s.put(rand.Text(), r.FormValue("email"))
	if s.opts.Cookie != "" && r.FormValue("for") != "script" {
		http.SetCookie(w, &http.Cookie{Name: s.opts.Cookie, Value: token})
	}
	return token
}

func newSite(t *testing.T, tracker *core.Tracker, opts opaque.Options, change func(*opaque.Table[*row])) *site {
	s := &site{tracker: tracker, opts: opts}
	table := s.table()
	if change != nil {
		change(&table)
	}
	var err error
	if s.auth, err = opaque.New(tracker, table, opts); err != nil {
		t.Fatal(err)
	}
	mux := http.NewServeMux()
	mux.HandleFunc("/login", func(w http.ResponseWriter, r *http.Request) {
		if core.Label(r, core.Method{Kind: core.MethodPassword}); r.FormValue("password") == "wrong" {
			s.auth.Fail(r, r.FormValue("email"))
			w.WriteHeader(http.StatusUnauthorized)
			return
		}
		token := s.issue(w, r)
		s.auth.Login(w, r, token, opaque.Login{Identity: r.FormValue("email")})
		_, _ = io.WriteString(w, token)
	})
	mux.HandleFunc("/logout", func(_ http.ResponseWriter, r *http.Request) {
		s.rows.Delete(hash(s.tokenIn(r.Header)))
		s.auth.Logout(r)
	})
	mux.HandleFunc("/page", func(w http.ResponseWriter, r *http.Request) {
		token := s.tokenIn(r.Header)
		found, _ := s.find(r.Context(), token)
		if found == nil || !s.has(token) {
			w.WriteHeader(http.StatusUnauthorized)
			return
		}
		if opts.Extends > 0 {
			s.rows.CompareAndSwap(found.hash, found, &row{found.hash, found.user, found.created, tracker.Now().Add(opts.Extends)})
		}
		conformance.Page(w, r)
	})
	s.Handler = s.auth.Middleware(mux)
	return s
}

func (s *site) harness(ctx context.Context) conformance.Harness {
	enter := func(h http.Handler) func(*conformance.Device, conformance.User) (string, error) {
		return func(d *conformance.Device, u conformance.User) (string, error) {
			token, err := d.Post(h, "/login", url.Values{"email": {u.Identity}, "password": {u.Password}})
			if s.opts.Cookie == "" && err == nil {
				d.SetBearer(token)
			}
			return u.Identity, err
		}
	}
	_ = s.auth.Flush(ctx) // as Run does when it starts
	return conformance.Harness{
		SignIn: enter(s),
		Adopt:  enter(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) { _, _ = io.WriteString(w, s.issue(w, r)) })),
		Fail: func(d *conformance.Device, u conformance.User) error {
			_, err := d.Post(s, "/login", url.Values{"email": {u.Identity}, "password": {"wrong"}})
			return err
		},
		Request: func(d *conformance.Device) (core.Current, error) { return d.Visit(s, "/page") },
		SignOut: func(d *conformance.Device) error {
			_, err := d.Post(s, "/logout", nil)
			return err
		},
		Lifetime: lifetime,
		HostAccepts: func(d *conformance.Device) (bool, error) {
			_ = s.auth.Flush(ctx) // some rules have the store down
			return s.has(s.tokenIn(d.Client().Header)), nil
		},
		EndInHost: func(d *conformance.Device) error {
			s.rows.Delete(hash(s.tokenIn(d.Client().Header)))
			_, err := s.auth.Reconcile(ctx, "")
			return err
		},
	}
}

func TestConformance(t *testing.T) {
	for name, opts := range map[string]opaque.Options{"cookie": {Cookie: "session", Extends: lifetime}, "header": {}} {
		t.Run(name, func(t *testing.T) {
			conformance.TestAdapter(t, func(t *testing.T, env conformance.Env) conformance.Harness {
				return newSite(t, env.Tracker, opts, nil).harness(t.Context())
			}, conformance.Options{})
		})
	}
}
