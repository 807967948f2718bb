package core

import (
	"cmp"
	"strings"

	"github.com/sessions/sessions/core/internal/rules"
	"github.com/sessions/sessions/core/internal/text"
)

// DefaultScope is the scope of a subject that names none.
const DefaultScope = "user"

// Subject is who is signed in. Both fields are compared byte for byte.
type Subject struct {
	ID    string
	Scope string // DefaultScope if empty. Scopes never affect each other.
}

// User returns the subject with this ID in the default scope.
func User(id string) Subject { return Subject{ID: id, Scope: DefaultScope} }

func (s Subject) normal() Subject { return Subject{ID: s.ID, Scope: scopeOrDefault(s.Scope)} }

func scopeOrDefault(scope string) string { return cmp.Or(scope, DefaultScope) }

func (s Subject) check() error {
	switch {
	case s.ID == "":
		return invalid("Subject.ID is empty")
	case len(s.ID) > maxSubject:
		return tooLong("Subject.ID", len(s.ID), maxSubject)
	case len(s.Scope) > maxName:
		return tooLong("Subject.Scope", len(s.Scope), maxName)
	}
	return nil
}

func (s Subject) bucket() string { return text.Short("subject", scopeOrDefault(s.Scope), s.ID) }

// ID names a session. It is public, and never a credential.
//
// Its first half is a digest of the subject, so the ID alone leads to the
// subject's place in the store.
type ID string

// NewID derives, one way and without the store, the ID of the session that
// [Tracker.Login] makes from the same three values.
func NewID(subject Subject, adapter, key string) ID {
	bucket := subject.bucket()
	return ID(bucket + text.Short("session", bucket, adapter, key))
}

// ParseID reads an ID as a person may have typed it, in any case and with
// spaces around it.
func ParseID(typed string) (ID, error) {
	if len(typed) <= maxName {
		if id := ID(strings.ToLower(strings.TrimSpace(typed))); id.valid() {
			return id, nil
		}
	}
	return "", invalid("a session ID is 40 letters and digits")
}

// BelongsTo reports whether the ID was made for this subject.
func (id ID) BelongsTo(subject Subject) bool { return id.valid() && id.bucket() == subject.bucket() }

func (id ID) valid() bool    { return rules.ValidID(string(id)) }
func (id ID) bucket() string { return rules.BucketOf(string(id)) }
