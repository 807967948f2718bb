package main

import (
	"crypto/rand"
	"net/http"
	"sync"
	"time"
)

const lifetime = 24 * time.Hour

// server stands for an identity server, with its admin API and its webhooks.
type server struct {
	now      func() time.Time
	notify   func(webhook)
	sessions sync.Map // by token
}

type session struct {
	ID, User         string
	Created, Expires time.Time
}

type webhook struct {
	ID, Event               string
	Identity, IP, UserAgent string
	Session                 session
}

func (s *server) report(event string, r *http.Request, about session) {
	s.notify(webhook{ID: rand.Text(), Event: event, Identity: r.FormValue("email"), IP: r.RemoteAddr, UserAgent: r.UserAgent(), Session: about})
}

func (s *server) begin(user string) (token string, begun session) {
	token, begun = rand.Text(), session{ID: rand.Text(), User: user, Created: s.now(), Expires: s.now().Add(lifetime)}
	s.sessions.Store(token, begun)
	return token, begun
}

func (s *server) whoami(token string) (session, bool) {
	row, _ := s.sessions.Load(token)
	found, ok := row.(session)
	return found, ok && s.now().Before(found.Expires)
}

// list returns a user's live sessions, or with no user everyone's.
func (s *server) list(user string) (live []session) {
	for token := range s.sessions.Range {
		if found, ok := s.whoami(token.(string)); ok && (user == "" || found.User == user) {
			live = append(live, found)
		}
	}
	return live
}

func (s *server) end(id string) {
	for token, row := range s.sessions.Range {
		if row.(session).ID == id {
			s.sessions.Delete(token)
		}
	}
}

func (s *server) routes(checkPassword func(email, password string) bool) *http.ServeMux {
	mux := http.NewServeMux()
	mux.HandleFunc("POST /login", func(w http.ResponseWriter, r *http.Request) {
		if !checkPassword(r.FormValue("email"), r.FormValue("password")) {
			s.report("failure", r, session{})
			w.WriteHeader(http.StatusUnauthorized)
			return
		}
		token, begun := s.begin(r.FormValue("email"))
		s.report("login", r, begun)
		_, _ = w.Write([]byte(token))
	})
	mux.HandleFunc("POST /logout", func(_ http.ResponseWriter, r *http.Request) {
		if found, ok := s.whoami(r.FormValue("token")); ok {
			s.report("logout", r, found)
			s.end(found.ID)
		}
	})
	return mux
}
