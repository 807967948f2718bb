package main

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"go.yaml.in/yaml/v3"
)

const maxConfig = 1 << 20

// merger puts the webhooks into a kratos.yml. Kratos runs a method's own hook
// list in place of the flow's general one, unless it is empty.
type merger struct {
	hook hookConfig
	// A webhook that is there already keeps what the operator has not asked for anew.
	setURL, setIgnore, setKey bool

	doc      *document
	bases    []*document
	warnings []string
}

// readConfig returns a file's document, and its text as it was read.
func readConfig(flag, path string) (*document, string, error) {
	text, err := readText(path, maxConfig+1)
	switch {
	case err != nil:
		return nil, "", usage("%s: %v", flag, err)
	case len(text) > maxConfig:
		return nil, "", usage("%s: %s is over the limit of 1 MiB", flag, path)
	case trim(string(text)) == "":
		return nil, "", usage("%s: %s is empty; send the output to another file, as the shell empties this one first", flag, path)
	}
	doc, err := parseDocument(string(text))
	if err != nil {
		return nil, "", usage("%s: %s: %v", flag, path, err)
	}
	return doc, string(text), nil
}

// mergeFile returns the file with the webhooks. Kratos reads the files in bases before it.
func (c *cli) mergeFile(path string, bases []string, m merger) (merged string, err error) {
	var original string
	if m.doc, original, err = readConfig("--merge", path); err != nil {
		return "", err
	}
	for _, base := range bases {
		doc, _, err := readConfig("--base", base)
		if err != nil {
			return "", err
		}
		m.bases = append(m.bases, doc)
	}
	if err = m.merge(); err != nil {
		return "", usage("--merge: %s: %v", path, err)
	}
	for _, warning := range m.warnings {
		c.note("warning: %s", warning)
	}
	if m.doc.text == original {
		c.note("%s has every webhook already.", path)
	}
	return m.doc.text, nil
}

func hookList(flow string, method ...string) route {
	return slices.Concat(route{"selfservice", "flows", flow, "after"}, method, route{"hooks"})
}

func (m *merger) merge() error {
	sections := []string{"selfservice", "identity", "dsn", "courier", "secrets", "session"}
	switch {
	case m.doc.at(route{"kratos", "config"}) != nil:
		return errors.New("these are values for a Helm chart; merge what is under kratos.config, as a file of its own")
	case len(m.bases) > 0:
	case !slices.ContainsFunc(sections, func(key string) bool { return m.doc.at(route{key}) != nil }):
		return fmt.Errorf("this is no configuration of Kratos, as it has none of %s", strings.Join(sections, ", "))
	case m.doc.at(route{"identity"}) == nil:
		m.warnings = append(m.warnings, "this file has no identity section. If Kratos reads others before it, name them with --base, "+
			"or the lists that are new here switch off their hooks, such as require_verified_address")
	}
	if err := m.inheritLists(); err != nil {
		return err
	}
	m.followOurs()
	for _, flow := range hookedFlows {
		for i, list := range listsOf(m.doc, flow) {
			if i > 0 && len(itemsOf(m.doc.at(list))) == 0 {
				continue
			}
			if err := m.ensure(list, flow); err != nil {
				return err
			}
		}
	}
	if err := m.inheritSettingsHooks(); err != nil {
		return err
	}
	return m.ensure(hookList("settings", "password"), "password")
}

var hookedFlows = []string{"login", "registration", "recovery"}

// listsOf returns a flow's general list, and then those of its methods.
func listsOf(doc *document, flow string) []route {
	lists := []route{hookList(flow)}
	for _, method := range keysOf(doc.at(route{"selfservice", "flows", flow, "after"})) {
		if own := hookList(flow, method); doc.at(own) != nil {
			lists = append(lists, own)
		}
	}
	return lists
}

func (m *merger) isOurs(hook *yaml.Node, event string) bool {
	url := textAt(hook, "config", "url")
	return textAt(hook, "hook") == "web_hook" && (url == m.hook.URL+event ||
		strings.HasSuffix(url, hooksPath+event) && strings.EqualFold(textAt(hook, "config", "auth", "config", "name"), "X-Webhook-Key"))
}

// ensure adds the event's webhook to the list, or updates the one that is there.
func (m *merger) ensure(list route, event string) error {
	hooks := itemsOf(m.doc.at(list))
	i := slices.IndexFunc(hooks, func(hook *yaml.Node) bool { return textAt(hook, "config", "url") == m.hook.URL+event })
	if i < 0 {
		i = slices.IndexFunc(hooks, func(hook *yaml.Node) bool { return m.isOurs(hook, event) })
	}
	if i >= 0 {
		return m.update(append(list, strconv.Itoa(i), "config"), event)
	}
	text, err := m.hook.render(configOf(m.hook), event)
	var ours yaml.Node
	if err = errors.Join(err, yaml.Unmarshal([]byte(text), &ours)); err != nil {
		return err
	}
	// The site's hooks may yet refuse a login. After the other flows the change
	// is saved, and a hook that fails must not keep it from the index.
	return m.doc.add(list, ours.Content[0].Content, event == "login")
}

func (m *merger) update(config route, event string) error {
	if m.doc.at(slices.Concat(config, route{"auth"})) == nil {
		m.warnings = append(m.warnings, config.String()+" has no auth, so it will be refused; take that webhook out and run this again")
	}
	for _, field := range []struct {
		wanted         bool
		route          route
		value, literal string
	}{
		{m.setURL, route{"url"}, m.hook.URL + event, quote(m.hook.URL + event)},
		{m.setKey, route{"auth", "config", "value"}, m.hook.Key, quote(m.hook.Key)},
		{m.setKey, route{"auth", "config", "password"}, m.hook.Key, quote(m.hook.Key)},
		{m.setIgnore, route{"response", "ignore"}, strconv.FormatBool(m.hook.Ignore), strconv.FormatBool(m.hook.Ignore)},
	} {
		at := slices.Concat(config, field.route)
		if old := m.doc.at(at); field.wanted && old != nil && old.Value != field.value {
			if err := m.doc.set(at, field.literal); err != nil {
				return err
			}
			m.warnings = append(m.warnings, "changed "+at.String())
		}
	}
	return nil
}
