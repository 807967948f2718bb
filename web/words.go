package web

import (
	"cmp"
	"net/netip"
	"strconv"
	"strings"
	"time"

	"github.com/sessions/sessions/core"
	"github.com/sessions/sessions/device"
)

// stamp is a time for a machine, in full, and in brief. It is empty if the time is unknown.
type stamp struct{ ISO, Date, Ago string }

func (v *visit) stamp(at time.Time) stamp {
	if at.IsZero() {
		return stamp{}
	}
	const day = 24 * time.Hour
	local := at.In(v.zone)
	s := stamp{ISO: at.UTC().Format(time.RFC3339), Date: v.text("time.date",
		"day", strconv.Itoa(local.Day()), "month", v.text("month."+strconv.Itoa(int(local.Month()))),
		"year", strconv.Itoa(local.Year()), "time", local.Format("15:04 MST"))}
	switch age := v.now.Sub(at); {
	case age < time.Minute:
		s.Ago = v.text("time.now")
	case age < time.Hour:
		s.Ago = v.count("time.minutes", int(age/time.Minute))
	case age < day:
		s.Ago = v.count("time.hours", int(age/time.Hour))
	default:
		s.Ago = v.count("time.days", int(age/day))
	}
	return s
}

func (l *locale) deviceName(d device.Device) string {
	client, platform := d.Parts()
	if client != "" && platform != "" {
		return l.text("device.name", "client", client, "platform", platform)
	}
	return cmp.Or(client, platform, l.text("device.unknown"))
}

func (l *locale) placeName(p core.Place) string {
	p.Country = l.textOr("country."+strings.ToUpper(p.Country), p.Country)
	return p.String()
}

// methodName finishes "Signed in ...".
func (l *locale) methodName(m core.Method) string {
	name := l.textOr("method."+string(m.Kind), l.text("method.unknown"))
	if m.Provider != "" {
		brand := l.textOr("provider."+strings.ToLower(m.Provider), "")
		if m.Kind == core.MethodOAuth && brand != "" {
			name = l.text("method.oauth_provider", "provider", brand)
		} else {
			name = l.text("method.any_provider", "method", name, "provider", cmp.Or(brand, m.Provider))
		}
	}
	if m.SecondFactor != "" {
		name = l.text("method.two_factors", "method", name, "factor", l.textOr("factor."+strings.ToLower(m.SecondFactor), m.SecondFactor))
	}
	return name
}

func addressText(ip netip.Addr) string {
	if !ip.IsValid() {
		return ""
	}
	return ip.String()
}
