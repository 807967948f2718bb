//go:build unix

package proof

import (
	"context"
	"errors"
	"os"
	"os/exec"
	"syscall"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/sessions/sessions/core"
	"github.com/sessions/sessions/e2e/internal/rig"
	"github.com/sessions/sessions/internal/testing/redistest"
	"github.com/sessions/sessions/redisstore"
)

const doomedVariable = "SESSIONS_PROOF_DOOMED"

// doomed kills its process when an end is stored, and is about to be announced.
type doomed struct{ *redisstore.Store }

func (doomed) Announce(context.Context, []byte) (func(context.Context) error, error) {
	_ = syscall.Kill(os.Getpid(), syscall.SIGKILL)
	select {}
}

// It takes as long as Redis's own clock needs, which is up to 25 seconds.
func TestAnEndThatWasNeverAnnouncedIsRefusedWithinAMinute(t *testing.T) {
	c := rig.Credential("ada", "key")
	if addr := os.Getenv(doomedVariable); addr != "" {
		store := doomed{redisstore.New(redis.NewClient(&redis.Options{Addr: addr}), redisstore.Options{})}
		t.Fatal(rig.Start(t, store, core.Options{}).End(c))
	}
	t.Parallel()
	server := redistest.Start(t)
	// The longest lease, so that a busy machine does not hide a stale entry by losing it.
	p := rig.Start(t, redisstore.New(server.Client(), redisstore.Options{Lease: 2 * time.Second}), core.Options{})
	p.Cache(p.SignIn("ada", "key"))

	revoker := exec.CommandContext(t.Context(), os.Args[0], "-test.run=^"+t.Name()+"$")
	revoker.Env = append(os.Environ(), doomedVariable+"="+server.Addr)
	out, err := revoker.CombinedOutput()
	died := time.Now()
	if s, _ := p.Session(t.Context(), c.ID); s.Live() || revoker.ProcessState.Exited() {
		t.Fatalf("the revoker did not die after its end: %v\n%s", err, out)
	}
	for hits := p.Hits.Load(); ; time.Sleep(100 * time.Millisecond) {
		if _, err := p.Check(c); errors.Is(err, core.ErrRefused) {
			t.Logf("refused after %v, and %d answers from memory", time.Since(died).Round(time.Second), p.Hits.Load()-hits)
			return
		} else if time.Since(died) > 50*time.Second { // sooner than any entry's age would do it
			t.Fatal("the session is still accepted")
		}
	}
}
