package main

import (
	"errors"
	"fmt"
	"io"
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
	setURL, setIgnore bool

	doc      *document
	warnings []string
}

func (c *cli) mergeFile(path string, m merger) error {
	text, err := readText(path, maxConfig+1)
	switch {
	case err != nil:
		return usage("--merge: %v", err)
	case len(text) > maxConfig:
		return usage("--merge: %s is over the limit of 1 MiB", path)
	case trim(string(text)) == "":
		return usage("--merge: %s is empty; send the output to another file, as the shell empties this one first", path)
	}
	if m.doc, err = parseDocument(string(text)); err == nil {
		err = m.merge()
	}
	if err != nil {
		return usage("--merge: %s: %v", path, err)
	}
	for _, warning := range m.warnings {
		c.note("warning: %s", warning)
	}
	if m.doc.text == string(text) {
		c.note("%s has every webhook already.", path)
	}
	_, err = io.WriteString(c.stdout, m.doc.text)
	return err
}

func hookList(flow string, method ...string) route {
	return slices.Concat(route{"selfservice", "flows", flow, "after"}, method, route{"hooks"})
}

func (m *merger) merge() error {
	sections := []string{"selfservice", "identity", "dsn", "courier", "secrets", "session"}
	if !slices.ContainsFunc(sections, func(key string) bool { return m.doc.at(route{key}) != nil }) {
		return fmt.Errorf("this is no configuration of Kratos, as it has none of %s", strings.Join(sections, ", "))
	}
	for _, flow := range []string{"login", "registration", "recovery"} {
		lists := []route{hookList(flow)}
		for _, method := range keysOf(m.doc.at(route{"selfservice", "flows", flow, "after"})) {
			if own := hookList(flow, method); len(itemsOf(m.doc.at(own))) > 0 {
				lists = append(lists, own)
			}
		}
		for _, list := range lists {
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

// inheritSettingsHooks copies the general hooks into a new list for passwords, which would silence them.
func (m *merger) inheritSettingsHooks() error {
	own := hookList("settings", "password")
	inherits := len(itemsOf(m.doc.at(own))) == 0
	var copies []*yaml.Node
	for _, hook := range itemsOf(m.doc.at(hookList("settings"))) {
		// Such a hook never runs from the general list, and must not begin to.
		interrupts := textAt(hook, "config", "can_interrupt") == "true" || textAt(hook, "config", "response", "parse") == "true"
		if m.isOurs(hook, "password") {
			m.warnings = append(m.warnings, "take the password webhook out of "+hookList("settings").String()+", where every profile edit ends the other sessions")
		} else if inherits && !interrupts && textAt(hook, "hook") == "web_hook" {
			copies = append(copies, hook)
		}
	}
	if len(copies) == 0 {
		return nil
	}
	m.warnings = append(m.warnings, fmt.Sprintf("%s is new and replaces the general list for passwords, so it has a copy of your %s; keep the two in step", own, count(len(copies), "hook")))
	return m.doc.add(own, copies, true)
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
	for _, field := range []struct {
		wanted         bool
		route          route
		value, literal string
	}{
		{m.setURL, route{"url"}, m.hook.URL + event, quote(m.hook.URL + event)},
		{m.hook.Key != keyPlaceholder, route{"auth", "config", "value"}, m.hook.Key, quote(m.hook.Key)},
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
