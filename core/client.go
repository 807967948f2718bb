package core

import (
	"cmp"
	"context"
	"net/http"
	"net/netip"

	"github.com/sessions/sessions/core/internal/clientaddr"
	"github.com/sessions/sessions/core/internal/rules"
	"github.com/sessions/sessions/core/internal/text"
	"github.com/sessions/sessions/device"
)

// Client is where a request came from. The tracker reads it only when it has
// something to store, and keeps no reference to it. Every field is optional.
type Client struct {
	// Addr is the peer's address, with or without a port.
	Addr string
	// Header has the user agent, client hints, forwarding headers and device
	// cookie. Its keys may be in any case.
	Header http.Header
	// Place is for a host that has worked it out already.
	Place Place

	browser string // the device cookie that Recognize has just set
}

// ClientOf returns the client of an HTTP request.
func ClientOf(r *http.Request) Client { return Client{Addr: r.RemoteAddr, Header: r.Header} }

// origin is a client, bounded and ready to store.
type origin struct {
	rules.Origin
	browser string
}

// origin reads the client. A place that is found too late goes to the session id, if that is set.
func (t *Tracker) origin(ctx context.Context, c Client, id ID) origin {
	c.Header = clientaddr.Canonical(c.Header)
	browser, _ := t.deviceCookie(c.Header)
	return origin{rules.Origin{
		UserAgent: text.Clean(c.Header.Get("User-Agent"), maxUserAgent), Device: t.parseDevice(c.Header),
		IP: t.address(c), Place: rules.Place(t.locate(ctx, c, id, locateWait)),
	}, cmp.Or(c.browser, browser)}
}

// address returns the client's address as the index holds it.
func (t *Tracker) address(c Client) netip.Addr {
	return clientaddr.Stored(t.proxies.Client(c.Addr, c.Header), t.book.Current().Truncate)
}

func (t *Tracker) parseDevice(h http.Header) device.Device {
	defer t.notices.recovered("Options.ParseDevice")
	d := t.opts.ParseDevice(h)
	for _, field := range []*string{(*string)(&d.Kind), (*string)(&d.Form), &d.Browser, &d.BrowserVersion, &d.OS, &d.OSVersion, &d.Model} {
		*field = text.Clean(*field, maxLabel)
	}
	return d
}
