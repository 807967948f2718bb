package core_test

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/sessions/sessions/core"
	"github.com/sessions/sessions/internal/testing/testkit"
	"github.com/sessions/sessions/memstore"
)

// remote is a store at a distance: trip runs before each read and write.
type remote struct {
	core.Store
	core.Feed
	trip func(writing bool) error
}

func far(store core.Store, trip func(writing bool) error) remote {
	return remote{store, store.(core.Feed), trip}
}

// slow has a pool of ten connections, and takes 10 ms for a round trip.
func slow(store core.Store) remote {
	pool := make(chan struct{}, 10)
	return far(store, func(bool) error {
		pool <- struct{}{}
		time.Sleep(10 * time.Millisecond)
		<-pool
		return nil
	})
}

func (r remote) Get(ctx context.Context, bucket, name string) ([]byte, error) {
	if err := r.trip(false); err != nil {
		return nil, err
	}
	return r.Store.Get(ctx, bucket, name)
}

func (r remote) Read(ctx context.Context, buckets ...string) ([]core.Bucket, error) {
	if err := r.trip(false); err != nil {
		return nil, err
	}
	return r.Store.Read(ctx, buckets...)
}

func (r remote) Write(ctx context.Context, changes ...core.Change) ([]bool, error) {
	if err := r.trip(true); err != nil {
		return nil, err
	}
	return r.Store.Write(ctx, changes...)
}

func (r remote) Entries(ctx context.Context, q core.EntryQuery) ([]core.Entry, error) {
	if err := r.trip(false); err != nil {
		return nil, err
	}
	return r.Store.Entries(ctx, q)
}

// virtually runs test in virtual time, with the default deadline.
func virtually(t *testing.T, opts core.Options, wrap func(core.Store) remote, test func(*testing.T, *fixture)) {
	t.Parallel()
	synctest.Test(t, func(t *testing.T) {
		opts.StoreTimeout = 500 * time.Millisecond
		f := newFixture(t, wrap(memstore.New(memstore.Options{})), opts)
		test(t, f)
		time.Sleep(time.Second) // for the background to finish
	})
}

func atOnce(n int, do func(i int)) {
	var wg sync.WaitGroup
	for i := range n {
		wg.Go(func() { do(i) })
	}
	wg.Wait()
}

func TestABurstIsNoOutage(t *testing.T) {
	for name, token := range map[string]func(i int) (core.Subject, string){
		"one token":     func(int) (core.Subject, string) { return ada, "token" },
		"many tokens":   func(i int) (core.Subject, string) { return ada, strconv.Itoa(i) },
		"many subjects": func(i int) (core.Subject, string) { return core.User(strconv.Itoa(i)), "token" },
	} {
		t.Run(name, func(t *testing.T) {
			virtually(t, core.Options{}, slow, func(t *testing.T, f *fixture) {
				issued := f.Now().Add(-time.Hour)
				_, err := f.RevokeEveryone(ctx, core.Cause{}, nil)
				f.must(err)
				atOnce(600, func(i int) {
					subject, key := token(i)
					if current, err := f.Resume(ctx, core.Resume{Credential: adoptable(subject, key, issued)}); err == nil {
						t.Errorf("request %d was accepted: %+v", i, current)
					}
				})
			})
		})
	}
}

func TestABusySubjectKeepsUpAndHoldsUpNoOther(t *testing.T) {
	virtually(t, core.Options{}, slow, func(t *testing.T, f *fixture) {
		f.login(grace, "first")
		atOnce(501, func(i int) {
			time.Sleep(time.Duration(i) * 2 * time.Millisecond) // ten times what one login at a time could take
			subject, limit, began := ada, 100*time.Millisecond, time.Now()
			if i%100 == 0 {
				subject, limit = grace, 20*time.Millisecond
			}
			current, err := f.Login(ctx, core.Login{Credential: credential(subject, strconv.Itoa(i))})
			if took := time.Since(began); err != nil || !current.Verified || took > limit {
				t.Errorf("login %d took %v, and gave %+v, %v", i, took, current, err)
			}
		})
		if n := len(f.sessions(ada)); n != 100 {
			t.Errorf("%d sessions are live; want the cap", n)
		}
	})
}

// Each rival changes the subject in every round trip of the other process.
var rivals = map[string]func(f *fixture, n int){
	"refreshes": func(f *fixture, n int) {
		_, _, _ = f.Rotate(ctx, core.Rotation{Credential: credential(ada, "stolen"), Generation: uint64(n), Grace: time.Minute})
	},
	"signs in and out": func(f *fixture, n int) {
		f.must(f.Logout(ctx, core.Logout{Credential: credential(ada, fmt.Sprint("rival", n-1))}))
		f.login(ada, fmt.Sprint("rival", n))
	},
	"has old tokens adopted": func(f *fixture, n int) {
		_, _ = f.Resume(ctx, core.Resume{Credential: adoptable(ada, fmt.Sprint("old", n), time.Unix(1e9, 0))})
	},
}

func raced(t *testing.T, opts core.Options, test func(t *testing.T, near, distant *fixture)) {
	for name, rival := range rivals {
		t.Run(name, func(t *testing.T) {
			eachStore(t, opts, func(t *testing.T, near *fixture) {
				near.login(ada, "stolen")
				var n atomic.Int64
				var stop atomic.Bool
				defer stop.Store(true)
				distant := near.peer()
				distant.Tracker = testkit.Tracker(t, far(near.store, func(bool) error {
					if !stop.Load() {
						rival(near, int(n.Add(1))-1)
					}
					return nil
				}), near.opts)
				test(t, near, distant)
			})
		})
	}
}

