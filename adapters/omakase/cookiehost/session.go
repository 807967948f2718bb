package cookiehost

import (
	"context"
	"net/http"
	"sync"
	"time"

	"github.com/sessions/sessions/adapters/omakase"
	"github.com/sessions/sessions/adapters/omakase/internal/hostkit"
)

// session is one request's cookie, and the context by which the handler reaches it.
type session struct {
	context.Context
	host  *Host
	w     http.ResponseWriter
	r     *http.Request
	now   time.Time
	value string // as it came

	mu sync.Mutex
	content
	replaced, marked, sent bool
}

// Open implements omakase.Host.
func (h *Host) Open(w http.ResponseWriter, r *http.Request) (omakase.Session, error) {
	s := &session{Context: r.Context(), host: h, w: w, r: r, now: h.opts.Now()}
	s.value, s.content = h.find(r.Header, s.now.Unix())
	*r = *r.WithContext(s)
	return s, nil
}

func (s *session) Value(key any) any {
	if host, ok := key.(*Host); ok && host == s.host {
		return s
	}
	return s.Context.Value(key)
}

func (h *Host) session(r *http.Request) *session {
	s, _ := r.Context().Value(h).(*session)
	return s
}

// replace reports whether the response can still carry the change. A sign-out
// counts even if it cannot, as the index then refuses the cookie.
func (s *session) replace(c content) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	if !s.sent || c.subject == "" {
		s.content, s.replaced = c, true
	}
	return !s.sent
}

func (s *session) State() (omakase.State, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	state := omakase.State{Subject: s.subject, Mark: s.mark, Lifetime: s.host.opts.Lifetime, Saved: s.replaced, Renewed: s.replaced}
	if s.subject != "" {
		state.Lifetime = time.Duration(s.expires-s.now.Unix())*time.Second - time.Duration(s.now.Nanosecond())
	}
	return state, nil
}

func (s *session) Key() string { return s.value }

func (s *session) SetMark(mark string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.mark, s.marked = mark, true
}

func (s *session) SignOut(bool) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.content = content{expires: s.expires} // what is left only carries the mark
	return nil
}

func (s *session) Save() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.sent = true
	if !s.replaced && (!s.marked || !hostkit.Navigation(s.r)) {
		return nil
	}
	cookie := s.host.cookie("", -1)
	if s.subject != "" || s.mark != "" {
		cookie = s.host.cookie(s.host.seal(s.content), int(s.expires-s.now.Unix()))
	}
	hostkit.Replace(s.w.Header(), s.r, cookie.String())
	s.w.Header().Add("Cache-Control", `no-cache="Set-Cookie"`)
	return nil
}
