package omakase

import (
	"testing"
	"time"
)

// These spellings are format version 1.
func TestMarksKeepTheirSpelling(t *testing.T) {
	at := time.UnixMicro(1_790_000_000_000_000)
	for text, want := range map[string]mark{
		"t.id":                          {kind: tracked, value: "id"},
		"p.id.hmi2nbki68":               {kind: pending, value: "id", at: at},
		"s.id":                          {kind: untracked, value: "id"},
		"e..hmi2nbki68":                 {kind: ended, at: at},
		"e.user_revoked.hmi2nbki68..id": {kind: ended, value: "user_revoked", at: at, earlier: "id"},
		"c.id..actor.actor.other":       {kind: carried, value: "id", actor: "actor", earlier: "actor.other"},
	} {
		if got := parseMark(text); got != want || want.String() != text {
			t.Errorf("%q reads as %+v; want %+v, which is written %q", text, got, want, want)
		}
	}
}
