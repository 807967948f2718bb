package main

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"regexp"
	"strconv"
	"strings"
	"time"
)

const day = 24 * time.Hour

var (
	errNoDuration = errors.New("want a duration such as 30s, 15m, 2h, 7d or 1w")
	errMonths     = errors.New(`"M" could be minutes or months; write min or mo`)
	errTooLong    = errors.New("that is over 200 years")

	periodPart = regexp.MustCompile(`^(\d+\.?\d*|\.\d+)\s*([\pL]+)[\s,]*(?i:and\s+)?`)
)

// period is a length of time. Months have no fixed length, so they are kept apart.
type period struct {
	months int
	rest   time.Duration
}

func unitOf(name string) (unit period, ok bool) {
	switch strings.ToLower(name) {
	case "ns":
		unit.rest = time.Nanosecond
	case "us", "µs", "μs":
		unit.rest = time.Microsecond
	case "ms":
		unit.rest = time.Millisecond
	case "s", "sec", "secs", "second", "seconds":
		unit.rest = time.Second
	case "m", "min", "mins", "minute", "minutes":
		unit.rest = time.Minute
	case "h", "hr", "hrs", "hour", "hours":
		unit.rest = time.Hour
	case "d", "day", "days":
		unit.rest = day
	case "w", "wk", "wks", "week", "weeks":
		unit.rest = 7 * day
	case "mo", "mos", "month", "months":
		unit.months = 1
	case "y", "yr", "yrs", "year", "years":
		unit.months = 12
	}
	return unit, unit != period{}
}

// parsePeriod reads such as "90s", "1d12h" and "2 weeks, 3 days".
func parsePeriod(text string) (p period, err error) {
	const longest = 200 * 366 * day
	for afterHours, afterMonths := false, false; ; {
		match := periodPart.FindStringSubmatch(text)
		if match == nil {
			return p, errNoDuration
		}
		n, _ := strconv.ParseFloat(match[1], 64) // too many digits give infinity, which is too long
		unit, ok := unitOf(match[2])
		switch months := n * float64(unit.months); {
		case !ok:
			return p, errNoDuration
		case match[2] == "M" && !afterHours, match[2] == "m" && afterMonths:
			return p, errMonths
		case float64(p.rest)+n*float64(unit.rest+time.Duration(unit.months)*31*day)+float64(p.months)*float64(31*day) > float64(longest):
			return p, errTooLong
		case months != math.Trunc(months):
			return p, errors.New("want whole months")
		default:
			p.months, p.rest = p.months+int(months), p.rest+time.Duration(math.Round(n*float64(unit.rest)))
		}
		if text, afterHours, afterMonths = text[len(match[0]):], unit.rest == time.Hour, unit.months > 0; text == "" {
			return p, nil
		}
	}
}

// span is a duration flag that also takes days and weeks.
type span time.Duration

func (s *span) Type() string { return "duration" }

func (s *span) String() string {
	switch d := time.Duration(*s); {
	case d == 0:
		return "0"
	case d%day == 0:
		return fmt.Sprintf("%dd", d/day)
	default:
		return d.String()
	}
}

func (s *span) Set(text string) error {
	if text = strings.TrimPrefix(trim(text), "+"); text == "0" {
		text = "0s"
	}
	p, err := parsePeriod(text)
	if err == nil && p.months > 0 {
		err = fmt.Errorf("months and years have no fixed length; %w", errNoDuration)
	}
	if err == nil {
		*s = span(p.rest)
	}
	return err
}

// instant is a date, then perhaps a time, an offset and the name of a zone.
var instant = regexp.MustCompile(`^(\d{4}-\d\d-\d\d)(?:[T ](\d\d?:\d\d)(:\d\d(?:[.,]\d+)?)?)? ?(?:(?:UTC|GMT)?([+-]\d\d):?(\d\d)?)? ?([A-Z]*)$`)

// parseTime reads a time, in UTC unless it has an offset, or a duration before now.
func parseTime(flag, typed string, now time.Time) (time.Time, error) {
	text := strings.Join(strings.Fields(trim(typed)), " ")
	switch today := now.UTC().Truncate(day); strings.ToLower(text) {
	case "":
		return time.Time{}, nil
	case "now":
		return now, nil
	case "today":
		return today, nil
	case "yesterday":
		return today.Add(-day), nil
	}
	if m := instant.FindStringSubmatch(strings.ToUpper(text)); m != nil {
		date, clock, seconds, hours, minutes, zone := m[1], m[2], m[3], m[4], m[5], m[6]
		if zone == "AM" || zone == "PM" || hours == "" && zone != "" && zone != "Z" && zone != "UTC" && zone != "GMT" {
			return time.Time{}, usage("%s %q: %s can mean several things; give a 24-hour time, with UTC or an offset such as +01:00", flag, text, zone)
		}
		whole := date + "T" + cmp.Or(clock, "00:00") + cmp.Or(seconds, ":00") + cmp.Or(hours, "+00") + ":" + cmp.Or(minutes, "00")
		// After a date alone, "-09:00" is as likely a time as an offset.
		if at, err := time.Parse("2006-01-02T15:04:05Z07:00", whole); err == nil && (clock != "" || hours == "") {
			return at, nil
		}
	}
	if strings.HasSuffix(strings.ToLower(text), " ago") {
		text = text[:len(text)-len(" ago")]
	}
	switch ago, err := parsePeriod(text); {
	case err == nil:
		return monthsBefore(now.UTC(), ago.months).Add(-ago.rest), nil
	case errors.Is(err, errNoDuration):
		return time.Time{}, usage("%s %q is neither a time such as 2026-01-31, 2026-01-31T09:00:00Z or yesterday, nor a duration such as 2h or 7d", flag, text)
	default:
		return time.Time{}, usage("%s %q: %v", flag, text, err)
	}
}

// monthsBefore stops at the end of a shorter month, where AddDate would run on into the next.
func monthsBefore(t time.Time, months int) time.Time {
	earlier := t.AddDate(0, -months, 0)
	if earlier.Day() != t.Day() {
		earlier = earlier.AddDate(0, 0, -earlier.Day())
	}
	return earlier
}
