package main

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"unicode/utf8"

	"go.yaml.in/yaml/v3"
)

// document is a YAML or JSON file that is edited as text. Encoding its tree
// again would lose the blank lines and move comments, and nobody could review the result.
type document struct {
	text  string
	root  *yaml.Node
	lines []int // where each begins, and then the end of the text
}

var (
	lineBreak = regexp.MustCompile("\r\n|[\n\r\u0085\u2028\u2029]")
	// scalar is one that fits on a line, after any anchor and tag.
	scalar = regexp.MustCompile(`^(?:[&!]\S*[ \t]+)*("(?:[^"\\]|\\.)*"|'(?:[^']|'')*')?`)
)

func parseDocument(text string) (*document, error) {
	var tree yaml.Node
	var values any // decoding finds the keys that are there twice, and aliases without end
	if err := yaml.Unmarshal([]byte(text), &tree); err != nil {
		return nil, err
	}
	if len(tree.Content) == 0 || tree.Content[0].Kind != yaml.MappingNode {
		return nil, errors.New("want YAML or JSON with keys such as selfservice")
	}
	d := &document{text: text, root: tree.Content[0], lines: []int{0}}
	for _, found := range lineBreak.FindAllStringIndex(text, -1) {
		d.lines = append(d.lines, found[1])
	}
	d.lines = append(d.lines, len(text))
	return d, tree.Decode(&values)
}

func (d *document) at(r route) *yaml.Node { return nodeAt(d.root, r) }

func (d *document) offset(n *yaml.Node) int {
	at := d.lines[min(n.Line, len(d.lines))-1]
	for range n.Column - 1 {
		_, size := utf8.DecodeRuneInString(d.text[at:])
		at += size
	}
	return at
}

// splice replaces some of the text. All nodes are stale afterwards.
func (d *document) splice(from, to int, text string) error {
	if strings.Contains(d.text, "\r\n") {
		text = strings.ReplaceAll(text, "\n", "\r\n")
	}
	edited, err := parseDocument(d.text[:from] + text + d.text[to:])
	switch {
	case err != nil:
		return fmt.Errorf("it is written in a way that cannot be edited near line %d; add the webhooks by hand", 1+strings.Count(d.text[:from], "\n"))
	case len(edited.text) > 4*maxConfig:
		return errors.New("its aliases are too large to spell out")
	}
	*d = *edited
	return nil
}

// own follows the route, and first spells out every alias that shares a node on
// the way. Otherwise one flow's webhook would turn up in another's list.
func (d *document) own(r route) (end place, rest route, err error) {
	for err == nil {
		var way []place
		var alias *yaml.Node
		way, rest = follow(d.root, r)
		for _, p := range slices.Backward(way) {
			if p.node.Kind == yaml.AliasNode {
				alias = p.node
			} else if p.node.Anchor != "" && alias == nil {
				alias = aliasOf(p.node, d.root)
			}
		}
		if alias == nil {
			return way[len(way)-1], rest, nil
		}
		var text string
		if text, err = flowText(alias); err == nil {
			at := d.offset(alias)
			err = d.splice(at, at+len("*"+alias.Value), text)
		}
	}
	return end, rest, err
}

// set replaces a scalar.
func (d *document) set(r route, literal string) error {
	end, _, err := d.own(r)
	if err != nil {
		return err
	}
	from, to, ok := d.extent(end.node)
	if !ok {
		return fmt.Errorf("%s is not on one line; change it by hand", r)
	}
	return d.splice(from, to, literal)
}

func (d *document) extent(n *yaml.Node) (from, to int, ok bool) {
	at := d.offset(n)
	match := scalar.FindStringSubmatchIndex(d.text[at:])
	if match[2] >= 0 {
		return at + match[2], at + match[3], true
	}
	from = at + match[1]
	return from, from + len(n.Value), n.Kind == yaml.ScalarNode && strings.HasPrefix(d.text[from:], n.Value)
}

