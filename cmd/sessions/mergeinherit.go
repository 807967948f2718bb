package main

import (
	"fmt"
	"slices"
	"strings"

	"go.yaml.in/yaml/v3"
)

// inheritLists copies the lists that come from the earlier files, as a list in this one replaces theirs.
func (m *merger) inheritLists() error {
	decided := map[string]bool{}
	for _, base := range slices.Backward(m.bases) {
		lists := []route{hookList("settings"), hookList("settings", "password")}
		for _, flow := range hookedFlows {
			lists = append(lists, listsOf(base, flow)...)
		}
		for _, list := range lists {
			if decided[list.String()] || base.at(list) == nil || m.doc.at(list) != nil {
				continue
			}
			decided[list.String()] = true
			if hooks := itemsOf(base.at(list)); len(hooks) > 0 {
				m.warnings = append(m.warnings, list.String()+" is a copy of an earlier file's list, which it replaces; keep the two in step")
				if err := m.doc.add(list, hooks, true); err != nil {
					return err
				}
			}
		}
	}
	return nil
}

// followOurs gives new webhooks the settings of one that is there, where the operator names no others.
func (m *merger) followOurs() {
	for _, flow := range hookedFlows {
		for _, list := range listsOf(m.doc, flow) {
			for _, hook := range itemsOf(m.doc.at(list)) {
				if !m.isOurs(hook, flow) {
					continue
				}
				if !m.setURL {
					m.hook.URL = strings.TrimSuffix(textAt(hook, "config", "url"), flow)
				}
				if !m.setIgnore {
					m.hook.Ignore = textAt(hook, "config", "response", "ignore") == "true"
				}
				if key := textAt(hook, "config", "auth", "config", "value"); !m.setKey && key != "" {
					m.hook.Key = key
				}
				return
			}
		}
	}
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
