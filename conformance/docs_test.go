package conformance

import (
	"flag"
	"fmt"
	"os"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
)

var update = flag.Bool("update", false, "rewrite the tables in docs/rules.md")

func table[S any](title string, rules []rule[S]) string {
	text := "\n## " + title + "\n\n| Rule | Needs | It says |\n|---|---|---|\n"
	for _, r := range rules {
		text += fmt.Sprintf("| `%s` | %s | %s |\n", r.name, strings.Join(r.needs, ", "), r.says)
	}
	return text
}

func TestDocsListTheRules(t *testing.T) {
	const file = "../docs/rules.md"
	data, err := os.ReadFile(file)
	if err != nil {
		t.Fatal(err)
	}
	got := strings.ReplaceAll(string(data), "\r\n", "\n")
	intro, _, _ := strings.Cut(got, "\n## Adapter rules")
	want := intro + table("Adapter rules", adapterRules) + table("Store rules", storeRules)
	if *update {
		if err := os.WriteFile(file, []byte(want), 0o600); err != nil {
			t.Fatal(err)
		}
	} else if diff := cmp.Diff(want, got); diff != "" {
		t.Errorf("run go test ./conformance -run Docs -update\n%s", diff)
	}
}
