package web

import (
	"regexp"
	"strings"
	"testing"

	"golang.org/x/text/language"
	"golang.org/x/text/language/display"
)

func TestSpanishIsComplete(t *testing.T) {
	ls, err := loadLocales(nil, nil)
	if err != nil {
		t.Fatal(err)
	}
	english, spanish := ls.all[0].messages, ls.all[1].messages
	for key, original := range english {
		if spanish[key] == "" && !strings.HasPrefix(key, "provider.") {
			t.Errorf("es.json lacks %s", key)
		}
		for _, name := range placeholder.FindAllString(original, -1) {
			if !strings.Contains(spanish[key], name) {
				t.Errorf("the Spanish %s lacks %s", key, name)
			}
		}
	}
}

func TestEachThingHasOneWord(t *testing.T) {
	ls, err := loadLocales(nil, nil)
	if err != nil {
		t.Fatal(err)
	}
	for i, banned := range []string{`(?i)\blog(ged)? ?out|session`, `(?i)sesiones|finaliz`} {
		for key, message := range ls.all[i].messages {
			if regexp.MustCompile(banned).MatchString(message) {
				t.Errorf("%s is %q", key, message)
			}
		}
	}
}

func TestEveryCountryHasAName(t *testing.T) {
	ls, err := loadLocales(nil, nil)
	if err != nil {
		t.Fatal(err)
	}
	reserved := "AC CP DG EA EZ IC TA UN" // codes that ISO gives to no country
	for i := range 26 * 26 {
		code := string([]rune{'A' + rune(i/26), 'A' + rune(i%26)})
		region, err := language.ParseRegion(code)
		country := err == nil && region.IsCountry() && region.Canonicalize() == region && display.English.Regions().Name(region) != ""
		if name := ls.all[0].textOr("country."+code, ""); (name != "") != (country && !strings.Contains(reserved, code)) {
			t.Errorf("%s is named %q", code, name)
		}
	}
}

func TestValueIsNeverReadAsAPlaceholder(t *testing.T) {
	l := &locale{messages: catalog{"key": "{a} and {b}"}}
	if got := l.text("key", "a", "{b}", "b", "$1{a}"); got != "{b} and $1{a}" {
		t.Errorf("got %q", got)
	}
}
