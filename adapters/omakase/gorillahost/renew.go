package gorillahost

import (
	"net/http"

	"github.com/sessions/sessions/adapters/omakase/internal/hostkit"
)

// These methods matter to a store that keeps the values under an ID, which
// gorilla never changes.

// Arriving is true of a handler that defers its Save until after a redirect.
func (s *session) Arriving() bool {
	if s.id == "" || s.status >= http.StatusBadRequest || s.deleted || s.shared.Options == nil || s.shared.Options.MaxAge < 0 {
		return false
	}
	subject, _ := s.subject(s.shared)
	return subject != "" && subject != s.state.Subject
}

func (s *session) Stored() bool {
	return len(s.saves) > 0 && s.heldID != "" && s.saves[len(s.saves)-1].session.ID == s.heldID
}

// Renew gives up on an error, and the login goes on as the handler left it.
func (s *session) Renew() string {
	if len(s.saves) == 0 && !s.sent && s.Arriving() {
		_ = s.resend(s.shared.Options)
	}
	if len(s.saves) == 0 {
		return ""
	}
	save := s.saves[len(s.saves)-1]
	if save.session.ID == s.id && s.id != "" && !s.sent {
		s.move(save)
	}
	if save.session.ID == s.id {
		return ""
	}
	return save.session.ID
}

func (s *session) move(from *saved) {
	// Some stores go by the request's cookie, and some by IsNew.
	old, moved, r := clone(from.session), clone(from.session), s.sending(from.cookie.Value)
	moved.ID, moved.IsNew = "", true
	c, err := s.encode(moved, s.sending(""))
	if err != nil || moved.ID == "" || moved.ID == s.id {
		return
	}
	for _, save := range s.saves {
		if save.session.ID == s.id {
			save.session.ID, save.cookie.Value = moved.ID, c.Value
			hostkit.Replace(s.w.Header(), s.r, save.cookie.With(s.name, c.Value))
		}
	}
	s.shared.ID, s.r.Header = moved.ID, s.sending(c.Value).Header
	s.wrote()

	// Not every store deletes for a negative MaxAge, so the old one is emptied too.
	clear(old.Values)
	old.Options.MaxAge = -1
	_, _ = s.encode(old, r) // what is left has no mark, and would be listed if it were used
}
