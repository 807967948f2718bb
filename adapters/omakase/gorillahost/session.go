package gorillahost

import (
	"cmp"
	"errors"
	"io/fs"
	"net/http"
	"slices"
	"time"

	"github.com/gorilla/securecookie"
	"github.com/gorilla/sessions"

	"github.com/sessions/sessions/adapters/omakase"
	"github.com/sessions/sessions/adapters/omakase/internal/hostkit"
)

// session learns what the handler did from the response's cookies. Only Save
// counts in gorilla, and a handler may save an object that we do not share.
type session struct {
	*host
	*opened
	w       http.ResponseWriter
	r       *http.Request
	earlier []string // the Set-Cookie lines from before the handler

	state   omakase.State
	err     error
	lines   []string // those that state was read from
	seen    int      // writes, at that time
	saves   []*saved // those that leave a session in the browser; state is the last one's
	deleted bool     // one of them takes the session from the browser

	status  int    // the last that was sent
	sent    bool   // the header has gone
	heldID  string // the ID that the browser has from then on
	refused bool   // before the handler
}

func (s *session) read(from *sessions.Session) (omakase.State, error) {
	subject, err := s.subject(from)
	state := omakase.State{Subject: subject}
	// Any mark but the one that the request came with is the handler's doing.
	if state.Mark, _ = from.Values[s.markKey].(string); state.Mark == "" || state.Mark == s.came[s.markKey] {
		state.Mark = s.marks[s.markKey]
	}
	if s.options.MaxAge > 0 {
		// Each save restarts the lifetime, so this is an upper bound.
		state.Lifetime = time.Duration(max(s.options.MaxAge, from.Options.MaxAge)) * time.Second
	}
	return state, err
}

func (s *session) State() (omakase.State, error) {
	if lines := hostkit.Lines(s.w.Header(), s.name); !slices.Equal(lines, s.lines) || s.seen != s.writes {
		s.lines, s.seen = lines, s.writes
		s.readLines()
		s.state.Saved = !slices.Equal(lines, s.earlier) && (len(s.saves) > 0 || s.deleted)
	}
	return s.state, s.err
}

func (s *session) readLines() {
	var home, elsewhere []*saved
	s.deleted, s.err = false, nil
	for _, c := range hostkit.Effective(s.lines, s.r) {
		var decoded *sessions.Session
		var err error
		if !c.Deletes && c.Value != "" {
			decoded, err = s.decode(c)
		}
		bad, isCodecs := errors.AsType[securecookie.Error](err)
		switch atHome := placeOf(&s.options).Covers(c.Place); {
		case decoded != nil && atHome:
			home = append(home, &saved{cookie: c, session: decoded})
		case decoded != nil:
			elsewhere = append(elsewhere, &saved{cookie: c, session: decoded})
		case !atHome && !s.handlerSetsAt(c.Place):
			// It is about another cookie of the same name, such as one for an old domain.
		case err != nil && (!isCodecs || !bad.IsDecode()):
			s.err = err
		default:
			s.deleted = true
		}
	}
	switch s.saves = append(elsewhere, home...); {
	case len(s.saves) > 0:
		s.state, s.err = s.read(s.saves[len(s.saves)-1].session)
	case s.deleted || s.err != nil:
		s.state = omakase.State{}
	case s.id != "":
		// The browser keeps its ID, but the store may have dropped the values.
		if stored, err := s.store.New(s.r, s.name); stored != nil && (err == nil || errors.Is(err, fs.ErrNotExist)) {
			s.state, s.err = s.read(stored)
		}
	}
}

// wrote has the other scopes read the session again.
func (s *session) wrote() {
	s.writes++
	s.lines, s.seen = hostkit.Lines(s.w.Header(), s.name), s.writes
}

func placeOf(o *sessions.Options) hostkit.Place { return hostkit.Place{Domain: o.Domain, Path: o.Path} }

// handlerSetsAt covers an application that gives each session options of its own.
func (s *session) handlerSetsAt(place hostkit.Place) bool {
	return placeOf(cmp.Or(s.shared.Options, &s.options)).Covers(place)
}

// SetMark sends no cookie by itself, which would restart the host's lifetime.
// The mark goes out when the handler next saves.
func (s *session) SetMark(mark string) {
	if s.marks == nil {
		s.marks = map[string]string{}
	}
	s.renewed = s.renewed || s.status != 0 && s.state.Subject != "" && mark != s.came[s.markKey]
	if s.state.Mark, s.marks[s.markKey] = mark, mark; mark == "" {
		delete(s.marks, s.markKey)
	}
	if s.inPlace && s.status == 0 {
		putMarks(s.shared, s.marks)
	}
}

func (s *session) SignOut(destroy bool) error {
	held := []*sessions.Session{s.shared}
	for _, save := range s.saves {
		held, save.stale = append(held, save.session), true
	}
	for _, session := range held {
		s.signOut(session)
		if delete(session.Values, s.markKey); destroy {
			clear(session.Values)
		}
		if subject, _ := s.subject(session); subject != "" {
			return hostkit.ErrStillSignedIn
		}
	}
	if delete(s.came, s.markKey); destroy {
		clear(s.marks)
	}
	if s.state.Subject = ""; s.status != 0 {
		return nil // the handler has had its turn
	}
	s.refused = true
	return s.show()
}
