package sqlstore

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"strings"
	"time"
)

// maxBroken is about as many dead connections as a restart leaves in a pool.
const maxBroken = 16

// persist repeats f while it meets contention or a dead connection. All the store's statements may be repeated.
func persist(ctx context.Context, f func() error) error {
	for began, dead := time.Now(), 0; ; {
		switch err := f(); {
		case err == nil:
			return nil
		case contended(err):
			// It asks often, as SQLite's lock has no queue and may be free only for moments.
			if !sleep(ctx, rand.N(min(time.Millisecond+time.Since(began)/50, 10*time.Millisecond)), nil) {
				return fmt.Errorf("%w: %w", ctx.Err(), err)
			}
		case broken(err) && dead < maxBroken && ctx.Err() == nil:
			dead++
		default:
			return err
		}
	}
}

// sleep ends early if wake closes, and reports whether the context still runs.
func sleep(ctx context.Context, d time.Duration, wake <-chan struct{}) bool {
	timer := time.NewTimer(d)
	defer timer.Stop()
	select {
	case <-timer.C:
	case <-wake:
	case <-ctx.Done():
	}
	return ctx.Err() == nil
}

// sqlState is PostgreSQL's code for the error, or empty. SQLite's drivers have only its texts in common.
func sqlState(err error) string {
	var coded interface{ SQLState() string }
	if errors.As(err, &coded) {
		return coded.SQLState()
	}
	return ""
}

func contended(err error) bool {
	const serializationFailure, deadlock, lockTimeout = "40001", "40P01", "55P03"
	if state := sqlState(err); state != "" {
		return state == serializationFailure || state == deadlock || state == lockTimeout
	}
	return strings.Contains(err.Error(), " is locked")
}

func broken(err error) bool {
	const adminShutdown, crashShutdown = "57P01", "57P02"
	if op, ok := errors.AsType[*net.OpError](err); ok {
		return op.Op != "dial" && !op.Timeout()
	}
	state := sqlState(err)
	return state == adminShutdown || state == crashShutdown || errors.Is(err, io.ErrUnexpectedEOF) || errors.Is(err, io.EOF)
}

func noTable(err error) bool {
	const undefinedTable = "42P01"
	return err != nil && (sqlState(err) == undefinedTable || strings.Contains(err.Error(), "no such table"))
}
