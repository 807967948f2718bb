package main

import (
	"testing"

	"github.com/sessions/sessions/examples/internal/tour"
)

func TestOneBrowserSignsAnotherOut(t *testing.T) { tour.SignAnotherOut(t, newApp()) }
