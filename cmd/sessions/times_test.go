package main

import (
	"strings"
	"testing"
	"time"
)

func TestTimesAsPeopleTypeThem(t *testing.T) {
	now := time.Date(2026, 12, 31, 15, 30, 0, 0, time.UTC).In(time.FixedZone("", 10*3600))
	for want, spellings := range map[string][]string{
		"2026-12-24T15:30:00Z": {"1w", "7d", "7 days", " 7 Days ago\n", "1 week", "168H", "6 days, 23 hours and 60 min"},
		"2026-12-30T03:30:00Z": {"1d12h", "1d 12h", "1.5d", "35H60M"},
		"2026-12-31T15:24:00Z": {"6m", "6 minutes", "360s"},
		"2026-06-30T15:30:00Z": {"6mo", "6 months", "0.5y"},
		"2026-12-30T00:00:00Z": {"yesterday", "Yesterday", "2026-12-30", "2026-12-30 UTC"},
		"2026-12-01T08:00:00Z": {
			"2026-12-01T09:00:00+0100", "2026-12-01T09:00+01", "2026-12-01 09:00:00 +01:00", "2026-12-01 09:00:00 +0100 CET", "2026-12-01 03:00 UTC-05:00",
			"2026-12-01 08:00:00 UTC", "2026-12-01t08:00:00.000z", "2026-12-01  8:00 GMT", "2026-12-01 08:00",
		},
	} {
		for _, text := range spellings {
			if got, err := parseTime("--since", text, now); err != nil || timeText(got) != want {
				t.Errorf("%q gave %s, want %s: %v", text, timeText(got), want, err)
			}
		}
	}
	for said, spellings := range map[string][]string{
		"minutes or months": {"6M", "6 M", "1y6M", "1y6m", "1y 6m"},
		"several things":    {"2026-12-01 09:00 CST", "2026-12-01 09:00 PM"},
		"200 years":         {"999999999999d", strings.Repeat("9", 400) + "s", "150y60y"},
		"whole months":      {"1.5mo"},
		"is neither":        {"7", "0", "-7d", "01/02/2026", "2026-02-30", "2026-12", "2026-12-01-09:00", "7 fortnights", "1d12", "ago"},
	} {
		for _, text := range spellings {
			if got, err := parseTime("--since", text, now); err == nil || !strings.Contains(err.Error(), said) {
				t.Errorf("%q gave %s, %v; want %q", text, timeText(got), err, said)
			}
		}
	}
}
