package main

import (
	"bytes"
	"encoding/json"
	"slices"
	"strconv"
	"strings"

	"go.yaml.in/yaml/v3"
)

// route leads to a node, by keys and by the numbers of a list's items.
type route []string

func (r route) String() string { return strings.Join(r, ".") }

// place is a node as it is written, with its key if it has one.
type place struct {
	key, node *yaml.Node
	inFlow    bool // within brackets or braces
}

func resolved(n *yaml.Node) *yaml.Node {
	if n != nil && n.Kind == yaml.AliasNode {
		return n.Alias
	}
	return n
}

func isFlow(n *yaml.Node) bool { return n.Style&yaml.FlowStyle != 0 }

// step returns the way to a child, which is longer than one if it comes by "<<", and nil if there is none.
func step(parent *yaml.Node, name string) []place {
	switch parent = resolved(parent); parent.Kind {
	case yaml.SequenceNode:
		if i, err := strconv.Atoi(name); err == nil && i < len(parent.Content) {
			return []place{{nil, parent.Content[i], isFlow(parent)}}
		}
	case yaml.MappingNode:
		var inherited []place
		for pair := range slices.Chunk(parent.Content, 2) {
			here := place{pair[0], pair[1], isFlow(parent)}
			if pair[0].Value == name {
				return []place{here}
			} else if pair[0].Tag == "!!merge" {
				inherited = inherit(here, name)
			}
		}
		return inherited
	}
	return nil
}

func inherit(from place, name string) []place {
	source := resolved(from.node)
	if source.Kind == yaml.MappingNode {
		if way := step(source, name); way != nil {
			return append([]place{from}, way...)
		}
		return nil
	}
	for _, item := range source.Content {
		if way := inherit(place{nil, item, isFlow(source)}, name); way != nil {
			return append([]place{from}, way...)
		}
	}
	return nil
}

// follow goes as far along the route as the tree does, and returns the rest.
func follow(root *yaml.Node, r route) (way []place, rest route) {
	way = []place{{node: root}}
	for i, name := range r {
		next := step(way[len(way)-1].node, name)
		if next == nil {
			return way, r[i:]
		}
		way = append(way, next...)
	}
	return way, nil
}

// nodeAt is nil if the route leads nowhere.
func nodeAt(root *yaml.Node, r route) *yaml.Node {
	if way, rest := follow(root, r); len(rest) == 0 {
		return resolved(way[len(way)-1].node)
	}
	return nil
}

func textAt(root *yaml.Node, r ...string) string {
	if n := nodeAt(root, r); n != nil {
		return n.Value
	}
	return ""
}

func itemsOf(n *yaml.Node) []*yaml.Node {
	if n == nil || n.Kind != yaml.SequenceNode {
		return nil
	}
	return n.Content
}

// keysOf includes those that come by "<<".
func keysOf(n *yaml.Node) (keys []string) {
	var fields map[string]yaml.Node
	if n != nil && n.Decode(&fields) == nil {
		for key := range fields {
			keys = append(keys, key)
		}
	}
	slices.Sort(keys)
	return keys
}

// aliasOf returns a use of the anchored node, or nil.
func aliasOf(anchored, in *yaml.Node) *yaml.Node {
	if in.Alias == anchored {
		return in
	}
	for _, child := range in.Content {
		if found := aliasOf(anchored, child); found != nil {
			return found
		}
	}
	return nil
}

// standalone copies a node without its comments, anchors and aliases.
func standalone(n *yaml.Node) *yaml.Node {
	n = resolved(n)
	plain := &yaml.Node{Kind: n.Kind, Style: n.Style, Value: n.Value}
	if n.Tag != "!!merge" { // which the encoder would spell out
		plain.Tag = n.Tag
	}
	for _, child := range n.Content {
		plain.Content = append(plain.Content, standalone(child))
	}
	return plain
}

func blockText(n *yaml.Node) (string, error) {
	var text bytes.Buffer
	encoder := yaml.NewEncoder(&text)
	encoder.SetIndent(2)
	err := encoder.Encode(standalone(n))
	return text.String(), err
}

// flowText is JSON, which is at home in both kinds of file that it may go into.
func flowText(n *yaml.Node) (string, error) {
	var value any
	if err := n.Decode(&value); err != nil {
		return "", err
	}
	text, err := json.Marshal(value)
	return string(text), err
}

func quote(text string) string {
	quoted, _ := json.Marshal(text) // a string never fails
	return string(quoted)
}
