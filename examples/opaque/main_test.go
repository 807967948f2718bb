package main

import (
	"testing"

	"github.com/sessions/sessions/examples/internal/tour"
)

func TestOneBrowserSignsAnotherOutAndItsRowGoes(t *testing.T) {
	db := new(table)
	tour.SignAnotherOut(t, newApp(t.Context(), db))
	if rows, _ := db.ofUser(t.Context(), "42"); len(rows) != 1 {
		t.Errorf("the table has %d rows", len(rows))
	}
}
