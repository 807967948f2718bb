package trail_test

import (
	"encoding/hex"
	"strings"
	"testing"

	"github.com/sessions/sessions/core/internal/trail"
)

func FuzzCursor(f *testing.F) {
	for _, seed := range []string{"", " 0663238B0C03217FFC2D3FDC\n", strings.Repeat("z", 24)} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		if c, ok := trail.ParseCursor(text); ok && !strings.EqualFold(hex.EncodeToString(c[:]), strings.TrimSpace(text)) {
			t.Errorf("%q reads as %x", text, c)
		}
	})
}
