package simulation

import (
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/sessions/sessions/core"
)

func (w *world) step() {
	p := pick(w, w.processes)
	if len(w.sessions) == 0 {
		w.login(p, pick(w, subjects))
		return
	}
	s := w.sample(2)[w.random.IntN(2)]
	if n := w.random.IntN(100); n < 66 {
		w.work(p, s)
		return
	}
	fault := pick(w, []func(*process, *session){
		w.outage, w.outage, w.lostReply, w.resend, w.lateWrite, w.lateWrite, w.race, w.race, w.burst, w.churn, w.death, w.afterClose, w.restart,
	})
	if !p.healthy {
		w.log("%s is reconnected", p)
		w.heal(p)
	}
	fault(p, s)
}

func (w *world) work(p *process, s *session) {
	switch n := w.random.IntN(20); {
	case n < 6:
		w.login(p, pick(w, subjects))
	case n < 9:
		w.issue(pick(w, subjects))
	case n < 13:
		w.log("%s resumes %s", p, s.name)
		w.request(p, s)
	case n < 14:
		w.rotate(p, s)
	case n < 15:
		w.repeatLogin(p, s)
	case n < 16:
		w.failures++
		w.must(p.Failure(ctx, core.Failure{Adapter: "sim", Identity: s.Subject.ID, Key: secret + fmt.Sprint(w.failures)}))
	default:
		w.end(p, s)
	}
}

func (w *world) credential(subject core.Subject) *session {
	s := &session{name: fmt.Sprintf("%s/%s#%d", subject.Scope, subject.ID, len(w.sessions))}
	s.Credential = core.Credential{Subject: subject, Adapter: "sim", Key: secret + s.name}
	s.ID = core.NewID(subject, s.Adapter, s.Key)
	w.sessions = append(w.sessions, s)
	return s
}

func (w *world) login(p *process, subject core.Subject) *session {
	s, began := w.credential(subject), time.Now()
	current, err := p.Login(ctx, core.Login{Credential: s.Credential, Identity: subject.ID})
	w.log("%s logs %s in: verified %t", p, s.name, current.Verified)
	if took := time.Since(began); err != nil || took > patience+timeout {
		w.fail("G1: the login took %v, and gave %v", took, err)
	}
	w.judge(p, s, current, err)
	if s.loggedIn = current.Verified; !current.Verified {
		s.Adoptable, s.IssuedAt = true, p.Now()
		w.date(s)
	}
	return s
}

func (w *world) repeatLogin(p *process, s *session) {
	if s.stored {
		current, err := p.Login(ctx, core.Login{Credential: s.Credential})
		w.log("%s repeats the login of %s: %v", p, s.name, err)
		w.judge(p, s, current, err)
	}
}

// issue has another issuer make a credential, which the index has yet to see.
func (w *world) issue(subject core.Subject) *session {
	s := w.credential(subject)
	s.Adoptable, s.IssuedAt = true, time.Now()
	w.date(s)
	w.log("%s is issued", s.name)
	return s
}

// presented is the credential, or for one that is barred, the newest token with its key.
func (s *session) presented() core.Credential {
	c := s.Credential
	if s.barred {
		c.Adoptable, c.IssuedAt = true, time.Now()
	}
	return c
}

func (w *world) request(p *process, s *session) {
	current, err := p.Resume(ctx, core.Resume{Credential: s.presented()})
	w.judge(p, s, current, err)
}

func (w *world) rotate(p *process, s *session) {
	current, next, err := p.Rotate(ctx, core.Rotation{Credential: s.presented(), Generation: s.generation, Grace: time.Hour})
	w.log("%s rotates %s: %v", p, s.name, err)
	if w.judge(p, s, current, err); err == nil {
		s.generation = next
	}
}

