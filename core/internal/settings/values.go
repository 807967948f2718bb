// Package settings keeps each process's settings in the index, so that a tool
// can use them, and so that processes that disagree do each other no harm.
package settings

import (
	"cmp"
	"fmt"
	"strings"
	"time"

	"github.com/sessions/sessions/core/internal/codec"
)

// Never stands for no timeout, and for no limit to the retention.
const Never = 200 * 365 * 24 * time.Hour

// Values is what all of an index's processes should agree on. Zero is no opinion.
type Values struct {
	MaxSessions                      int
	Idle, Absolute, Retention, Lease time.Duration
	FailureBudget                    int64
	Addresses                        Addresses
}

// Addresses is how much of a client's address is stored.
type Addresses int

// The more private is the greater, so that it wins a disagreement.
const (
	Whole Addresses = 1 + iota
	Truncated
)

func (a Addresses) String() string { return fmt.Sprint(a == Truncated) }

// Defaults is what an application has if it says nothing.
var Defaults = Values{MaxSessions: 100, Idle: Never, Absolute: Never, Retention: 365 * 24 * time.Hour, FailureBudget: 64_000_000, Addresses: Whole}

// harmless is for a process that cannot know the index's values: with them it ends and erases nothing.
var harmless = Values{MaxSessions: 1000, Idle: Never, Absolute: Never, Retention: Never, FailureBudget: Defaults.FailureBudget, Addresses: Whole}

// Or fills in from other what v has no opinion on.
func (v Values) Or(other Values) Values {
	return Values{
		cmp.Or(v.MaxSessions, other.MaxSessions), cmp.Or(v.Idle, other.Idle), cmp.Or(v.Absolute, other.Absolute),
		cmp.Or(v.Retention, other.Retention), cmp.Or(v.Lease, other.Lease), cmp.Or(v.FailureBudget, other.FailureBudget),
		cmp.Or(v.Addresses, other.Addresses),
	}
}

// widest takes from each the value that ends and erases least.
func (v Values) widest(other Values) Values {
	return Values{
		max(v.MaxSessions, other.MaxSessions), max(v.Idle, other.Idle), max(v.Absolute, other.Absolute),
		max(v.Retention, other.Retention), max(v.Lease, other.Lease), max(v.FailureBudget, other.FailureBudget),
		max(v.Addresses, other.Addresses),
	}
}

// against describes where both have an opinion and differ, or returns "".
func (v Values) against(other Values) string {
	var all []string
	differ(&all, "MaxSessions", v.MaxSessions, other.MaxSessions)
	differ(&all, "Timeouts.Idle", span(v.Idle), span(other.Idle))
	differ(&all, "Timeouts.Absolute", span(v.Absolute), span(other.Absolute))
	differ(&all, "Retention", span(v.Retention), span(other.Retention))
	differ(&all, "Lease", v.Lease, other.Lease)
	differ(&all, "FailureBudget", v.FailureBudget, other.FailureBudget)
	differ(&all, "TruncateIPs", v.Addresses, other.Addresses)
	return strings.Join(all, "; ")
}

func differ[T ~int | ~int64](all *[]string, name string, one, other T) {
	if one != 0 && other != 0 && one != other {
		*all = append(*all, fmt.Sprintf("%s is %v in one and %v in another", name, one, other))
	}
}

type span time.Duration

func (s span) String() string {
	const day = 24 * time.Hour
	switch d := time.Duration(s); {
	case d == Never:
		return "none"
	case d%day == 0:
		return fmt.Sprintf("%dd", d/day)
	default:
		return d.String()
	}
}

// entry is the values of some process, and when one last ran with them.
type entry struct {
	Values
	seen time.Time
}

func (e *entry) fields(c *codec.Codec) {
	codec.Int(c, &e.MaxSessions)
	codec.Int(c, &e.Idle, &e.Absolute, &e.Retention, &e.Lease)
	codec.Int(c, &e.FailureBudget)
	codec.Int(c, &e.Addresses)
	c.Times(&e.seen)
}
