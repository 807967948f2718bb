package main

import (
	"context"
	"errors"
	"net/http"
	"sync/atomic"
	"time"

	"github.com/sessions/sessions/core"
)

// sample is a made-up sign-in of the tour account, from an address reserved for documentation.
type sample struct {
	signedIn, lastSeen time.Duration // ago; no lastSeen means that the attempt failed
	method             core.Method
	ip                 string
	place              core.Place
	userAgent          string
}

// samples are oldest first.
var samples = []sample{
	{
		283 * time.Hour, 75 * time.Hour, core.Method{Kind: core.MethodPassword, SecondFactor: "totp"},
		"198.51.100.24", core.Place{City: "Porto", Country: "PT"},
		"Mozilla/5.0 (Windows NT 10.0; Win64; x64; rv:143.0) Gecko/20100101 Firefox/143.0",
	},
	{
		146*time.Hour + 17*time.Minute, 25 * time.Minute, core.Method{Kind: core.MethodPasskey},
		"203.0.113.58", core.Place{City: "Lisbon", Country: "PT"},
		"Mozilla/5.0 (iPhone; CPU iPhone OS 18_6 like Mac OS X) AppleWebKit/605.1.15 (KHTML, like Gecko) Version/26.0 Mobile/15E148 Safari/604.1",
	},
	{
		51*time.Hour + 42*time.Minute, 5 * time.Hour, core.Method{Kind: core.MethodOAuth, Provider: "github"},
		"2001:db8:4f2::9c", core.Place{City: "Madrid", Country: "ES"}, "MyApp/2.4.1 (Pixel 8; Android 16)",
	},
	{
		3*time.Hour + 9*time.Minute, 0, core.Method{Kind: core.MethodPassword},
		"192.0.2.201", core.Place{City: "Toronto", Country: "CA"},
		"Mozilla/5.0 (Windows NT 10.0; Win64; x64) AppleWebKit/537.36 (KHTML, like Gecko) Chrome/140.0.0.0 Safari/537.36 Edg/140.0.0.0",
	},
}

// seed plays the samples through a tracker whose clock is in the past.
func seed(ctx context.Context, store core.Store) (err error) {
	var cause atomic.Pointer[error] // a login does not fail in an outage, so it cannot say why
	defer func() {
		if reported := cause.Load(); reported != nil && errors.Is(err, core.ErrUnavailable) {
			err = *reported
		}
	}()
	var ago atomic.Int64
	var stored atomic.Bool
	start := time.Now()
	tracker, err := core.New(store, core.Options{
		Now:          func() time.Time { return start.Add(-time.Duration(ago.Load())) },
		OnEvent:      func(core.Event) { stored.Store(true) },
		OnError:      func(err error) { cause.CompareAndSwap(nil, &err) },
		DisableCache: true, StoreTimeout: 2 * time.Second,
	})
	if err != nil {
		return err
	}
	defer func() {
		ctx, cancel := context.WithTimeout(ctx, 200*time.Millisecond)
		defer cancel()
		_ = tracker.Close(ctx) // everything has been flushed, or has failed
	}()
	for _, s := range samples {
		err := s.play(ctx, tracker, &ago, stored.Load)
		if errors.Is(err, core.ErrRefused) {
			return nil // seeded before, and revoked since
		}
		// A login is stored once however often it is repeated, so only the process
		// that heard the first one's event goes on.
		if err != nil || !stored.Load() {
			return err
		}
	}
	return nil
}

func (s sample) play(ctx context.Context, tracker *core.Tracker, ago *atomic.Int64, stored func() bool) error {
	client := core.Client{Addr: s.ip, Place: s.place, Header: http.Header{"User-Agent": {s.userAgent}}}
	ago.Store(int64(s.signedIn))
	if s.lastSeen == 0 {
		return tracker.Failure(ctx, core.Failure{Adapter: "sample", Identity: tourEmail, Method: s.method, Client: client})
	}
	credential := core.Credential{Subject: core.User(tourEmail), Adapter: "sample", Key: s.ip, ExpiresAt: tracker.Now().Add(lifetime)}
	current, err := tracker.Login(ctx, core.Login{Credential: credential, Client: client, Method: s.method, Identity: tourEmail})
	if err != nil {
		return err
	}
	if !current.Verified {
		return core.ErrUnavailable
	}
	if err := tracker.Flush(ctx); err != nil || !stored() {
		return err
	}
	ago.Store(int64(s.lastSeen))
	if _, err := tracker.Resume(ctx, core.Resume{Credential: credential, Client: client}); err != nil {
		return err
	}
	return tracker.Flush(ctx)
}
