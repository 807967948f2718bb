package web

import (
	"bytes"
	"cmp"
	"embed"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"path"
	"regexp"
	"slices"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/language"
)

var (
	//go:embed languages/*.json
	builtinLanguages embed.FS
	// Each line is "code English|Spanish", with one name if they are the same.
	// The names in golang.org/x/text would add megabytes to a binary.
	//
	//go:embed languages/countries.txt
	countries string
)

// catalog is a language's file: messages by key.
type catalog map[string]string

var placeholder = regexp.MustCompile(`\{\w+\}`)

// openKeys begin the keys that an application may invent.
var openKeys = []string{"app.", "factor.", "failure.", "provider."}

func loadLocales(languages, templates fs.FS) (*locales, error) {
	ls := &locales{}
	if err := ls.add(builtinLanguages, "languages/*.json"); err != nil {
		return nil, err
	}
	for line := range strings.Lines(countries) {
		code, names, _ := strings.Cut(strings.TrimSpace(line), " ")
		english, spanish, _ := strings.Cut(names, "|")
		ls.find(language.English).messages["country."+code] = english
		ls.find(language.Spanish).messages["country."+code] = cmp.Or(spanish, english)
	}
	if languages != nil {
		if err := ls.add(languages, "*.json"); err != nil {
			return nil, invalid("Options.Languages: %w", err)
		}
	}
	var tags []language.Tag
	for _, l := range ls.all {
		tags = append(tags, l.tag)
		ls.link(l)
	}
	for _, l := range ls.all {
		if err := l.parseTemplates(templates); err != nil {
			return nil, invalid("Options.Templates: %w", err)
		}
	}
	ls.matcher = language.NewMatcher(tags)
	return ls, nil
}

func (ls *locales) add(files fs.FS, pattern string) error {
	names, _ := fs.Glob(files, pattern) // the pattern is sound
	if len(names) == 0 {
		return errors.New("no *.json file at the top; fs.Sub selects a directory")
	}
	for _, name := range names {
		if err := ls.addFile(files, name); err != nil {
			return fmt.Errorf("%s: %w", name, err)
		}
	}
	return nil
}

func (ls *locales) addFile(files fs.FS, name string) error {
	tag, err := language.Parse(strings.TrimSuffix(path.Base(name), ".json"))
	if err != nil {
		return errors.New("the name is not a language tag, such as fr or pt-BR")
	}
	data, err := fs.ReadFile(files, name)
	if err != nil {
		return err
	}
	if !utf8.Valid(data) {
		return errors.New("the file is not UTF-8")
	}
	var messages catalog
	if err := json.Unmarshal(bytes.TrimPrefix(data, []byte("\ufeff")), &messages); err != nil {
		return err
	}
	if len(ls.all) > 0 {
		if err := messages.check(ls.all[0].messages); err != nil {
			return err
		}
	}
	l := ls.find(tag)
	if l == nil {
		l = &locale{tag: tag, messages: catalog{}}
		ls.all = append(ls.all, l)
	}
	maps.Copy(l.messages, messages)
	return nil
}

func (ls *locales) find(tag language.Tag) *locale {
	if i := slices.IndexFunc(ls.all, func(l *locale) bool { return l.tag == tag }); i >= 0 {
		return ls.all[i]
	}
	return nil
}

// link makes es-MX fall back on es, and es on English.
func (ls *locales) link(l *locale) {
	for tag := l.tag.Parent(); l.fallback == nil && !tag.IsRoot(); tag = tag.Parent() {
		l.fallback = ls.find(tag)
	}
	if l.fallback == nil && l != ls.all[0] {
		l.fallback = ls.all[0]
	}
}

// check finds the typing mistakes that would otherwise show only in that language.
func (c catalog) check(english catalog) error {
	for _, key := range slices.Sorted(maps.Keys(c)) {
		original, known := english[key]
		if ext := path.Ext(key); !known && slices.Contains(pluralForms[:], strings.TrimPrefix(ext, ".")) {
			original, known = english[strings.TrimSuffix(key, ext)+".other"]
		}
		if strings.TrimSpace(c[key]) == "" {
			return fmt.Errorf("%q is empty; leave it out to get the English", key)
		}
		if !known {
			if slices.ContainsFunc(openKeys, func(prefix string) bool { return strings.HasPrefix(key, prefix) }) {
				continue
			}
			return fmt.Errorf("%q is not a key of en.json", key)
		}
		for _, name := range placeholder.FindAllString(c[key], -1) {
			if !strings.Contains(original, name) {
				return fmt.Errorf("%q has no placeholder %s", key, name)
			}
		}
	}
	return nil
}
