// Package recipes has small applications on other people's frameworks, each
// with the library attached. docs/routers.md shows the lines that were added.
package recipes

import (
	"context"
	"net/http"
	"time"
)

const lifetime = 24 * time.Hour

var secret = []byte("thirty-two bytes, for tests only")

// app is what the applications have in common.
type app struct {
	now func() time.Time
	// account is for the signed-in only, and accountRPC is the same as a method.
	account    http.Handler
	accountRPC func(context.Context) string
}

func checkPassword(email, password string) (userID string, ok bool) {
	return email, email != "" && password != "wrong"
}
