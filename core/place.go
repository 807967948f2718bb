package core

import (
	"context"
	"net/http"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/sessions/sessions/core/internal/rules"
	"github.com/sessions/sessions/core/internal/text"
)

const (
	locateWait    = 5 * time.Millisecond
	locateTimeout = 2 * time.Second
	maxLocating   = 256
)

// Place is roughly where an address is. Any part may be empty.
type Place struct {
	City, Region string
	Country      string // ISO 3166-1 code, such as "PT"
}

// String returns "Lisbon, PT", or what is known of that.
func (p Place) String() string {
	local := p.City
	if local == "" {
		local = p.Region
	}
	return strings.Join(slices.DeleteFunc([]string{local, p.Country}, func(part string) bool { return part == "" }), ", ")
}

func (p Place) normal() Place {
	part := func(name string) string { return text.Clean(strings.TrimSpace(name), maxLabel) }
	return Place{City: part(p.City), Region: part(p.Region), Country: part(strings.ToUpper(text.Cut(p.Country, maxLabel)))}
}

// Locator finds the place of an address, before any truncation, or returns the
// zero place. header is nil unless the request came through a trusted proxy.
//
// A hook waits 5 ms for it at most. An answer within 2 seconds still reaches
// the session, but not its event.
type Locator func(ctx context.Context, ip netip.Addr, header http.Header) Place

// locate returns the client's place if it is found within wait.
func (t *Tracker) locate(ctx context.Context, c Client, id ID, wait time.Duration) Place {
	if c.Place != (Place{}) || t.opts.Locate == nil {
		return c.Place.normal()
	}
	ip, stored := t.proxies.Client(c.Addr, c.Header), t.address(c)
	var header http.Header
	if t.proxies.Trusts(c.Addr) {
		header = c.Header.Clone() // the locator may outlive the request
	}
	select {
	case t.locating <- struct{}{}:
	default:
		return Place{} // the locator is stuck
	}
	found, gaveUp := make(chan Place), make(chan struct{})
	go func() {
		defer func() { <-t.locating }()
		place := t.callLocator(ctx, ip, header)
		select {
		case found <- place:
		case <-gaveUp:
			if id != "" && place != (Place{}) {
				t.reader.Touches.Edit(id.bucket(), string(id), func(seen *rules.Touch) {
					seen.ID, seen.Place, seen.PlaceOf = string(id), rules.Place(place), stored
				})
			}
		}
	}()
	if wait > 0 {
		timer := time.NewTimer(wait)
		defer timer.Stop()
		select {
		case place := <-found:
			return place
		case <-timer.C:
		}
	}
	close(gaveUp)
	return Place{}
}

func (t *Tracker) callLocator(ctx context.Context, ip netip.Addr, header http.Header) Place {
	defer t.notices.recovered("Options.Locate")
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), locateTimeout)
	defer cancel()
	return t.opts.Locate(ctx, ip, header).normal()
}
