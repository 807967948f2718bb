package jwtadapter_test

import (
	"crypto/ed25519"
	"encoding/json"
	"net/http"
	"os"
	"testing"
	"time"

	"github.com/golang-jwt/jwt/v5"

	jwtadapter "github.com/sessions/sessions/adapters/jwt"
	"github.com/sessions/sessions/core"
	"github.com/sessions/sessions/internal/testing/testkit"
	"github.com/sessions/sessions/memstore"
)

// TestFormatVersion1 opens tokens that clients may still hold. Never rewrite
// the file: a change that fails here signs users out, or revives a session.
func TestFormatVersion1(t *testing.T) {
	var file struct {
		At       time.Time
		Sessions []struct {
			Name            string
			ID              core.ID
			Tracked         bool
			Access, Refresh string
		}
	}
	if err := json.Unmarshal(must(os.ReadFile("testdata/tokens-v1.json"))(t), &file); err != nil || len(file.Sessions) == 0 {
		t.Fatalf("no sessions: %v", err)
	}
	keys := []jwtadapter.Key{{ID: "ed", Method: jwt.SigningMethodEdDSA, Key: ed25519.NewKeyFromSeed(secret)}, hmacKeys[0]}
	for _, s := range file.Sessions {
		t.Run(s.Name, func(t *testing.T) {
			clock := testkit.NewClock()
			clock.Advance(file.At.Sub(clock.Now()))
			p := startOn(t, memstore.New(memstore.Options{}), clock, core.Options{}).with(keys, refreshing)
			if s.Tracked {
				p.refuses(s.Access, "session_ended")
				p.answers(p.tryRefresh(s.Refresh), http.StatusUnauthorized, "session_ended")
				must(p.tracker.Login(t.Context(), core.Login{Credential: core.Credential{Subject: ada, Adapter: "jwt", ID: s.ID}}))(t)
			}
			if id := p.accepts(s.Access); id != s.ID {
				t.Errorf("session is %s, want %s", id, s.ID)
			}
			if s.Refresh == "" {
				return
			}
			clock.Advance(refreshTTL - time.Second)
			if id := p.accepts(p.refresh(s.Refresh).AccessToken); id != s.ID {
				t.Errorf("refreshed as %s, want %s", id, s.ID)
			}
		})
	}
}