// end makes one of the kinds of end, which must succeed on a healthy link.
func (w *world) end(p *process, s *session) {
	var err error
	way, c := w.random.IntN(12), cutoff{subject: s.Subject, at: p.Now()}
	switch {
	case way < 3:
		if err = p.Logout(ctx, core.Logout{Credential: s.Credential}); err == nil {
			s.becomes(dead)
		}
		s.becomes(unsure)
		p.owes = append(p.owes, s)
		w.log("%s logs %s out: %v", p, s.name, err)
	case way < 7:
		if foreign := p.Revoke(ctx, core.User("nobody"), s.ID, core.Cause{}); !errors.Is(foreign, core.ErrNotFound) {
			w.fail("G9: revoking another subject's session gave %v", foreign)
		}
		if err = p.Revoke(ctx, s.Subject, s.ID, core.Cause{}); err == nil {
			s.becomes(dead)
		} else if errors.Is(err, core.ErrNotFound) && !s.stored {
			return
		}
		s.becomes(unsure)
		w.log("%s revokes %s: %v", p, s.name, err)
	default:
		var keep *session
		what := "all"
		switch way {
		case 7:
			keep, what = s, "all others"
			_, err = p.RevokeOthers(ctx, s.Subject, s.ID, core.Cause{})
		case 8:
			what = "by erasing"
			err = p.Forget(ctx, s.Subject)
			for _, other := range w.sessions {
				other.loggedIn = other.loggedIn && other.Subject != s.Subject
			}
		case 9, 10:
			c.subject, what = core.Subject{}, "everyone"
			_, err = p.RevokeEveryone(ctx, core.Cause{}, nil)
		default:
			_, err = p.RevokeAll(ctx, s.Subject, core.Cause{})
		}
		c.stored = err == nil
		w.cutOff(c, keep)
		w.log("%s revokes %s, from %s: %v", p, what, s.name, err)
	}
	if err != nil && p.healthy {
		w.fail("an end failed on a healthy store: %v", err)
	}
}

func (w *world) outage(p *process, _ *session) {
	hung := w.random.IntN(2) == 0
	w.log("%s loses the store; it hangs: %t", p, hung)
	p.set(func(c *condition) { c.cut, c.hung = !hung, hung })
	p.healthy = false
}

func (w *world) restart(p *process, _ *session) {
	w.log("%s is killed", p)
	w.kill(p)
}

// writing makes a login, an adoption or an end.
func (w *world) writing(p *process, s *session) *session {
	switch w.random.IntN(4) {
	case 0:
		w.end(p, s)
	case 1:
		s = w.issue(s.Subject)
		w.request(p, s)
	default:
		s = w.login(p, s.Subject)
	}
	return s
}

func (w *world) lostReply(p *process, s *session) {
	w.log("%s loses a reply", p)
	p.set(func(c *condition) { c.fault = lostReply })
	p.healthy = false
	w.writing(p, s)
	w.heal(p)
}

// stir changes the subject's bucket, and none of the model's sessions.
func (w *world) stir(subject core.Subject) {
	c := core.Credential{Subject: subject, Adapter: "stir", Key: time.Now().String()}
	_, _ = w.auditor.Login(ctx, core.Login{Credential: c}) // it may be the one of a moment ago
	_, _, _ = w.auditor.Rotate(ctx, core.Rotation{Credential: c})
}

func (w *world) resend(p *process, s *session) {
	w.log("%s's client sends a write twice", p)
	p.set(func(c *condition) { c.fault, c.meanwhile = resent, func() { w.stir(s.Subject) } })
	w.writing(p, s)
	w.heal(p)
}

// lateWrite has a write arrive after its caller gave up, and after a revocation.
func (w *world) lateWrite(p *process, s *session) {
	q := w.other(p)
	w.log("%s's next write is held back", p)
	p.set(func(c *condition) { c.fault = heldBack })
	p.healthy = false
	if w.random.IntN(2) == 0 { // a newcomer has no bucket whose version could stop the write
		s = w.login(p, core.User(fmt.Sprint("newcomer", len(w.sessions))))
	} else {
		s = w.writing(p, s)
	}
	time.Sleep(2 * maxSkew)
	w.end(q, s)
	if held := p.set(func(*condition) {}).held; w.random.IntN(3) > 0 {
		applied, err := w.store.Write(ctx, held...)
		w.log("it arrives: %v %v", applied, err)
	}
	if w.heal(p); w.released {
		time.Sleep(time.Minute)
	}
	w.request(q, s)
}

