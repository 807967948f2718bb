package oidcadapter

import (
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"strings"
	"sync"
	"time"
)

const (
	maxBody = 64 << 10
	// A provider shows nobody why its logout was refused, but anyone can send one.
	reportEvery = time.Minute
)

// LogoutHandler receives the issuers' back-channel logouts. Keep it outside any
// middleware that asks for a sign-in or a CSRF token.
//
// It answers 200 once the sessions have ended on every process, or if there are
// none. In an outage it answers 200 too, and the logout waits in the tracker's
// queue. A bad token gets 400, and 503 means that the issuer's keys cannot be had.
func (a *Adapter) LogoutHandler() http.Handler { return http.HandlerFunc(a.serveLogout) }

func (a *Adapter) serveLogout(w http.ResponseWriter, r *http.Request) {
	w.Header().Set("Cache-Control", "no-store")
	if r.Method != http.MethodPost {
		w.Header().Set("Allow", http.MethodPost)
		writeError(w, http.StatusMethodNotAllowed, "invalid_request", "a logout is a POST")
		return
	}
	raw, err := logoutTokenOf(w, r)
	var l logout
	if err == nil {
		l, err = a.verify(raw)
	}
	switch {
	case err == nil:
		_ = a.tracker.EndLinked(r.Context(), l.link, l.key) // it has reported an outage, and queued the logout
		w.WriteHeader(http.StatusOK)
		return
	case errors.Is(err, errNoKeys):
		w.Header().Set("Retry-After", fmt.Sprint(refetchAfter.Seconds()))
		writeError(w, http.StatusServiceUnavailable, "temporarily_unavailable", err.Error())
	default:
		writeError(w, http.StatusBadRequest, "invalid_request", err.Error())
	}
	if a.refusals.allow(a.tracker.Now(), reportEvery) {
		a.tracker.Report(fmt.Errorf("oidcadapter: a logout was refused (one is reported a minute): %w", err))
	}
}

func logoutTokenOf(w http.ResponseWriter, r *http.Request) (string, error) {
	r.Body = http.MaxBytesReader(w, r.Body, maxBody)
	if _, long := errors.AsType[*http.MaxBytesError](r.ParseForm()); long {
		return "", fmt.Errorf("the body is longer than %d bytes", maxBody)
	}
	switch tokens := r.PostForm["logout_token"]; {
	case len(tokens) == 0:
		return "", errors.New("the body is not an application/x-www-form-urlencoded form with logout_token")
	case len(tokens) > 1:
		return "", errors.New("there is more than one logout_token")
	case len(tokens[0]) > maxToken:
		return "", fmt.Errorf("the token is longer than %d bytes", maxToken)
	default:
		return strings.TrimSpace(tokens[0]), nil
	}
}

func writeError(w http.ResponseWriter, status int, code, description string) {
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(status)
	_ = json.NewEncoder(w).Encode(struct { // the client has gone
		Error       string `json:"error"`
		Description string `json:"error_description"`
	}{code, description})
}

// throttle lets something happen once in a while.
type throttle struct {
	mu   sync.Mutex
	last time.Time
}

func (t *throttle) allow(now time.Time, every time.Duration) bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	if now.Sub(t.last).Abs() < every {
		return false
	}
	t.last = now
	return true
}
