package clientaddr_test

import (
	"net/http"
	"testing"

	"github.com/sessions/sessions/core/internal/clientaddr"
)

func client(t *testing.T, peer, header string, lines ...string) string {
	t.Helper()
	p, err := clientaddr.New([]string{"::ffff:10.0.0.0/104", " UNIX"}, header)
	if err != nil {
		t.Fatal(err)
	}
	return p.Client(peer, clientaddr.Canonical(http.Header{header: lines})).String()
}

func TestEveryHeaderGivesTheSameAnswer(t *testing.T) {
	for named, want := range map[string]string{
		"203.0.113.9:4711": "203.0.113.9", "[2001:DB8::1]:4711": "2001:db8::1", "[::ffff:203.0.113.9]:1": "203.0.113.9", "10.0.0.7:1": "10.0.0.7",
		"2001:db8:1:2:3:4:5:6:51000": "2001:db8:1:2:3:4:5:6", "[fe80::1%eth0]:1": "fe80::1", "unknown": "invalid IP", "0.0.0.0:1": "invalid IP",
	} {
		for _, peer := range []string{"10.0.0.1:80", "@", "/run/app.sock"} {
			for header, value := range map[string]string{
				"x-forwarded-for": named, "X-Real-IP": named, "CloudFront-Viewer-Address": named, "FORWARDED": `proto=https; For="` + named + `"`,
			} {
				if got := client(t, peer, header, value); got != want {
					t.Errorf("%s: %s from %s is %s; want %s", header, value, peer, got, want)
				}
			}
		}
	}
}

func TestOnlyWhatProxiesWroteIsBelieved(t *testing.T) {
	for _, c := range []struct {
		want, peer, header string
		lines              []string
	}{
		{"192.0.2.1", "192.0.2.1:1", "X-Forwarded-For", []string{"203.0.113.9"}},
		{"203.0.113.9", "@", "X-Forwarded-For", []string{"1.1.1.1", "203.0.113.9, 10.0.0.2, unix:"}},
		{"203.0.113.9", "10.0.0.1:1", "Forwarded", []string{`for="1.1.1.1, for=203.0.113.9, for=10.0.0.2`}},
		{"invalid IP", "10.0.0.1:1", "Forwarded", []string{"for=1.1.1.1, proto=https"}},
		{"10.0.0.7", "10.0.0.1:1", "X-Real-IP", []string{"1.1.1.1", "10.0.0.7"}},
		{"2001:db8:1::7", "10.0.0.1:1", "CloudFront-Viewer-Address", []string{"2001:db8:1::7:8123"}},
		{"2001:db8:1::7:8123", "10.0.0.1:1", "X-Real-IP", []string{"2001:db8:1::7:8123"}},
	} {
		if got := client(t, c.peer, c.header, c.lines...); got != c.want {
			t.Errorf("%+v gave %s", c, got)
		}
	}
}