// race has a rival change the subject in each of an end's round trips.
func (w *world) race(p *process, s *session) {
	if w.released {
		return // such a store cannot promise this
	}
	w.log("a refresh loop races with %s", p)
	var generation uint64
	turn, rival := make(chan struct{}, 1), core.Credential{Subject: s.Subject, Adapter: "rival", Key: time.Now().String()}
	_, err := w.auditor.Login(ctx, core.Login{Credential: rival})
	w.must(err)
	p.set(func(c *condition) {
		c.rival = func() {
			turn <- struct{}{}
			defer func() { <-turn }()
			if _, next, err := w.auditor.Rotate(ctx, core.Rotation{Credential: rival, Generation: generation}); err == nil {
				generation = next
			}
		}
	})
	w.writing(p, s)
	w.heal(p)
}

// burst sends many requests at once, with one credential or with many that are too old.
func (w *world) burst(p *process, s *session) {
	targets := []*session{s}
	if w.random.IntN(2) == 0 {
		q := w.other(p)
		c := cutoff{subject: s.Subject, at: q.Now(), stored: true}
		_, err := q.RevokeAll(ctx, s.Subject, core.Cause{})
		w.must(err)
		w.cutOff(c, nil)
		for i := range 99 {
			old := core.Credential{Subject: s.Subject, Adapter: "sim", Key: fmt.Sprint(c.at, i), Adoptable: true, IssuedAt: c.at}
			targets = append(targets, &session{Credential: old, fate: dead, name: "a token from before the cut-off"})
		}
	}
	w.log("%s gets a burst with %d credentials", p, len(targets))
	type answer struct {
		core.Current
		err error
	}
	answers := make([]answer, 100)
	var requests sync.WaitGroup
	for i := range answers {
		c := targets[i%len(targets)].presented()
		requests.Go(func() { answers[i].Current, answers[i].err = p.Resume(ctx, core.Resume{Credential: c}) })
	}
	requests.Wait()
	for i, a := range answers {
		w.judge(p, targets[i%len(targets)], a.Current, a.err)
	}
}

// churn signs in and out often, which is nobody else's business.
func (w *world) churn(_ *process, s *session) {
	waiting := w.issue(s.Subject)
	w.log("%v signs in and out 40 times", s.Subject)
	for i := range 40 {
		c := core.Credential{Subject: s.Subject, Adapter: "churn", Key: fmt.Sprint(time.Now(), i)}
		_, err := w.auditor.Login(ctx, core.Login{Credential: c})
		w.must(errors.Join(err, w.auditor.Logout(ctx, core.Logout{Credential: c})))
	}
	w.must(w.auditor.Flush(ctx))
	w.request(w.other(nil), waiting)
}

// cached returns a new session that another process than p has in memory.
func (w *world) cached(p *process, subject core.Subject) (*process, *session) {
	q := w.other(p)
	s := w.login(q, subject)
	time.Sleep(time.Second)
	w.request(q, s)
	time.Sleep(time.Second)
	w.request(q, s)
	return q, s
}

// passively makes a request that leaves no touch, which would read the record again.
func (w *world) passively(p *process, s *session) {
	current, err := p.Resume(ctx, core.Resume{Credential: s.Credential, Passive: true})
	w.judge(p, s, current, err)
}

// death kills a process between an end and its note.
func (w *world) death(p *process, s *session) {
	q, s := w.cached(p, s.Subject)
	w.log("%s revokes %s, and dies before its note", p, s.name)
	p.set(func(c *condition) { c.fault = fatal })
	if p.Revoke(ctx, s.Subject, s.ID, core.Cause{}) == nil {
		w.fail("G4: a revocation that was not announced returned nil")
	}
	w.kill(p)
	time.Sleep(time.Minute)
	s.becomes(dead)
	w.passively(q, s)
}

// afterClose has a request outlive its tracker, and supersede a session.
func (w *world) afterClose(p *process, s *session) {
	q, old := w.cached(p, s.Subject)
	w.must(p.Close(ctx))
	s = w.credential(s.Subject)
	w.log("%s is closed, and %s then supersedes %s", p, s.name, old.name)
	current, err := p.Login(ctx, core.Login{Credential: s.Credential, Replaces: old.ID})
	w.judge(p, s, current, err)
	w.kill(p)
	time.Sleep(30*time.Second + 2*maxSkew)
	old.becomes(dead)
	w.passively(q, old)
}
