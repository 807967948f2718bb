package conformance

import (
	"context"
	"fmt"
	"slices"
	"strconv"
	"time"

	"github.com/sessions/sessions/core"
)

// follower is the model of one process that follows the feed.
type follower struct {
	name     string
	position string
	has      int       // how many notes it has been given
	until    time.Time // it trusts its cache
	lease    time.Duration
}

// announcement is a note whose wait is running.
type announcement struct {
	n       int
	blocked map[*follower]time.Time // until when each may hold it up; gone once it has passed
	ended   chan time.Time
	err     error
	cancel  context.CancelFunc
}

// feedModel judges a feed by the order of calls, and by the real clock as its followers do.
type feedModel struct {
	*shelf
	notes     []string
	followers []*follower
	waits     []*announcement
	mayLose   bool // notes may have been dropped
}

func fed(f func(*feedModel)) func(*shelf) {
	return func(s *shelf) {
		m := &feedModel{shelf: s}
		// A new feed may wait out the leases of one that was lost, which would hide a wait that is too short.
		must("the wait with no follower", m.announce()(s.ctx))
		defer m.abandon()
		f(m)
		m.judge()
		m.abandon()
		m.judge()
	}
}

func (m *feedModel) announce() func(context.Context) error {
	note := "\x00\xff" + strconv.Itoa(len(m.notes)/2) // some are alike
	m.say("note %d is announced", len(m.notes)+1)
	var given lent
	wait, err := m.feed.Announce(m.ctx, given.copy([]byte(note)))
	must("Announce", err)
	given.spoil()
	m.notes = append(m.notes, note)
	return wait
}

// revoke announces a note and starts its wait.
func (m *feedModel) revoke() *announcement {
	wait := m.announce()
	ctx, cancel := context.WithCancel(m.ctx)
	a := &announcement{n: len(m.notes), blocked: map[*follower]time.Time{}, ended: make(chan time.Time, 1), cancel: cancel}
	for _, f := range m.followers {
		a.blocked[f] = f.until
	}
	m.waits = append(m.waits, a)
	go func() {
		a.err = (<-spawn(func() { must("the wait", wait(ctx)) })).orNil()
		if ctx.Err() != nil && a.err != nil {
			a.err = ctx.Err()
		}
		a.ended <- time.Now()
	}()
	return a
}

// judge checks the waits that have ended.
func (m *feedModel) judge() {
	m.waits = slices.DeleteFunc(m.waits, func(a *announcement) bool {
		if len(a.ended) == 0 {
			return false
		}
		at := <-a.ended
		a.ended <- at
		if a.err == context.Canceled { //nolint:errorlint // it was set to exactly that
			return true
		}
		expect(a.err == nil, "%v", a.err)
		for f, until := range a.blocked {
			cause("The wait must outlast every running lease whose follower has not sent back a position past the note, or else return an error.").expect(
				!at.Before(until), "the wait for note %d ended while %s, which had not passed it, had %v of its lease left", a.n, f.name, until.Sub(at).Round(time.Millisecond))
		}
		return true
	})
}

// abandon cancels the waits that are left.
func (m *feedModel) abandon() {
	for _, a := range m.waits {
		a.cancel()
	}
	for _, a := range m.waits {
		a.ended <- <-a.ended
	}
}

// await returns when the wait ended.
func (m *feedModel) await(a *announcement) time.Time {
	select {
	case at := <-a.ended:
		a.ended <- at
		m.judge()
		return at
	case <-time.After(10 * time.Second):
		cause("A lease that has run out or was given up is still waited for.").expect(false, "the wait for note %d has not ended after 10 seconds", a.n)
		return time.Time{}
	}
}

// pause gives a wait that polls the time to end too early.
func (m *feedModel) pause() {
	time.Sleep(30 * time.Millisecond)
	m.judge()
}

func (m *feedModel) join() *follower {
	f := &follower{name: fmt.Sprint("follower-", len(m.followers)+1)}
	m.followers = append(m.followers, f)
	m.follow(f)
	return f
}

