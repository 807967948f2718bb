package core_test

import (
	"errors"
	"strconv"
	"testing"

	"github.com/sessions/sessions/core"
)

func TestEachSessionFindsTheLiveOnes(t *testing.T) {
	eachStore(t, core.Options{}, func(t *testing.T, f *fixture) {
		missing := map[core.ID]bool{f.login(ada, "a"): true, f.login(ada, "b"): true}
		for i := range 110 { // more than one batch
			missing[f.login(core.Subject{ID: strconv.Itoa(i), Scope: "other"}, "a")] = true
		}
		ended := f.login(grace, "a")
		f.must(f.Revoke(ctx, grace, ended, core.Cause{}))
		f.must(f.EachSession(ctx, func(s core.Session) error {
			if delete(missing, s.ID); s.ID == ended || !s.ID.BelongsTo(s.Subject) {
				t.Errorf("visited %+v", s)
			}
			return nil
		}))
		if len(missing) > 0 {
			t.Errorf("did not visit %v", missing)
		}
		stop, visits := errors.New("stop"), 0
		if err := f.EachSession(ctx, func(core.Session) error { visits++; return stop }); !errors.Is(err, stop) || visits != 1 {
			t.Errorf("%d visits, and then %v", visits, err)
		}
	})
}
