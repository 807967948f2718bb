package geo_test

import (
	"context"
	"net/http"
	"net/netip"
	"strings"
	"testing"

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
