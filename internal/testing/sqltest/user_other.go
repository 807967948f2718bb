//go:build !unix

package sqltest

import (
	"syscall"
	"testing"
)

func unprivileged(t testing.TB, _ string) *syscall.SysProcAttr {
	t.Skip("skipped: the tests control PostgreSQL by Unix signals")
	return nil
}
