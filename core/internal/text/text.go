// Package text makes a client's text safe to store, and derives digests and names from it.
package text

import (
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/cases"
	"golang.org/x/text/unicode/norm"
)

// MaxIdentity is the length in bytes of the longest identity that is stored whole.
const MaxIdentity = 256

// Clean returns valid UTF-8 of at most limit bytes, with nothing that breaks a
// line or turns the writing direction.
func Clean(text string, limit int) string {
	return Cut(strings.Map(func(r rune) rune {
		if r < ' ' || r >= 0x7f && unicode.In(r, unicode.Cc, unicode.Zl, unicode.Zp, unicode.Bidi_Control) {
			return utf8.RuneError
		}
		return r
	}, Cut(text, limit)), limit)
}

// Cut returns at most limit bytes, and splits no character.
func Cut(text string, limit int) string {
	if len(text) <= limit {
		return text
	}
	for limit > 0 && !utf8.RuneStart(text[limit]) {
		limit--
	}
	return strings.Clone(text[:limit])
}

// Identity trims what someone typed, and puts it in NFC and lower case. It folds
// no further, as hosts do not: "ﬁ" and "fi" may be two people's accounts.
func Identity(typed string) string {
	return identity(typed, func(text string) string {
		// A capital sigma has two lower cases.
		return norm.NFC.String(strings.ReplaceAll(strings.ToLower(norm.NFC.String(text)), "ς", "σ"))
	})
}

// IdentityV1 is the spelling under which format 1 stored an identity.
func IdentityV1(typed string) string {
	return identity(typed, func(text string) string {
		return strings.TrimSpace(norm.NFKC.String(cases.Fold().String(norm.NFKC.String(text))))
	})
}

// identity adds a digest to text that had to be cut or repaired, so that two
// identities never become one.
func identity(typed string, fold func(string) string) string {
	text := strings.TrimFunc(typed, func(r rune) bool { return unicode.IsSpace(r) || r == '\ufeff' || r == '\u200b' })
	switch {
	case len(text) > 4*MaxIdentity:
	case !utf8.ValidString(text):
		text = strings.Join(foldValid(text, fold), "")
	case strings.ContainsFunc(text, func(r rune) bool { return r >= utf8.RuneSelf }):
		text = fold(text)
	default:
		text = strings.ToLower(text)
	}
	if Clean(text, MaxIdentity) == text {
		return text
	}
	return Clean(text, MaxIdentity-ShortLength-1) + "#" + Short("identity", text)
}

// foldValid leaves alone the bytes that are not UTF-8, which folding would make all alike.
func foldValid(text string, fold func(string) string) (parts []string) {
	start := 0
	for i, r := range text {
		if _, size := utf8.DecodeRuneInString(text[i:]); r == utf8.RuneError && size == 1 {
			parts, start = append(parts, fold(text[start:i]), text[i:i+1]), i+1
		}
	}
	return append(parts, fold(text[start:]))
}
