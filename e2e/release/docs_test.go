package release

import (
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
)

func squeeze(code string) string { return strings.Join(strings.Fields(code), " ") }

func TestDocsShowCodeThatCompiles(t *testing.T) {
	for doc, source := range map[string]string{
		"README.md": "examples/scs/main.go", "docs/start.md": "examples/start/main.go", "docs/opaque.md": "examples/opaque/main.go",
		"docs/routers.md": "examples/start/main.go", // the tracker; the rest is in diffs
	} {
		blocks := regexp.MustCompile("(?s)```go\n(.*?)```").FindAllStringSubmatch(read(t, filepath.Join(root, doc)), -1)
		if len(blocks) == 0 {
			t.Errorf("%s has no code", doc)
		}
		for _, block := range blocks {
			if !strings.Contains(squeeze(read(t, filepath.Join(root, source))), squeeze(block[1])) {
				t.Errorf("%s has code that %s does not:\n%s", doc, source, block[1])
			}
		}
	}
}

func TestRecipesAreWholeAndShort(t *testing.T) {
	limits := map[string]int{
		"ginsessions": 10, "echosession": 10, "echojwt": 10, "jwtauth": 10, "ginjwt": 10, "connect": 10, "flag": 10, "routers": 10,
		"fiber": 20, "grpc": 20, "opaque": 20,
	}
	usesLibrary := regexp.MustCompile(`\b(auth|tracker|core|web|omakase|opaque|jwtadapter|\w+host)\.[A-Z]`)
	for _, recipe := range regexp.MustCompile("(?s)e2e/recipes/(\\w+)\\.go.*?```diff\n(.*?)```").FindAllStringSubmatch(read(t, root+"/docs/routers.md"), -1) {
		name, added := recipe[1], []string{"the tracker"}
		source := read(t, root+"/e2e/recipes/"+name+".go")
		for line := range strings.Lines(recipe[2]) {
			code := squeeze(line[1:])
			if line[0] == '+' {
				added = append(added, code)
			}
			if line[0] != '-' && !strings.HasPrefix(code, "//") && !strings.Contains(squeeze(source), code) {
				t.Errorf("%s.go does not have: %s", name, code)
			}
		}
		for line := range strings.Lines(source) {
			if usesLibrary.MatchString(line) && !strings.HasPrefix(line, "func ") && !slices.Contains(added, squeeze(line)) {
				t.Errorf("the recipe %s does not add: %s", name, squeeze(line))
			}
		}
		if t.Log(name, len(added)); len(added) > limits[name] {
			t.Errorf("the recipe %s adds %d lines; the limit is %d", name, len(added), limits[name])
		}
		delete(limits, name)
	}
	if len(limits) > 0 {
		t.Errorf("the docs lack the recipes %v", limits)
	}
}

func TestDocsLinkToWhatExists(t *testing.T) {
	docs, err := filepath.Glob(root + "/docs/*.md")
	must(t, err)
	readme := read(t, root+"/README.md")
	for _, doc := range docs {
		if name := "docs/" + filepath.Base(doc); !strings.Contains(readme, "("+name+")") {
			t.Errorf("the README does not list %s", name)
		}
	}
	for _, doc := range append(docs, root+"/README.md") {
		for _, link := range regexp.MustCompile(`\]\(([\w./-]+)[#)]`).FindAllStringSubmatch(read(t, doc), -1) {
			if _, err := os.Stat(filepath.Join(filepath.Dir(doc), link[1])); err != nil {
				t.Errorf("%s: %v", doc, err)
			}
		}
	}
}
