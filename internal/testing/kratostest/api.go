package kratostest

import (
	"cmp"
	"encoding/base64"
	"encoding/json"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"

	"github.com/google/uuid"
)

func (k *Server) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	k.mu.Lock()
	k.calls++
	intercept := k.intercept
	k.mu.Unlock()
	if intercept != nil && intercept(w, r) {
		return
	}
	mux := http.NewServeMux()
	mux.HandleFunc("GET /sessions/whoami", k.whoami)
	mux.HandleFunc("DELETE /self-service/logout/api", k.logout)
	mux.HandleFunc("GET /admin/sessions", k.list)
	mux.HandleFunc("GET /admin/sessions/{id}", withID(k.get))
	mux.HandleFunc("DELETE /admin/sessions/{id}", withID(k.disable))
	mux.HandleFunc("GET /admin/identities", k.findIdentities)
	mux.HandleFunc("GET /admin/identities/{id}", withID(k.getIdentity))
	mux.HandleFunc("GET /admin/identities/{id}/sessions", withID(k.listIdentity))
	mux.HandleFunc("DELETE /admin/identities/{id}/sessions", withID(k.deleteIdentitySessions))
	k.mu.Lock()
	defer k.mu.Unlock()
	mux.ServeHTTP(w, r)
}

func withID(next http.HandlerFunc) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		if uuid.Validate(r.PathValue("id")) != nil {
			fail(w, http.StatusBadRequest, "")
			return
		}
		next(w, r)
	}
}

func write[T any](w http.ResponseWriter, status int, body T) {
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(status)
	_ = json.NewEncoder(w).Encode(body)
}

func fail(w http.ResponseWriter, status int, id string) {
	write(w, status, json.RawMessage(fmt.Sprintf(`{"error":{"id":%q,"code":%d,"message":%q}}`, id, status, http.StatusText(status))))
}

// current is Kratos's filter, which knows nothing of disabled identities.
func (k *Server) current(s *Session) bool { return s.Active && s.ExpiresAt.After(k.now()) }

// view notices a disabled identity only if the identity is expanded.
func (k *Server) view(row *Session, expand ...string) Session {
	s := *row
	if !slices.Contains(expand, "identity") {
		s.Identity = nil
	}
	if !slices.Contains(expand, "devices") {
		s.Devices = nil
	}
	s.Active = k.current(row) && (s.Identity == nil || s.Identity.State == "active")
	return s
}

func (k *Server) byToken(token string) *Session {
	return k.find(func(s *Session) bool { return token != "" && s.Token == token })
}

func (k *Server) whoami(w http.ResponseWriter, r *http.Request) {
	var cookie string
	for _, each := range r.CookiesNamed(CookieName) {
		if k.byToken(cookie) == nil { // Kratos takes the first that it can decode
			cookie = each.Value
		}
	}
	bearer := strings.TrimPrefix(r.Header.Get("Authorization"), "Bearer ")
	switch s := k.byToken(cmp.Or(r.Header.Get("X-Session-Token"), cookie, bearer)); {
	case s == nil || !k.view(s, "identity").Active:
		fail(w, http.StatusUnauthorized, "")
	case s.NeedsSecondFactor:
		fail(w, http.StatusForbidden, "session_aal2_required")
	default:
		write(w, http.StatusOK, k.view(s, "identity", "devices"))
	}
}

func (k *Server) logout(w http.ResponseWriter, r *http.Request) {
	var body struct {
		Token string `json:"session_token"`
	}
	_ = json.NewDecoder(r.Body).Decode(&body)
	deactivate(w, k.byToken(body.Token), http.StatusForbidden)
}

func (k *Server) disable(w http.ResponseWriter, r *http.Request) {
	deactivate(w, k.byID(r.PathValue("id")), http.StatusNotFound)
}

func deactivate(w http.ResponseWriter, s *Session, unknown int) {
	if s == nil {
		fail(w, unknown, "")
		return
	}
	s.Active = false
	w.WriteHeader(http.StatusNoContent)
}

func (k *Server) get(w http.ResponseWriter, r *http.Request) {
	if s := k.byID(r.PathValue("id")); s != nil {
		write(w, http.StatusOK, k.view(s, r.URL.Query()["expand"]...))
	} else {
		fail(w, http.StatusNotFound, "")
	}
}

