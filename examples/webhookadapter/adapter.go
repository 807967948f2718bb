package main

import (
	"context"
	"errors"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/sessions/sessions/core"
)

const name = "idserver"

// adapter attaches the tracker to an identity server that keeps the sessions.
type adapter struct {
	tracker *core.Tracker
	host    *server
}

// credential is adoptable, as a webhook may be late or lost, and dated by the
// host, so that one that comes after "revoke all" makes no live session.
func credential(s session) core.Credential {
	return core.Credential{
		Subject: core.User(s.User), Adapter: name, Key: s.ID, UpstreamID: s.ID,
		Adoptable: true, IssuedAt: s.Created, ExpiresAt: s.Expires,
	}
}

// receive handles a webhook. It is harmless to repeat, and in any order.
func (a adapter) receive(ctx context.Context, w webhook) (err error) {
	client := core.Client{Addr: w.IP, Header: http.Header{"User-Agent": {w.UserAgent}}}
	password := core.Method{Kind: core.MethodPassword}
	switch w.Event {
	case "login":
		_, err = a.tracker.Login(ctx, core.Login{
			Credential: credential(w.Session), Client: client, Identity: w.Identity, Method: password, AuthenticatedAt: w.Session.Created,
		})
	case "failure":
		err = a.tracker.Failure(ctx, core.Failure{Adapter: name, Key: w.ID, Identity: w.Identity, Method: password, Client: client})
	case "logout":
		err = a.tracker.Logout(ctx, core.Logout{Credential: credential(w.Session), Client: client})
	}
	if errors.Is(err, core.ErrRefused) {
		return nil // the session has ended, and another delivery would change nothing
	}
	return err
}

// require asks the host who it is, and the index whether the session is live.
func (a adapter) require(next http.HandlerFunc) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		s, ok := a.host.whoami(strings.TrimPrefix(r.Header.Get("Authorization"), "Bearer "))
		if !ok {
			core.WriteError(w, nil)
			return
		}
		current, err := a.tracker.Resume(r.Context(), core.Resume{Credential: credential(s), Client: core.ClientOf(r)})
		if err != nil {
			core.WriteError(w, err)
			return
		}
		next(w, r.WithContext(core.NewContext(r.Context(), current)))
	}
}

// run takes revocations to the host, and the host's own ends to the index.
func (a adapter) run(ctx context.Context, every time.Duration) {
	for ticks := time.Tick(every); ctx.Err() == nil; <-ticks {
		_, err := a.tracker.RunTasks(ctx, name, core.DefaultScope, a.work)
		a.tracker.Report(err)
		a.tracker.Report(a.tracker.EachSubject(ctx, func(subject core.Subject) error { return a.dropEnded(ctx, subject) }))
	}
}

func (a adapter) work(ctx context.Context, task core.Task) error {
	switch task.Kind {
	case core.TaskEndSession:
		a.host.end(task.Key)
	case core.TaskSweepSubject:
		return a.sweep(ctx, task.Subject.ID)
	case core.TaskSweepAll:
		return a.sweep(ctx, "")
	}
	return nil
}

// sweep ends the host's sessions that fall under a cut-off, seen by the index or not.
func (a adapter) sweep(ctx context.Context, user string) error {
	for _, s := range a.host.list(user) {
		current, err := a.tracker.Resume(ctx, core.Resume{Credential: credential(s), Passive: true})
		if errors.Is(err, core.ErrRefused) {
			a.host.end(s.ID)
		} else if !current.Verified {
			return errors.Join(core.ErrUnavailable, err) // so that the task is run again
		}
	}
	return nil
}

// dropEnded reads the index before the host, or a new session could pass for an ended one.
func (a adapter) dropEnded(ctx context.Context, subject core.Subject) error {
	listed, err := a.tracker.Sessions(ctx, subject)
	live := a.host.list(subject.ID)
	for _, s := range listed {
		if s.Adapter == name && !slices.ContainsFunc(live, func(l session) bool { return l.ID == s.UpstreamID }) {
			err = errors.Join(err, a.tracker.Revoke(ctx, subject, s.ID, core.Cause{Reason: core.ReasonUpstream}))
		}
	}
	return err
}
