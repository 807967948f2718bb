package main

import (
	"cmp"
	"net/http"
	"net/netip"
	"slices"
	"strings"
)

// forwarding is --trusted-proxies and --forwarded-header, which the tracker has checked.
type forwarding struct {
	proxies []netip.Prefix
	header  string
}

func newForwarding(trusted []string, header string) forwarding {
	f := forwarding{header: cmp.Or(trim(header), "X-Forwarded-For")}
	for _, text := range trusted {
		if prefix, err := netip.ParsePrefix(trim(text)); err == nil {
			f.proxies = append(f.proxies, prefix)
		} else if ip := addressIn(text); ip.IsValid() {
			f.proxies = append(f.proxies, netip.PrefixFrom(ip, ip.BitLen()))
		}
	}
	return f
}

func (f forwarding) trusts(ip netip.Addr) bool {
	return slices.ContainsFunc(f.proxies, func(p netip.Prefix) bool { return p.Contains(ip) })
}

// realIP returns the address that a failure of this request would get, and
// whether Kratos must be told. By itself it skips every private address in
// X-Forwarded-For, so it finds none, or one that the client has put before its own.
func (f forwarding) realIP(r *http.Request) (client netip.Addr, needed bool) {
	peer := addressIn(r.RemoteAddr)
	client = peer
	for _, hop := range slices.Backward(hops(r.Header.Values(f.header))) {
		if !f.trusts(client) {
			break
		}
		client = hop
	}
	forwarded := hops([]string{r.Header.Get("X-Forwarded-For")})
	kratos := slices.DeleteFunc(forwarded, netip.Addr.IsPrivate)
	switch {
	case r.Header.Get("X-Real-Ip") != "" || !client.IsValid():
		return client, false
	case len(kratos) == 0:
		return client, true
	}
	return client, client != peer && client != kratos[len(kratos)-1]
}

func hops(lines []string) (all []netip.Addr) {
	for element := range strings.SplitSeq(strings.Join(lines, ","), ",") {
		if _, parameter, found := strings.Cut(strings.ToLower(element), "for="); found { // as in Forwarded
			element, _, _ = strings.Cut(parameter, ";")
		}
		if trim(element) != "" {
			all = append(all, addressIn(element))
		}
	}
	return all
}

// addressIn allows for quotes, brackets and a port. It is zero if the text has no address.
func addressIn(text string) netip.Addr {
	text = strings.Trim(text, " \t\"")
	ip, err := netip.ParseAddr(strings.Trim(text, "[]"))
	if withPort, bad := netip.ParseAddrPort(text); err != nil && bad == nil {
		ip = withPort.Addr()
	}
	return ip.Unmap().WithZone("")
}