func (k *Server) deleteIdentitySessions(w http.ResponseWriter, r *http.Request) {
	if k.remove(r.PathValue("id")) {
		w.WriteHeader(http.StatusNoContent)
	} else {
		fail(w, http.StatusNotFound, "")
	}
}

// getIdentity knows only the identities that have a row.
func (k *Server) getIdentity(w http.ResponseWriter, r *http.Request) {
	s := k.find(func(s *Session) bool { return s.Identity.ID == r.PathValue("id") })
	if s == nil {
		fail(w, http.StatusNotFound, "")
		return
	}
	type credential struct {
		Identifiers []string `json:"identifiers"`
	}
	write(w, http.StatusOK, struct {
		*Identity
		Credentials map[string]credential `json:"credentials"`
	}{s.Identity, map[string]credential{"password": {s.Identity.Identifiers}, "totp": {[]string{s.Identity.ID}}}})
}

func (k *Server) findIdentities(w http.ResponseWriter, r *http.Request) {
	found, identifier := []*Identity{}, strings.ToLower(r.URL.Query().Get("credentials_identifier"))
	if s := k.find(func(s *Session) bool { return slices.Contains(s.Identity.Identifiers, identifier) }); s != nil {
		found = append(found, s.Identity)
	}
	write(w, http.StatusOK, found)
}

// matching returns up to limit sessions, newest first, from the one before row number end.
func (k *Server) matching(query url.Values, identityID string, end, limit int, expand ...string) []Session {
	found := []Session{}
	for _, s := range slices.Backward(k.rows[:end]) {
		if (identityID == "" || s.Identity.ID == identityID) && (!query.Has("active") || query.Get("active") == strconv.FormatBool(k.current(s))) {
			if found = append(found, k.view(s, expand...)); len(found) == limit {
				break
			}
		}
	}
	return found
}

func size(text string) int {
	n, _ := strconv.Atoi(text)
	return min(cmp.Or(n, 250), 1000)
}

func link(r *http.Request, query url.Values, rel string) string {
	return fmt.Sprintf("<%s?%s>; rel=%q", r.URL.Path, query.Encode(), rel)
}

// list pages by key, and correctly.
func (k *Server) list(w http.ResponseWriter, r *http.Request) {
	query, end := r.URL.Query(), len(k.rows)
	if token := query.Get("page_token"); token != "" {
		if end = slices.Index(k.rows, k.byID(token)); end < 0 {
			fail(w, http.StatusBadRequest, "")
			return
		}
	}
	n := size(query.Get("page_size"))
	found := k.matching(query, "", end, n+1, query["expand"]...)
	query.Del("page_token")
	links := link(r, query, "first")
	if len(found) > n {
		found = found[:n]
		query.Set("page_token", found[n-1].ID)
		links += "," + link(r, query, "next")
	}
	w.Header().Set("Link", links)
	write(w, http.StatusOK, found)
}

// listIdentity has Kratos's fault: its links count pages from 0, and its query from 1.
func (k *Server) listIdentity(w http.ResponseWriter, r *http.Request) {
	query := r.URL.Query()
	n := size(query.Get("per_page"))
	page, _ := strconv.Atoi(query.Get("page"))
	if query.Has("page_size") || query.Has("page_token") {
		var token struct {
			Offset int `json:"offset,string"`
		}
		text, _ := base64.RawURLEncoding.DecodeString(query.Get("page_token"))
		_ = json.Unmarshal(text, &token)
		n = size(query.Get("page_size"))
		page = token.Offset / n
	}
	found := k.matching(query, r.PathValue("id"), len(k.rows), len(k.rows), "identity", "devices")
	w.Header().Set("X-Total-Count", strconv.Itoa(len(found)))
	if next := (page + 1) * n; next < len(found) || len(found) == 0 {
		query.Set("page", strconv.Itoa(page+1))
		query.Set("page_size", strconv.Itoa(n))
		query.Set("per_page", strconv.Itoa(n))
		query.Set("page_token", base64.RawURLEncoding.EncodeToString(fmt.Appendf(nil, `{"offset":"%d","v":2}`, next)))
		w.Header().Set("Link", link(r, query, "next"))
	}
	found = found[min(max(page-1, 0)*n, len(found)):]
	write(w, http.StatusOK, found[:min(n, len(found))])
}
