package jwtadapter

import (
	"strconv"
	"strings"
)

// plainNumber gives all JSON spellings of a number, such as 42.0 and 4.2e1, the
// same one. It moves digits, because a float would merge neighbours above 2^53.
func plainNumber(raw string) string {
	if !strings.ContainsAny(raw, ".eE-") {
		return raw
	}
	unsigned, negative := strings.CutPrefix(strings.ToLower(raw), "-")
	mantissa, exponent, scaled := strings.Cut(unsigned, "e")
	whole, fraction, _ := strings.Cut(mantissa, ".")
	digits := strings.TrimLeft(whole+fraction, "0")
	if digits == "" {
		return "0"
	}
	shift, err := strconv.ParseInt(exponent, 10, 12)
	if scaled && err != nil {
		return raw // written out, it would be longer than any subject
	}
	point := len(digits) - len(fraction) + int(shift)
	switch digits = strings.TrimRight(digits, "0"); {
	case point >= len(digits):
		digits += strings.Repeat("0", point-len(digits))
	case point > 0:
		digits = digits[:point] + "." + digits[point:]
	default:
		digits = "0." + strings.Repeat("0", -point) + digits
	}
	if negative {
		return "-" + digits
	}
	return digits
}
