package main

import (
	"path/filepath"
	"testing"

	"github.com/sessions/sessions/core"
	"github.com/sessions/sessions/internal/testing/testkit"
)

func TestAnIndexInSQLiteOutlastsTheProcess(t *testing.T) {
	index := place{sql: "sqlite:" + filepath.Join(t.TempDir(), "demo.db")}
	first, _, err := index.open()
	if err != nil {
		t.Fatal(err)
	}
	if err := seed(t.Context(), first); err != nil {
		t.Fatal(err)
	}
	second, _, err := index.open()
	if err != nil {
		t.Fatal(err)
	}
	if page, err := testkit.Tracker(t, second, core.Options{}).Events(t.Context(), core.Query{}); len(page.Events) < len(samples) {
		t.Errorf("the trail has %d events: %v", len(page.Events), err)
	}
	if _, _, err := (place{redis: "redis://127.0.0.1", sql: index.sql}).open(); err == nil {
		t.Error("-redis and -sql were taken together")
	}
}
