// Package kratostest has recordings of Ory Kratos, and a stand-in for its
// session API that its own tests check against them, quirks included.
package kratostest

import (
	"cmp"
	"crypto/rand"
	"encoding/json"
	"maps"
	"net/http"
	"net/http/httptest"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/google/uuid"
)

// CookieName is that of the session cookie.
const CookieName = "ory_kratos_session"

// Session is a row of Kratos's table of sessions.
type Session struct {
	ID              string    `json:"id"`
	Active          bool      `json:"active"`
	ExpiresAt       time.Time `json:"expires_at"`
	AuthenticatedAt time.Time `json:"authenticated_at"`
	AAL             string    `json:"authenticator_assurance_level"`
	Factors         []Factor  `json:"authentication_methods"`
	IssuedAt        time.Time `json:"issued_at"`
	Identity        *Identity `json:"identity"`
	Devices         []Device  `json:"devices"`

	Token             string `json:"-"` // serves as the cookie's value too
	NeedsSecondFactor bool   `json:"-"`
}

// Factor is one step of authentication.
type Factor struct {
	Method      string    `json:"method"`
	AAL         string    `json:"aal"`
	Provider    string    `json:"provider,omitempty"`
	CompletedAt time.Time `json:"completed_at"`
}

// Identity has the fields that matter to sessions.
type Identity struct {
	ID             string          `json:"id"`
	SchemaID       string          `json:"schema_id"`
	SchemaURL      string          `json:"schema_url"`
	State          string          `json:"state"`
	Traits         json.RawMessage `json:"traits"`
	MetadataPublic json.RawMessage `json:"metadata_public"`
	UpdatedAt      time.Time       `json:"updated_at"`

	Identifiers []string `json:"-"` // of its password, which only the admin API's identities show
}

// Device is where a session began.
type Device struct {
	ID        string `json:"id"`
	IP        string `json:"ip_address"`
	UserAgent string `json:"user_agent"`
	Location  string `json:"location"`
}

// NewIdentity returns an active identity.
func NewIdentity(email string) Identity {
	traits, _ := json.Marshal(struct {
		Email string `json:"email"`
	}{email})
	return Identity{ID: uuid.NewString(), SchemaID: "default", State: "active", Traits: traits, Identifiers: []string{email}}
}

// Server serves the public and the admin API on one loopback port.
type Server struct {
	URL string
	now func() time.Time

	mu        sync.Mutex
	rows      []*Session // oldest first
	ids       map[string]*Session
	calls     int
	intercept func(http.ResponseWriter, *http.Request) bool
}

// Start starts a server that ends with the test.
func Start(t testing.TB, now func() time.Time) *Server {
	k := &Server{now: now, ids: map[string]*Session{}}
	server := httptest.NewServer(k)
	t.Cleanup(server.Close)
	k.URL = server.URL
	return k
}

// Begin returns the session of a password login, which Kratos has yet to store.
func (k *Server) Begin(identity Identity, from Device) Session {
	now := k.now().UTC()
	from.ID = uuid.NewString()
	return Session{
		ID: uuid.NewString(), Token: "ory_st_" + rand.Text(), Active: true, Identity: &identity, Devices: []Device{from},
		IssuedAt: now, AuthenticatedAt: now, ExpiresAt: now.Add(24 * time.Hour),
		AAL: "aal1", Factors: []Factor{{Method: "password", AAL: "aal1", CompletedAt: now}},
	}
}

// Put stores a session, in place of any with its ID.
func (k *Server) Put(s Session) Session {
	k.mu.Lock()
	defer k.mu.Unlock()
	row := s
	row.Identity = new(*s.Identity)
	if old := k.byID(s.ID); old != nil {
		*old = row
	} else {
		k.rows, k.ids[s.ID] = append(k.rows, &row), &row
	}
	return s
}

// Change edits the row with this session ID, or all of this identity's.
func (k *Server) Change(id string, edit func(*Session)) {
	k.mu.Lock()
	defer k.mu.Unlock()
	for _, s := range k.rows {
		if s.ID == id || s.Identity.ID == id {
			edit(s)
		}
	}
}

// Delete removes the row with this session ID, or all of this identity's.
func (k *Server) Delete(id string) {
	k.mu.Lock()
	defer k.mu.Unlock()
	k.remove(id)
}

func (k *Server) remove(id string) (found bool) {
	before := len(k.rows)
	doomed := func(s *Session) bool { return s.ID == id || s.Identity.ID == id }
	k.rows = slices.DeleteFunc(k.rows, doomed)
	maps.DeleteFunc(k.ids, func(_ string, s *Session) bool { return doomed(s) })
	return len(k.rows) < before
}

// Active reports whether the session is stored and has not been disabled.
func (k *Server) Active(id string) bool {
	k.mu.Lock()
	defer k.mu.Unlock()
	return cmp.Or(k.byID(id), &Session{}).Active
}

// Calls counts the requests so far.
func (k *Server) Calls() int {
	k.mu.Lock()
	defer k.mu.Unlock()
	return k.calls
}

// Intercept shows each request to answer first, which reports whether it has answered. Nil stops that.
func (k *Server) Intercept(answer func(http.ResponseWriter, *http.Request) bool) {
	k.mu.Lock()
	defer k.mu.Unlock()
	k.intercept = answer
}

// Down is for [Server.Intercept]: it drops the connection.
func Down(http.ResponseWriter, *http.Request) bool { panic(http.ErrAbortHandler) }

func (k *Server) byID(id string) *Session { return k.ids[id] }

func (k *Server) find(match func(*Session) bool) *Session {
	if i := slices.IndexFunc(k.rows, match); i >= 0 {
		return k.rows[i]
	}
	return nil
}

// Ctx returns the body of a login webhook for the session, as a whole ctx.
// Unless withID is set it hides the ID, as Kratos does for a new login.
func Ctx(s Session, withID bool) []byte {
	if !withID {
		s.ID = uuid.Nil.String()
	}
	type flow struct {
		IssuedAt time.Time `json:"issued_at"`
	}
	body, _ := json.Marshal(struct {
		Flow     flow        `json:"flow"`
		Identity *Identity   `json:"identity"`
		Session  Session     `json:"session"`
		Headers  http.Header `json:"request_headers"`
	}{flow{s.IssuedAt}, s.Identity, s, http.Header{"User-Agent": {s.Devices[0].UserAgent}}})
	return body
}