func (m *feedModel) unblock(f *follower, upTo int) {
	m.judge()
	for _, a := range m.waits {
		if a.n <= upTo {
			delete(a.blocked, f)
		}
	}
}

// follow calls until it is given a lease. It must not be called with nothing to fetch unless the call is meant to idle.
func (m *feedModel) follow(f *follower) {
	for deadline := time.Now().Add(10 * time.Second); m.call(f).Lease == 0; {
		expect(time.Now().Before(deadline), "%s has been given no lease for 10 seconds", f.name)
	}
}

func (m *feedModel) call(f *follower) core.Update {
	m.say("%s follows, having dealt with %d notes", f.name, f.has)
	m.unblock(f, f.has)
	sent := time.Now()
	u, err := m.feed.Follow(m.ctx, f.name, f.position)
	must("Follow", err)
	expect(u.Gap || f.position != "", "a follower's first call was not a gap")
	expect(u.Lease >= 0 && u.Lease <= 2*time.Second, "%s got a lease of %v", f.name, u.Lease)
	expect(!u.Gap || f.position == "" || m.mayLose, "%s had missed nothing, but was told of a gap", f.name)
	taken := lent(u.Notes)
	defer taken.spoil()
	if u.Gap {
		// It voids its cache, so what came before no longer matters. Some of that may come again.
		f.has = -1
	}
	for _, note := range u.Notes {
		if spoilt(note); f.has >= 0 {
			cause("Notes are not kept in one log, or the position is off by one, or a loss is not reported as a gap.").expect(
				f.has < len(m.notes) && string(note) == m.notes[f.has], "after %d of %d notes, %s was given %q and no gap", f.has, len(m.notes), f.name, note)
			f.has++
		}
	}
	if f.has < 0 && u.Lease > 0 {
		f.has = len(m.notes)
	}
	cause("A lease is given with only a part of the notes, or a loss is not reported as a gap.").expect(u.Lease == 0 || f.has == len(m.notes),
		"%s was given a lease after %d of %d notes", f.name, f.has, len(m.notes))
	if f.position = u.Position; u.Lease > 0 {
		f.lease, f.until = u.Lease, sent.Add(u.Lease*9/10)
	}
	return u
}

// pass has the follower fetch every note and confirm them. A further note keeps its call from idling.
func (m *feedModel) pass(f *follower) {
	for range 2 {
		m.announce()
		m.follow(f)
	}
}

func (m *feedModel) release(f *follower) {
	m.say("%s gives up its lease", f.name)
	m.unblock(f, len(m.notes))
	f.until = time.Time{}
	must("Release", m.feed.Release(m.ctx, f.name))
}

