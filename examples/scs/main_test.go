package main

import (
	"testing"

	"github.com/sessions/sessions/examples/internal/tour"
	"github.com/sessions/sessions/internal/testing/redistest"
)

func TestOneBrowserSignsAnotherOut(t *testing.T) {
	tour.SignAnotherOut(t, newApp(redistest.Start(t).Client()))
}
