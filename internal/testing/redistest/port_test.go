package redistest

import (
	"net"
	"testing"
)

func TestThePortOfAServerThatIsDownGoesToNoOtherTest(t *testing.T) {
	server := Start(t)
	server.Kill()
	if _, port, _ := net.SplitHostPort(server.Addr); reserve(t, port) == nil {
		t.Errorf("%s was given out again", port)
	}
	server.Restart()
}
