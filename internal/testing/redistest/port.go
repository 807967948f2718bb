package redistest

import (
	"math/rand/v2"
	"net"
	"strconv"
	"testing"
)

// FreePort returns a loopback port that nothing listens on, and keeps it for the test, so
// a server that is down stays down. It is below the ports that the kernel hands out.
func FreePort(t testing.TB) string {
	t.Helper()
	for try := 0; ; try++ {
		port := strconv.Itoa(12000 + rand.IntN(20000))
		if err := reserve(t, port); err == nil {
			return port
		} else if try == 20 {
			t.Fatal(err)
		}
	}
}

// reserve holds the UDP port of the same number, as a lock that the tests of other packages see.
func reserve(t testing.TB, port string) error {
	lock, err := net.ListenPacket("udp", "127.0.0.1:"+port)
	if err != nil {
		return err
	}
	t.Cleanup(func() { _ = lock.Close() })
	l, err := net.Listen("tcp", "127.0.0.1:"+port)
	if err != nil {
		return err
	}
	return l.Close()
}
