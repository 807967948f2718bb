// Package clientaddr finds a client's address behind the proxies that are trusted.
package clientaddr

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"net/netip"
	"slices"
	"strings"
)

// Proxies append, so whatever a client sent is on the left, at any length.
const (
	maxLines = 16
	maxBytes = 1024
)

// Proxies decides whose forwarding headers to believe.
type Proxies struct {
	ranges []netip.Prefix
	unix   bool
	header string
}

// New reads addresses, CIDR ranges and the word "unix". Its errors name the option.
func New(trusted []string, header string) (p Proxies, err error) {
	for _, text := range trusted {
		word := strings.ToLower(strings.TrimSpace(text))
		if word == "unix" || word == "unix:" {
			p.unix = true
		} else if r, ok := parseRange(word); ok {
			p.ranges = append(p.ranges, r)
		} else {
			return p, fmt.Errorf(`TrustedProxies: %q is not an address, a CIDR range or "unix"`, text)
		}
	}
	p.header = http.CanonicalHeaderKey(cmp.Or(strings.TrimSpace(header), "X-Forwarded-For"))
	if header != "" && len(trusted) == 0 {
		return p, errors.New("ForwardedHeader needs Options.TrustedProxies")
	}
	return p, nil
}

func parseRange(text string) (netip.Prefix, bool) {
	r, err := netip.ParsePrefix(text)
	if ip, bad := netip.ParseAddr(text); bad == nil && ip.Zone() == "" {
		r, err = netip.PrefixFrom(ip, ip.BitLen()), nil
	}
	if r.Addr().Is4In6() && r.Bits() >= 96 {
		r = netip.PrefixFrom(r.Addr().Unmap(), r.Bits()-96)
	}
	return r, err == nil
}

// Trusts reports whether a peer, or a hop that a proxy named, is one of the proxies.
func (p Proxies) Trusts(peer string) bool {
	if ip := Parse(peer); ip.IsValid() {
		return slices.ContainsFunc(p.ranges, func(r netip.Prefix) bool { return r.Contains(ip) })
	}
	// Go names a socket's peer by its path, or "@" or "" if it has none. nginx writes "unix:".
	return p.unix && (peer == "" || peer[0] == '@' || peer[0] == '/' || strings.HasPrefix(peer, "unix:"))
}

// Client returns the nearest address that is no proxy's, or the farthest if all
// are. It is zero if a proxy names no usable one: the proxy's own would be a
// false answer. The header's keys must be canonical.
func (p Proxies) Client(peer string, h http.Header) netip.Addr {
	lines := h[p.header]
	if len(lines) == 0 || !p.Trusts(peer) {
		return Parse(peer)
	}
	keep := 1 // of a header that proxies set, only the last line is theirs
	if strings.Contains(p.header, "Forwarded") {
		keep = maxLines
	}
	chain := strings.Join(lines[max(0, len(lines)-keep):], ",")
	if over := len(chain) - maxBytes; over > 0 {
		_, chain, _ = strings.Cut(chain[over:], ",")
	}
	var client netip.Addr
	for _, element := range slices.Backward(strings.Split(chain, ",")) {
		if element = strings.TrimSpace(element); element == "" {
			continue
		}
		hop := p.hop(element)
		if client = Parse(hop); hop == "" || !p.Trusts(hop) {
			break
		}
	}
	return client
}

// hop returns the address in one element of the header.
func (p Proxies) hop(element string) string {
	switch p.header {
	case "Forwarded":
		for pair := range strings.SplitSeq(element, ";") {
			if key, value, _ := strings.Cut(pair, "="); strings.EqualFold(strings.TrimSpace(key), "for") {
				return strings.Trim(value, ` "`)
			}
		}
		return ""
	case "Cloudfront-Viewer-Address": // always has a port, and no brackets
		if host := withoutPort(element); Parse(host).IsValid() {
			return host
		}
	}
	return strings.Trim(element, `"`)
}

func withoutPort(text string) string { return text[:max(strings.LastIndexByte(text, ':'), 0)] }

// Parse reads an address with or without brackets and a port, or returns zero.
func Parse(text string) netip.Addr {
	text = strings.TrimSpace(text)
	for _, host := range [...]string{text, withoutPort(text)} {
		if ip, err := netip.ParseAddr(strings.TrimSuffix(strings.TrimPrefix(host, "["), "]")); err == nil {
			if ip = Stored(ip, false); ip.IsUnspecified() {
				break
			}
			return ip
		}
	}
	return netip.Addr{}
}

// Stored returns an address as the index holds it: if truncated, only its /24 or /48.
func Stored(ip netip.Addr, truncated bool) netip.Addr {
	if ip = ip.Unmap().WithZone(""); !truncated || !ip.IsValid() {
		return ip
	}
	if ip.Is4() {
		return netip.PrefixFrom(ip, 24).Masked().Addr()
	}
	return netip.PrefixFrom(ip, 48).Masked().Addr()
}

// Canonical returns the header with canonical keys, which gRPC's metadata and
// some gateways do not have. It copies only if it must.
func Canonical(h http.Header) http.Header {
	for key := range h {
		if key == http.CanonicalHeaderKey(key) {
			continue
		}
		tidy := make(http.Header, len(h))
		for _, key := range slices.Sorted(maps.Keys(h)) {
			name := http.CanonicalHeaderKey(key)
			tidy[name] = append(tidy[name], h[key]...)
		}
		return tidy
	}
	return h
}
