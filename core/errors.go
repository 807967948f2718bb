package core

import (
	"errors"
	"fmt"

	"github.com/sessions/sessions/core/internal/guard"
)

var (
	// ErrRefused matches every [*Refusal].
	ErrRefused = errors.New("sessions: session refused")
	// ErrUnavailable means that the store failed or did not answer in time. It
	// says nothing about the session, so never clear a credential because of it.
	ErrUnavailable = guard.ErrUnavailable
	// ErrNotFound means that there is no such session, or that it is another subject's.
	ErrNotFound = errors.New("sessions: no such session")
	// ErrInvalid matches errors in the caller's input; the message names the field.
	ErrInvalid = errors.New("sessions: invalid input")
)

// Refusal is the error for a credential whose session is not live.
type Refusal struct {
	// Reason is how the session ended, or empty if the index has no record of it.
	Reason Reason
}

func (r *Refusal) Error() string {
	if r.Reason == "" {
		return ErrRefused.Error() + ": unknown session"
	}
	return ErrRefused.Error() + ": " + string(r.Reason)
}

// Is makes a refusal match [ErrRefused].
func (r *Refusal) Is(target error) bool { return target == ErrRefused }

func invalid(problem string) error { return fmt.Errorf("%w: %s", ErrInvalid, problem) }

func tooLong(field string, size, limit int) error {
	return invalid(fmt.Sprintf("%s has %d bytes; the limit is %d", field, size, limit))
}

// The limits on input, in bytes. docs/limits.md lists them for users.
const (
	maxSubject   = 1024
	maxName      = 256 // a scope, adapter, actor or upstream ID
	maxLabel     = 64  // a provider, factor, reason, or part of a device or place
	maxUserAgent = 512
	maxMetadata  = 1024 // all keys and values
	maxMetaKeys  = 16
	maxTaskData  = 8 << 10
)
