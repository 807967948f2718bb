package recipes

import (
	"context"
	"crypto/rand"
	"crypto/sha256"
	"net/http"
	"slices"
	"sync"
	"time"
)

type tokenRow struct {
	Hash, UserID         string
	CreatedAt, ExpiresAt time.Time
}

// tokenTable is an application's own, and knows nothing of the library.
type tokenTable struct {
	now  func() time.Time
	mu   sync.Mutex
	rows []*tokenRow
}

func digest(token string) string {
	sum := sha256.Sum256([]byte(token))
	return string(sum[:])
}

func (db *tokenTable) create(user string) string {
	db.mu.Lock()
	defer db.mu.Unlock()
	token := rand.Text()
	db.rows = append(db.rows, &tokenRow{digest(token), user, db.now(), db.now().Add(lifetime)})
	return token
}

func (db *tokenTable) where(match func(*tokenRow) bool) []*tokenRow {
	db.mu.Lock()
	defer db.mu.Unlock()
	return slices.DeleteFunc(slices.Clone(db.rows), func(t *tokenRow) bool { return !match(t) })
}

func (db *tokenTable) byToken(_ context.Context, token string) (*tokenRow, error) {
	if found := db.where(func(t *tokenRow) bool { return t.Hash == digest(token) }); len(found) > 0 {
		return found[0], nil
	}
	return nil, nil
}

func (db *tokenTable) byUser(_ context.Context, user string) ([]*tokenRow, error) {
	return db.where(func(t *tokenRow) bool { return t.UserID == user }), nil
}

func (db *tokenTable) remove(_ context.Context, row *tokenRow) error {
	db.mu.Lock()
	defer db.mu.Unlock()
	db.rows = slices.DeleteFunc(db.rows, func(t *tokenRow) bool { return t == row })
	return nil
}

func (db *tokenTable) signOut(w http.ResponseWriter, r *http.Request) {
	if row, err := db.byToken(r.Context(), r.Header.Get("X-Auth-Token")); err != nil || db.remove(r.Context(), row) != nil {
		w.WriteHeader(http.StatusInternalServerError)
	}
}

func (db *tokenTable) require(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if row, _ := db.byToken(r.Context(), r.Header.Get("X-Auth-Token")); row == nil || !row.ExpiresAt.After(db.now()) {
			w.WriteHeader(http.StatusUnauthorized)
			return
		}
		next.ServeHTTP(w, r)
	})
}