func TestAnEndCannotLoseARace(t *testing.T) {
	stolen := credential(ada, "stolen")
	for name, end := range map[string]func(*fixture) error{
		"Revoke": func(f *fixture) error { return f.Revoke(ctx, ada, core.NewID(ada, "test", "stolen"), core.Cause{}) },
		"Logout": func(f *fixture) error { return f.Logout(ctx, core.Logout{Credential: stolen}) },
		"Forget": func(f *fixture) error { return f.Forget(ctx, ada) },
		"RevokeAll": func(f *fixture) error {
			_, err := f.RevokeAll(ctx, ada, core.Cause{})
			return err
		},
	} {
		t.Run(name, func(t *testing.T) {
			raced(t, core.Options{}, func(t *testing.T, near, distant *fixture) {
				near.must(end(distant))
				if _, err := near.Resume(ctx, core.Resume{Credential: stolen}); !errors.Is(err, core.ErrRefused) {
					t.Errorf("the next request: %v", err)
				}
				for _, s := range near.sessions(ada) {
					if s.Adopted && (name == "RevokeAll" || name == "Forget") {
						t.Errorf("a token from before the cut-off is live: %+v", s)
					}
				}
				ends := map[core.ID]int{}
				for _, e := range near.events(core.Query{Kinds: []core.EventKind{logout, core.EventRevoked}}) {
					if ends[e.Session]++; ends[e.Session] > 1 {
						t.Errorf("%s ended twice", e.Session)
					}
				}
			})
		})
	}
}

func TestALoginIsNotStarved(t *testing.T) {
	raced(t, core.Options{}, func(_ *testing.T, near, distant *fixture) {
		distant.login(ada, "new")
		near.accepts(credential(ada, "new"))
	})
}

func TestTheCapHoldsAcrossProcesses(t *testing.T) {
	virtually(t, core.Options{MaxSessions: 1}, slow, func(t *testing.T, f *fixture) {
		processes := []*fixture{f, f.peer(), f.peer(), f.peer()}
		atOnce(80, func(i int) {
			time.Sleep(time.Duration(i) * 3 * time.Millisecond)
			_, _ = processes[i%4].Login(ctx, core.Login{Credential: credential(ada, strconv.Itoa(i))}) // it may be pruned at once
		})
		if s := f.sessions(ada); len(s) != 1 {
			t.Errorf("%d sessions are live", len(s))
		}
	})
}

func TestAnAdoptionThatLandsAfterRevokeEveryoneIsRefused(t *testing.T) {
	var operator *fixture
	var armed atomic.Bool
	virtually(t, core.Options{}, func(store core.Store) remote {
		return far(store, func(writing bool) error {
			if writing && armed.Swap(false) {
				_, err := operator.RevokeEveryone(ctx, core.Cause{}, nil)
				return err
			}
			return nil
		})
	}, func(_ *testing.T, f *fixture) {
		f.opts.StoreTimeout = time.Millisecond
		operator = f.peer()
		f.login(grace, "first")
		armed.Store(true)
		f.refuses(adoptable(ada, "old", f.Now().Add(-time.Hour)), core.ReasonAdminRevoked)
	})
}

func TestAFloodOfFailuresDropsNoAlert(t *testing.T) {
	var devices, repeated atomic.Int64
	stuck := make(chan struct{})
	release := sync.OnceFunc(func() { close(stuck) })
	defer release()
	f := inMemory(t, core.Options{
		OnEvent: func(e core.Event) {
			if e.Kind == failure {
				<-stuck
			}
		},
		Alerts: core.Alerts{
			OnNewDevice:        func(core.Event) { devices.Add(1) },
			OnRepeatedFailures: func(core.RepeatedFailures) { repeated.Add(1) },
		},
		FailureBudget: 64_000,
	})
	f.login(ada, "own")
	for f.Stats().DroppedCallbacks == 0 {
		f.fail("", "")
	}
	f.loginWith(core.Login{Credential: credential(ada, "thief"), Client: client("", firefox)})
	for range 5 {
		f.fail("ada", "")
	}
	release()
	if f.must(f.Flush(ctx)); devices.Load() != 1 || repeated.Load() != 1 {
		t.Errorf("%d new devices and %d runs of failures were reported; want one of each", devices.Load(), repeated.Load())
	}
}

func TestACallersOwnDeadlineIsNoOutage(t *testing.T) {
	virtually(t, core.Options{}, func(store core.Store) remote {
		return far(store, func(bool) error { time.Sleep(60 * time.Millisecond); return nil })
	}, func(_ *testing.T, f *fixture) {
		f.must(f.peer().Revoke(ctx, ada, f.login(ada, "a"), core.Cause{}))
		for range 3 {
			hasty, cancel := context.WithTimeout(ctx, 30*time.Millisecond)
			_, _ = f.Sessions(hasty, grace)
			cancel()
		}
		f.refuses(credential(ada, "a"), core.ReasonUserRevoked)
	})
}

func TestAForgetThatIsRacedLeavesNoEventOfASessionThatItEnds(t *testing.T) {
	raced(t, core.Options{}, func(t *testing.T, near, distant *fixture) {
		near.must(distant.Forget(ctx, ada))
		for _, e := range near.events(core.Query{Subject: ada, Kinds: []core.EventKind{login}}) {
			if _, err := near.Session(ctx, e.Session); err != nil {
				t.Errorf("the login of an erased session is left: %v", err)
			}
		}
	})
}
