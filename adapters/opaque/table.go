package opaque

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"reflect"
	"strings"
	"time"

	"github.com/sessions/sessions/core"
)

// Table is the application's own table of tokens, whose rows it reads as a T.
// Find, Describe and Delete are required. All are called concurrently.
type Table[T any] struct {
	// Find returns the row of a token, as the client sent it. If there is none it
	// returns the zero T, sql.ErrNoRows or core.ErrNotFound.
	Find func(ctx context.Context, token string) (T, error)
	// Describe says whose token a row holds.
	Describe func(T) Row
	// Delete removes the row of a session that has ended. It may be gone already.
	Delete func(context.Context, T) error
	// List returns all the rows of one user: those that it leaves out are signed
	// out. Without it a revoked row is deleted only when its token is next used,
	// and rows that the application deletes stay listed until they expire.
	List func(ctx context.Context, user string) ([]T, error)
	// Users returns everyone who has a row. With it, core.Tracker.RevokeEveryone
	// also deletes the rows whose tokens the adapter has never seen.
	Users func(context.Context) ([]string, error)
}

// Row is what the adapter needs to know about a row. User and Key are required.
type Row struct {
	// User is the ID of whoever the token signs in. Empty means nobody, as for
	// the session of an anonymous visitor.
	User string
	// Key is what the row is stored under: the token, its hash or a UUID. No
	// later sign-in may have the same. Only a digest of it is stored.
	Key string
	// Created is when the user signed in. It lets a token that Login did not
	// record show that it is younger than the user's last "revoke all".
	Created time.Time
	// Expires is when the application stops accepting the token, if it does.
	Expires time.Time
}

func (r Row) signsIn(now time.Time) bool {
	return r.User != "" && (r.Expires.IsZero() || r.Expires.After(now))
}

// table is a Table without its type, whose errors hold no token.
type table struct {
	find  func(ctx context.Context, token string) (entry, error)
	list  func(ctx context.Context, user string) ([]entry, error)
	users func(context.Context) ([]string, error)
}

// entry is a row and the way to delete it. The zero value signs nobody in.
type entry struct {
	Row
	delete func(context.Context) error
}

var errNoKey = invalid("Table.Describe gave a Row with a User and no Key")

func (t Table[T]) bind() table {
	bound := table{find: t.find, users: t.Users}
	if t.List != nil {
		bound.list = t.list
	}
	return bound
}

func (t Table[T]) find(ctx context.Context, token string) (entry, error) {
	row, err := t.Find(ctx, token)
	if absent(err) {
		return entry{}, nil
	} else if err != nil {
		return entry{}, hiding(token, "Table.Find failed (for a token with no row, return sql.ErrNoRows or the zero value)", err)
	}
	return t.entry(row)
}

func (t Table[T]) list(ctx context.Context, user string) ([]entry, error) {
	rows, err := t.List(ctx, user)
	if err != nil && !absent(err) {
		return nil, fmt.Errorf("opaque: Table.List failed: %w", err)
	}
	entries := make([]entry, len(rows))
	for i, row := range rows {
		if entries[i], err = t.entry(row); err != nil {
			return nil, err
		}
		// Such a row would count as deleted, and its user would be signed out.
		if entries[i].User != user {
			return nil, invalid("Table.List gave a row whose User is not the one that was asked for; it must read the same columns as Find")
		}
	}
	return entries, nil
}

func (t Table[T]) entry(row T) (entry, error) {
	if reflect.ValueOf(&row).Elem().IsZero() {
		return entry{}, nil
	}
	described := t.Describe(row)
	if described.User != "" && described.Key == "" {
		return entry{}, errNoKey
	}
	return entry{described, func(ctx context.Context) error {
		if err := t.Delete(ctx, row); err != nil && !absent(err) {
			return hiding(described.Key, "Table.Delete failed", err)
		}
		return nil
	}}, nil
}

func absent(err error) bool { return errors.Is(err, sql.ErrNoRows) || errors.Is(err, core.ErrNotFound) }

// hiding keeps a secret out of the log, as drivers and wrappers quote their arguments.
func hiding(secret, what string, err error) error {
	return fmt.Errorf("opaque: %s: %s", what, strings.ReplaceAll(err.Error(), secret, "[token]"))
}
