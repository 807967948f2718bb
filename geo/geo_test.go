package geo_test

import (
	"bytes"
	"context"
	"errors"
	"net"
	"net/http"
	"net/netip"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/maxmind/mmdbwriter"
	"github.com/maxmind/mmdbwriter/mmdbtype"

	"github.com/sessions/sessions/core"
	"github.com/sessions/sessions/geo"
	"github.com/sessions/sessions/internal/testing/testkit"
	"github.com/sessions/sessions/memstore"
)

func TestCDNHeaders(t *testing.T) {
	saoPaulo := core.Place{City: "São Paulo", Region: "SP", Country: "BR"}
	for name, c := range map[string]struct {
		country, region, city string
		want                  core.Place
	}{
		"UTF-8":           {"BR", "SP", "São Paulo", saoPaulo},
		"percent-encoded": {"BR", "SP", "S%C3%A3o%20Paulo", saoPaulo},
		"Latin-1":         {"BR", "SP", "S\xe3o Paulo", saoPaulo},
		"case and spaces": {" br ", " SP", "São Paulo ", saoPaulo},
		"country alone":   {"BR", "", "", core.Place{Country: "BR"}},
		"long city":       {"BR", "", strings.Repeat("x", 257), core.Place{Country: "BR"}},
		"unknown":         {"XX", "", "Somewhere", core.Place{}},
		"Tor":             {"T1", "", "", core.Place{}},
		"not a code":      {"Brazil", "", "", core.Place{}},
		"none":            {"", "", "", core.Place{}},
	} {
		t.Run(name, func(t *testing.T) {
			flare := http.Header{"Cf-Ipcountry": {"AQ", c.country}, "Cf-Region": {c.region}, "Cf-Ipcity": {c.city}}
			front := http.Header{
				"Cloudfront-Viewer-Country": {c.country}, "Cloudfront-Viewer-Country-Region-Name": {c.region}, "Cloudfront-Viewer-City": {c.city},
			}
			if got := geo.Cloudflare(t.Context(), netip.Addr{}, flare); got != c.want {
				t.Errorf("Cloudflare gave %#v, want %#v", got, c.want)
			}
			if got := geo.First(nil, geo.Cloudflare, geo.CloudFront)(t.Context(), netip.Addr{}, front); got != c.want {
				t.Errorf("CloudFront gave %#v, want %#v", got, c.want)
			}
		})
	}
}

func TestHeadersCountOnlyFromTrustedProxies(t *testing.T) {
	for peer, want := range map[string]string{"10.0.0.1:443": "PT", "203.0.113.9:443": ""} {
		found := make(chan core.Place, 1)
		tracker := testkit.Tracker(t, memstore.New(memstore.Options{}), core.Options{
			TrustedProxies: []string{"10.0.0.0/8"},
			// The session may get its place after Login has returned, so listen here.
			Locate: func(ctx context.Context, ip netip.Addr, header http.Header) core.Place {
				place := geo.Cloudflare(ctx, ip, header)
				found <- place
				return place
			},
		})
		_, err := tracker.Login(t.Context(), core.Login{
			Credential: core.Credential{Subject: core.User("ada"), Adapter: "test", Key: "k"},
			Client:     core.Client{Addr: peer, Header: http.Header{"Cf-Ipcountry": {"PT"}}},
		})
		if err != nil {
			t.Fatal(err)
		}
		if got := (<-found).Country; got != want {
			t.Errorf("from %s the country is %q, want %q", peer, got, want)
		}
	}
}

func writeFile(t *testing.T, data []byte) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "test.mmdb")
	if err := os.WriteFile(path, data, 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func database(t *testing.T, kind string) []byte {
	t.Helper()
	tree, err := mmdbwriter.New(mmdbwriter.Options{DatabaseType: kind, IncludeReservedNetworks: true})
	if err != nil {
		t.Fatal(err)
	}
	named := func(name string) mmdbtype.Map {
		return mmdbtype.Map{"names": mmdbtype.Map{"en": mmdbtype.String(name)}}
	}
	country := func(code string) mmdbtype.Map { return mmdbtype.Map{"iso_code": mmdbtype.String(code)} }
	for cidr, record := range map[string]mmdbtype.Map{
		"192.0.2.0/24":    {"city": named("Évora"), "subdivisions": mmdbtype.Slice{named("Alentejo")}, "country": country("PT")},
		"2001:db8::/32":   {"country": country("NZ")},
		"198.51.100.0/24": {"registered_country": country("US")},
	} {
		_, network, _ := net.ParseCIDR(cidr)
		if err := tree.Insert(network, record); err != nil {
			t.Fatal(err)
		}
	}
	var data bytes.Buffer
	if _, err := tree.WriteTo(&data); err != nil {
		t.Fatal(err)
	}
	return data.Bytes()
}

func TestMaxMind(t *testing.T) {
	path := writeFile(t, database(t, "GeoLite2-City"))
	locate, err := geo.MaxMind(path)
	if err != nil {
		t.Fatal(err)
	}
	if err := os.Truncate(path, 0); err != nil { // as an update in place would
		t.Fatal(err)
	}
	evora := core.Place{City: "Évora", Region: "Alentejo", Country: "PT"}
	for text, want := range map[string]core.Place{
		"192.0.2.7": evora, "::ffff:192.0.2.7": evora, "2001:db8::1": {Country: "NZ"},
		"198.51.100.1": {}, "127.0.0.1": {}, "none": {},
	} {
		ip, _ := netip.ParseAddr(text)
		if got := locate(t.Context(), ip, nil); got != want {
			t.Errorf("%s is in %#v, want %#v", text, got, want)
		}
	}
}

func TestMaxMindNamesWhatIsWrongWithTheFile(t *testing.T) {
	for want, path := range map[string]string{
		"absent.mmdb":      filepath.Join(t.TempDir(), "absent.mmdb"),
		"not an unpacked":  writeFile(t, []byte("\x1f\x8b an archive")),
		"GeoLite2-ASN":     writeFile(t, database(t, "GeoLite2-ASN")),
		"Some-Other-Thing": writeFile(t, database(t, "Some-Other-Thing")),
	} {
		if _, err := geo.MaxMind(path); !errors.Is(err, core.ErrInvalid) || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want ErrInvalid that mentions %q", err, want)
		}
	}
}
