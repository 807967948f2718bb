package text_test

import (
	"strings"
	"testing"

	"github.com/sessions/sessions/core/internal/text"
)

func TestIdentity(t *testing.T) {
	for _, c := range []struct {
		a, b string
		same bool
	}{
		{" Ada@Example.COM\n", "ada@example.com", true}, {"JOSE\u0301", "josé", true}, {"ΟΔΟΣ", "οδος", true}, {"A\xffB", "a\xffb", true},
		{"ｉnes", "ines", false}, {"ﬁona", "fiona", false}, {"straße", "strasse", false}, {"x²", "x2", false}, {"a\xff", "a\xfe", false},
	} {
		if a, b := text.Identity(c.a), text.Identity(c.b); a == b != c.same {
			t.Errorf("%q and %q are %q and %q", c.a, c.b, a, b)
		}
	}
	if got := text.IdentityV1("Ｓtraße"); got != "strasse" {
		t.Errorf("format 1's spelling is %q", got)
	}
}

func FuzzIdentity(f *testing.F) {
	for _, seed := range []string{" Ada@Example.COM ", "\xff\n", strings.Repeat("ẞ", 100), "\u00a8x"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, typed string) {
		if got := text.Identity(typed); got != text.Clean(got, text.MaxIdentity) {
			t.Errorf("%q is stored as %q", typed, got)
		}
	})
}
