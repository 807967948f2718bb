package main

import (
	"context"
	"crypto/rand"
	"database/sql"
	"sync"
	"time"
)

type session struct {
	token, user string
	created     time.Time
}

// table stands for a table in the application's database. It knows nothing of the tracker.
type table struct{ rows sync.Map }

func (db *table) insert(user string) (token string) {
	token = rand.Text()
	db.rows.Store(token, session{token, user, time.Now()})
	return token
}

// SELECT token, user_id, created FROM sessions WHERE token = $1
func (db *table) find(_ context.Context, token string) (session, error) {
	if s, ok := db.rows.Load(token); ok {
		return s.(session), nil
	}
	return session{}, sql.ErrNoRows
}

// SELECT token, user_id, created FROM sessions WHERE user_id = $1
func (db *table) ofUser(_ context.Context, user string) (found []session, _ error) {
	for _, row := range db.rows.Range {
		if s := row.(session); s.user == user {
			found = append(found, s)
		}
	}
	return found, nil
}

// DELETE FROM sessions WHERE token = $1
func (db *table) delete(_ context.Context, s session) error {
	db.rows.Delete(s.token)
	return nil
}
