package gorillahost

import (
	"errors"
	"maps"
	"net/http"
	"reflect"
	"slices"

	"github.com/gorilla/sessions"

	"github.com/sessions/sessions/adapters/omakase/internal/hostkit"
)

// Sending marks the cookies that go out with an informational response. The
// final one has them again, and the handler can save until then.
func (s *session) Sending(status int) bool {
	if s.status = status; status >= http.StatusOK || status == http.StatusSwitchingProtocols {
		return true
	}
	if state, err := s.State(); err == nil && state.Mark == s.marks[s.markKey] {
		_ = s.writeAll() // Save meets the same error
	}
	return false
}

func (s *session) Save() (err error) {
	_, _ = s.State() // omakase has had the error
	if !s.sent {
		s.unsaved--
	}
	if !s.sent && (s.refused && s.state.Subject == "" || s.leftToLast) {
		err = s.saveRefusal()
	} else {
		err = s.writeAll()
	}
	if !s.sent && len(s.saves) > 0 {
		s.heldID = s.saves[len(s.saves)-1].session.ID
	}
	if !s.sent && !s.timedOut() && (s.cookie != "" || len(s.saves) > 0) {
		s.handBack()
	}
	s.sent = true
	return err
}

// timedOut reports whether the handler may still be using its session, as under http.TimeoutHandler.
func (s *session) timedOut() bool { return s.status == http.StatusServiceUnavailable }

// handBack readies the handler's session for a save that we may not see in time.
func (s *session) handBack() {
	shared, _ := s.store.Get(s.r, s.name)
	switch last := len(s.saves) - 1; {
	case shared == nil:
	case last >= 0 && shared.ID != "":
		putMarks(shared, marksIn(s.saves[last].session)) // those that fit
	case shared.ID == "":
		putMarks(shared, s.marks)
	}
}

// saveRefusal replaces a refused cookie on a page load. Any other answer may
// come after the user has signed in again, so it sets the cookie only if it must.
func (s *session) saveRefusal() error {
	navigation := hostkit.Navigation(s.r)
	if len(s.saves) == 0 && !s.deleted && (navigation || s.id != "" && s.options.MaxAge > 0) {
		if err := s.resend(&s.options); err != nil {
			return err
		}
	}
	// Only the cookie tells an outer scope that the handler has saved, perhaps with a login.
	if s.leftToLast = s.id != "" && s.unsaved > 0; s.leftToLast || navigation || s.renewed {
		return s.writeAll()
	}
	var needless []*saved
	for _, save := range s.saves {
		if save.session.ID == s.id && (s.id != "" || s.unchanged(save.session)) {
			needless = append(needless, save)
		}
	}
	err := s.writeAll()
	for _, save := range needless {
		for _, name := range append(s.restCookies(), s.name) {
			hostkit.Remove(s.w.Header(), s.r, hostkit.SetCookie{Cookie: &http.Cookie{Name: name}, Place: save.cookie.Place})
		}
	}
	if s.wrote(); len(needless) == len(s.saves) {
		s.saves = nil
	}
	return err
}

func (s *session) unchanged(after *sessions.Session) bool {
	before, err := s.store.New(s.r, s.name)
	after = clone(after)
	putMarks(after, nil)
	return err == nil && reflect.DeepEqual(before.Values, after.Values)
}

// resend saves the session as the request has it. The shared object may hold
// changes that the handler did not save.
func (s *session) resend(options *sessions.Options) error {
	stored, err := s.store.New(s.r, s.name)
	if err != nil {
		return err
	}
	stored.Options = options
	c, err := s.encode(stored, s.r)
	if err == nil {
		hostkit.Replace(s.w.Header(), s.r, c.Raw)
		_, err = s.State()
	}
	return err
}

// writeAll leaves one Set-Cookie for each place, with the marks.
func (s *session) writeAll() (err error) {
	if len(s.lines) == 0 {
		return nil
	}
	changed := false
	for _, c := range hostkit.Effective(s.lines, s.r) {
		if c.Deletes { // gorilla leaves a valid session in it
			hostkit.Replace(s.w.Header(), s.r, c.With(s.name, ""))
			s.sendRest(c, "")
		}
	}
	for _, save := range s.saves {
		if save.stale || !maps.Equal(marksIn(save.session), s.marks) {
			err, changed = errors.Join(err, s.write(save)), true
		}
		hostkit.Replace(s.w.Header(), s.r, save.cookie.With(s.name, save.cookie.Value))
	}
	if changed || !slices.Equal(s.lines, hostkit.Lines(s.w.Header(), s.name)) {
		s.wrote()
	}
	return err
}

func (s *session) write(save *saved) error {
	save.stale = false
	if putMarks(save.session, s.marks); save.session.ID == "" {
		value, rest, err := s.pack(save.session)
		if err == nil {
			save.cookie.Value = value
			s.sendRest(save.cookie, rest)
		}
		return err
	}
	r := s.sending(save.cookie.Value)
	c, err := s.encode(save.session, r)
	if err != nil {
		// The store may be out of room. The session is then found by its ID.
		delete(s.marks, s.markKey)
		putMarks(save.session, s.marks)
		c, err = s.encode(save.session, r)
	}
	if err == nil {
		save.cookie.Value = c.Value
	}
	return err
}
