package redisstore

import (
	"context"
	"embed"
	"fmt"
	"io/fs"
	"regexp"
	"slices"
	"strings"

	"github.com/redis/go-redis/v9"
)

//go:embed lua
var sources embed.FS

var (
	getScript     = load("call", "read", "get")
	rangeScript   = load("call", "read", "range")
	entriesScript = load("call", "read", "entries")
	timeScript    = load("call", "time")
	aclScript     = load("acl")
	writeScript   = load("call", "rows", "postpone", "write")
	indexScript   = load("call", "rows", "index")
	failureScript = load("call", "rows", "failure")
	jobsScript    = load("call", "jobs")
	feedScript    = load("call", "feed")
	unsentScript  = load("call", "postpone", "unsent")
	witnessScript = load("call", "witness")
	formerScript  = load("call", "rows", "former")
)

func load(names ...string) *redis.Script {
	var text []byte
	for _, name := range names {
		source, err := sources.ReadFile("lua/" + name + ".lua")
		if err != nil {
			panic(err) // embedded, so only a typing error gets here
		}
		text = append(text, source...)
	}
	return redis.NewScript(regexp.MustCompile(`(?m)^\s*--.*$`).ReplaceAllString(string(text), ""))
}

// run is one call of a script.
type run struct {
	script   *redis.Script
	keys     []string
	args     []any
	reply    *redis.Cmd
	whole    bool // its text is sent, so that no refused hash puts it behind a later call
	optional bool // its failure is not the call's
}

func newRun(script *redis.Script, keys []string, args ...any) *run {
	return &run{script: script, keys: keys, args: args}
}

// send sends a script's text the first time, which saves the round trip that a
// refused hash would cost.
func (s *Store) send(ctx context.Context, to redis.Scripter, r *run) {
	if _, known := s.loaded.Load(r.script); known && !r.whole {
		r.reply = r.script.EvalSha(ctx, to, r.keys, r.args...)
		return
	}
	s.loaded.Store(r.script, true)
	r.reply = r.script.Eval(ctx, to, r.keys, r.args...)
}

func (r *run) unknown() bool { return redis.HasErrorPrefix(r.reply.Err(), "NOSCRIPT") }

// exec makes the calls in one round trip, and returns the first error.
func (s *Store) exec(ctx context.Context, runs ...*run) error {
	defer s.watchTopology(ctx)()
	if err := s.trip(ctx, runs); err != nil {
		return err
	}
	var again []*run
	for _, r := range runs {
		if r.unknown() {
			r.whole, again = true, append(again, r)
		}
	}
	if err := s.trip(ctx, again); err != nil {
		return err
	}
	for _, r := range runs {
		if err := r.reply.Err(); err != nil && !r.optional {
			return wrap(err)
		}
	}
	return nil
}

// trip leaves each call's error in its reply, unless nothing could be sent.
func (s *Store) trip(ctx context.Context, runs []*run) error {
	if len(runs) == 1 {
		s.send(ctx, s.rdb, runs[0])
	} else if len(runs) > 1 {
		pipe := s.rdb.Pipeline()
		for _, r := range runs {
			s.send(ctx, pipe, r)
		}
		if _, err := pipe.Exec(ctx); !slices.ContainsFunc(runs, func(r *run) bool { return r.reply.Err() != nil }) {
			return wrap(err)
		}
	}
	return nil
}

func wrap(err error) error {
	switch {
	case err == nil:
		return nil
	case redis.HasErrorPrefix(err, "NOPERM"):
		what, _, _ := strings.Cut(strings.TrimPrefix(err.Error(), "NOPERM "), " script: ")
		return fmt.Errorf("redisstore: %w: NOPERM %s; docs/redis.md has the ACL that is needed", fs.ErrPermission, what)
	}
	return fmt.Errorf("redisstore: %w", err)
}

// crossed reports whether Redis has just refused keys of several slots in one
// script, as a Cluster behind a single address does. The store then keeps to slots.
func (s *Store) crossed(err error) bool {
	if err == nil || !strings.Contains(err.Error(), "CROSSSLOT") {
		return false
	}
	s.slotted.Store(true)
	return true
}

// reply is a script's array of strings, integers and nils.
type reply []any

func (r *run) array() reply {
	if r.reply == nil {
		return nil
	}
	values, _ := r.reply.Val().([]any)
	return values
}

func (r reply) text(i int) (text string) {
	if i < len(r) {
		text, _ = r[i].(string)
	}
	return text
}

func (r reply) array(i int) (values reply) {
	if i < len(r) {
		values, _ = r[i].([]any)
	}
	return values
}

func (r reply) texts() []string {
	texts := make([]string, len(r))
	for i := range r {
		texts[i] = r.text(i)
	}
	return texts
}

func (r reply) number(i int) (number int64) {
	if i < len(r) {
		number, _ = r[i].(int64)
	}
	return number
}
