package redisstore_test

import (
	"context"
	"errors"
	"slices"
	"strings"

	"github.com/redis/go-redis/v9"
)

// before runs ahead of each round trip with an argument that contains text. Its error takes the place of the replies.
type before struct {
	text string
	do   func() error
}

var errCutOff = errors.New("cut off")

func (b before) DialHook(next redis.DialHook) redis.DialHook { return next }

func (b before) ProcessHook(next redis.ProcessHook) redis.ProcessHook {
	return func(ctx context.Context, cmd redis.Cmder) error {
		if err := b.meet(cmd); err != nil {
			return err
		}
		return next(ctx, cmd)
	}
}

func (b before) ProcessPipelineHook(next redis.ProcessPipelineHook) redis.ProcessPipelineHook {
	return func(ctx context.Context, cmds []redis.Cmder) error {
		if err := b.meet(cmds...); err != nil {
			return err
		}
		return next(ctx, cmds)
	}
}

func (b before) meet(cmds ...redis.Cmder) error {
	matches := func(cmd redis.Cmder) bool {
		args := cmd.Args()
		// The first two are the command and its script.
		return slices.ContainsFunc(args[min(2, len(args)):], func(arg any) bool { text, _ := arg.(string); return strings.Contains(text, b.text) })
	}
	if !slices.ContainsFunc(cmds, matches) {
		return nil
	}
	err := b.do()
	for _, cmd := range cmds {
		cmd.SetErr(err)
	}
	return err
}