// add puts the items at the start or the end of a list, and makes what is missing on the way to it.
func (d *document) add(list route, items []*yaml.Node, last bool) error {
	news := standalone(&yaml.Node{Kind: yaml.SequenceNode, Content: items})
	want := len(itemsOf(d.at(list))) + len(items)
	end, rest, err := d.own(list)
	if err != nil {
		return err
	}
	for _, key := range slices.Backward(rest) {
		news = &yaml.Node{Kind: yaml.MappingNode, Content: []*yaml.Node{{Kind: yaml.ScalarNode, Value: key}, news}}
	}
	switch null := end.node.ShortTag() == "!!null"; {
	case !null && end.node.Kind != news.Kind:
		return fmt.Errorf("line %d: %s is not what Kratos expects there", end.node.Line, list[:len(list)-len(rest)])
	case end.inFlow || isFlow(end.node) && (len(end.node.Content) > 0 || end.key == nil):
		err = d.addInFlow(end.node, news, null)
	default:
		err = d.addInBlock(end, news, last || len(rest) > 0)
	}
	if err == nil && len(itemsOf(d.at(list))) != want {
		err = fmt.Errorf("%s is written in a way that cannot be edited; add the webhooks by hand", list)
	}
	return err
}

// addInFlow always adds at the start, as the tree does not say where the closing bracket is.
func (d *document) addInFlow(parent, news *yaml.Node, null bool) error {
	text, err := flowText(news)
	if err != nil {
		return err
	}
	if null {
		from, to, _ := d.extent(parent)
		return d.splice(from, to, " "+text)
	}
	if text = text[1 : len(text)-1]; len(parent.Content) > 0 {
		text += ", "
	}
	at := d.offset(parent)
	at += strings.IndexAny(d.text[at:], "[{") + 1
	return d.splice(at, at, text)
}

var nothing = regexp.MustCompile(`^(?:\[\s*\]|\{\s*\}|~|null|Null|NULL)`)

func (d *document) addInBlock(parent place, news *yaml.Node, last bool) error {
	text, err := blockText(news)
	if err != nil {
		return err
	}
	// after is the line that the text follows, counted from 1.
	after, indent := d.root.Line-1, 0
	if parent.key != nil {
		after, indent = parent.key.Line, parent.key.Column+1
	}
	if len(parent.node.Content) > 0 {
		var end int
		if indent, end = d.block(after, parent.node.Kind); last {
			after = end
		}
	}
	var lines strings.Builder
	at := d.lines[after]
	if !strings.HasSuffix(d.text[:at], "\n") {
		lines.WriteString("\n")
	}
	for line := range strings.Lines(text) {
		lines.WriteString(strings.Repeat(" ", indent) + line)
	}
	// An empty value that is spelled out must go.
	if from, _, _ := d.extent(parent.node); len(parent.node.Content) == 0 && from < at {
		if empty := nothing.FindString(d.text[from:at]); empty != "" {
			return d.splice(len(strings.TrimRight(d.text[:from], " ")), at, strings.ReplaceAll(d.text[from+len(empty):at], "\r\n", "\n")+lines.String())
		}
	}
	return d.splice(at, at, lines.String())
}

// block returns the indent and the last line of the list or mapping that follows a line.
func (d *document) block(after int, kind yaml.Kind) (indent, end int) {
	indent = -1
	for i := after; i < len(d.lines)-1; i++ {
		line := strings.TrimRight(d.text[d.lines[i]:d.lines[i+1]], " \t\r\n")
		content := strings.TrimLeft(line, " ")
		depth, comment := len(line)-len(content), strings.HasPrefix(content, "#")
		if indent < 0 && content != "" && !comment {
			indent = depth
		}
		marker := strings.HasPrefix(line, "---") || strings.HasPrefix(line, "...")
		switch {
		case content == "", comment && (indent < 0 || depth <= indent): // it is about what follows
		case marker, depth < indent, depth == indent && kind == yaml.SequenceNode && content[0] != '-':
			return indent, end
		default:
			end = i + 1
		}
	}
	return indent, end
}