var feedRules = []rule[*maker]{{
	name: "Feed/Notes", needs: []string{"Feed"},
	says: "A follower's first call is a gap. After it, every follower gets every note in order, and again if a reply was lost.",
	check: shelved("", fed(func(m *feedModel) {
		a, b := m.join(), m.join()
		for range 12 {
			m.announce()
		}
		before := *a
		m.follow(a)
		m.say("that reply is lost")
		a.position, a.has = before.position, before.has
		m.follow(a)
		m.follow(b)
		m.pass(m.join())
		m.pass(a)
	})),
}, {
	name: "Feed/Followers", needs: []string{"Feed"},
	says: "A wait outlasts the slowest of several followers, whichever that is, and ends when all have passed or left.",
	check: shelved("", fed(func(m *feedModel) {
		all := []*follower{m.join(), m.join(), m.join()}
		early := map[bool]bool{} // by whether the last one left
		for round := range 6 {
			for _, f := range all {
				m.pass(f)
			}
			slow, leaves := all[round%3], round%2 == 1
			a, lapse := m.revoke(), slow.until
			m.pass(all[(round+1)%3])
			if round < 3 {
				m.pass(all[(round+2)%3])
			} else {
				m.release(all[(round+2)%3])
			}
			m.pause()
			m.follow(slow) // it has been given the note, but has not confirmed it
			m.pause()
			if leaves {
				m.release(slow)
			} else {
				m.pass(slow)
			}
			if round < 2 || early[false] && !early[true] && leaves {
				early[leaves] = m.await(a).Before(lapse)
			}
			m.mayLose = leaves || round >= 2 // whoever has left may be told of a gap
		}
		// A store may always wait out the leases, but not only those that were given up.
		cause("Release does nothing.").expect(early[true] || !early[false], "a wait lasted for the whole of a lease that was given up")
	})),
}, {
	name: "Feed/Lease", needs: []string{"Feed"},
	says: "A wait outlasts the latest lease of a follower that has stalled. An idle call returns within its lease.",
	check: shelved("", fed(func(m *feedModel) {
		a, b := m.join(), m.join()
		for tries := 1; ; tries++ {
			if m.follow(b); time.Now().Before(b.until) {
				break
			}
			cause("Follow waits for a note for too long.").expect(tries < 3, "an idle call of Follow returns after its lease has run out")
		}
		time.Sleep(b.lease / 4)
		m.pass(b)
		m.await(m.revoke())
		m.mayLose = true // their leases have run out
		m.pass(a)
		m.revoke()
		m.pause()
	})),
}, {
	name: "Feed/Stories", needs: []string{"Feed"},
	says: "So it is in a random series of announcements, calls, lost replies and releases, with several waits at once.",
	check: shelved("", fed(func(m *feedModel) {
		m.join()
		for d, i := roll(1), 0; i < 80; i++ {
			switch f := m.followers[d.below(len(m.followers))]; d.below(8) {
			case 0, 1:
				m.revoke()
			case 2:
				if len(m.followers) < 4 {
					m.join()
				} else {
					m.release(f)
					f.position, f.has = "", 0
				}
			default:
				if f.has == len(m.notes) {
					m.announce()
				}
				before := *f
				m.mayLose = time.Now().After(f.until)
				if u := m.call(f); d.oneIn(4) && !u.Gap {
					m.say("that reply is lost")
					*f = before
				}
			}
			time.Sleep(2 * time.Millisecond)
		}
	})),
}, {
	name: "Feed/Parallel", needs: []string{"Feed"},
	says: "Of parallel announcements, a follower that keeps up misses none.",
	check: shelved("A note gets its place in the log before it can be read, so a later one is seen first.", fed(func(m *feedModel) {
		const each = 25
		position, got := m.join().position, map[string]int{}
		announcers := spawn(func() {
			parallel(writers, func(i int) {
				for n := range each {
					_, err := m.feed.Announce(m.ctx, fmt.Append(nil, i, n))
					must("Announce", err)
				}
			})
		})
		for len(got) < writers*each {
			done := len(announcers) > 0
			u, err := m.feed.Follow(m.ctx, "follower-1", position)
			must("Follow", err)
			if u.Gap {
				break // it has fallen behind a short log
			}
			for _, note := range u.Notes {
				got[string(note)]++
				expect(got[string(note)] == 1, "the note %q came twice", note)
			}
			position = u.Position
			expect(!done || u.Lease == 0 || len(got) == writers*each, "a lease was given after %d of %d notes", len(got), writers*each)
		}
		raise(<-announcers)
	})),
}, {
	name: "Feed/Loss", needs: []string{"Feed"},
	says: "A follower that is far behind, has been away for long or comes from a lost feed gets every note, or a gap.",
	check: shelved("", fed(func(m *feedModel) {
		// One follower stops at each distance, so that some are just inside a short log and some just outside.
		var behind []*follower
		began := time.Now()
		for _, distance := range []int{9_000, 1_100, 1_000, 100, 10} {
			behind = append(behind, m.join())
			for n := 0; n < distance && (n < 300 || time.Since(began) < time.Second); n++ {
				m.announce()
			}
		}
		m.mayLose = true
		for _, f := range behind {
			m.follow(f)
		}
		f := behind[0]
		if m.announce(); !m.sleeps {
			m.shelf.pass(long)
			m.follow(behind[1])
			m.announce()
			m.follow(f)
		}
		m.say("the store loses all its data")
		m.feed, f.has, m.notes = m.another().Store.(core.Feed), 0, nil
		m.announce()
		m.follow(f)
	})),
}}
