package web

import (
	"cmp"
	"html/template"
	"net/http"
	"strconv"
	"strings"

	"golang.org/x/text/feature/plural"
	"golang.org/x/text/language"
)

const maxAcceptLanguage = 256

// locale is one language: its messages, and the templates bound to them.
type locale struct {
	tag       language.Tag
	messages  catalog
	fallback  *locale // for what messages lacks; nil for English
	templates *template.Template
}

type locales struct {
	all     []*locale // English first
	matcher language.Matcher
}

func (ls *locales) choose(r *http.Request) *locale {
	header := r.Header.Get("Accept-Language")
	if len(header) > maxAcceptLanguage {
		header = header[:max(0, strings.LastIndexByte(header[:maxAcceptLanguage], ','))]
	}
	wanted, _, _ := language.ParseAcceptLanguage(header) // a damaged header asks for nothing
	if _, i, confidence := ls.matcher.Match(wanted...); confidence != language.No {
		return ls.all[i]
	}
	return ls.all[0]
}

// textOr returns the message, or otherwise if no language has the key.
func (l *locale) textOr(key, otherwise string) string {
	for ; l != nil; l = l.fallback {
		if message, ok := l.messages[key]; ok {
			return message
		}
	}
	return otherwise
}

// text fills a message from pairs of names and values, in one pass, so that a
// value is never read as a placeholder.
func (l *locale) text(key string, pairs ...string) string {
	return placeholder.ReplaceAllStringFunc(l.textOr(key, key), func(name string) string {
		for i := 0; i+1 < len(pairs); i += 2 {
			if name == "{"+pairs[i]+"}" {
				return pairs[i+1]
			}
		}
		return name
	})
}

var pluralForms = [...]string{plural.Other: "other", plural.Zero: "zero", plural.One: "one", plural.Two: "two", plural.Few: "few", plural.Many: "many"}

// count picks the plural form by the rules of the language that has the message.
func (l *locale) count(key string, n int) string {
	form := pluralForms[plural.Cardinal.MatchPlural(l.tag, n, 0, 0, 0, 0)]
	message := cmp.Or(l.messages[key+"."+form], l.messages[key+".other"])
	if message == "" && l.fallback != nil {
		return l.fallback.count(key, n)
	}
	return strings.ReplaceAll(message, "{count}", strconv.Itoa(n))
}
