package release

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"golang.org/x/mod/modfile"
	"golang.org/x/mod/zip"
)

func TestModuleCanBeFetchedAndInstalled(t *testing.T) {
	_, err := zip.CheckDir(root)
	must(t, err)
	mod, err := modfile.Parse("go.mod", []byte(read(t, root+"/go.mod")), nil)
	must(t, err)
	if len(mod.Replace)+len(mod.Exclude) > 0 {
		t.Error("go install refuses a module with replace or exclude directives")
	}
}

func TestAnApplicationLinksOnlyWhatItUses(t *testing.T) {
	for packages, foreign := range map[string][]string{
		"./core":                          {"redis", "scs", "gorilla", "goth", "golang-jwt", "ory/", "opentelemetry", "oschwald"},
		"./adapters/omakase/... ./web":    {"redis", "goth", "golang-jwt", "ory/", "opentelemetry", "oschwald"},
		"./adapters/omakase/cookiehost":   {"scs", "gorilla"},
		"./adapters/jwt":                  {"goth", "ory/", "scs", "gorilla"},
		"./adapters/goth":                 {"golang-jwt", "ory/", "scs"},
		"./adapters/ory ./conformance":    {"goth", "golang-jwt", "scs", "gorilla", "redis"},
		"./examples/scs ./examples/demo ": {"testing"},
	} {
		linked := run(t, "go", append([]string{"list", "-deps"}, strings.Fields(packages)...)...)
		for _, name := range foreign {
			if strings.Contains(linked, name) {
				t.Errorf("%s links %s", packages, name)
			}
		}
	}
}

// Whatever go.mod requires, "go get" upgrades in an application that has it too.
func TestFrameworksStayOutOfTheModule(t *testing.T) {
	mod := read(t, root+"/go.mod")
	for _, name := range []string{"gin-gonic", "labstack", "gofiber", "google.golang.org/grpc", "connectrpc", "jwtauth"} {
		if strings.Contains(mod, name) {
			t.Errorf("go.mod requires %s, which belongs in e2e", name)
		}
	}
}

// With -v it prints the figures of docs/performance.md.
func TestWhatTheLibraryAddsToABinary(t *testing.T) {
	megabytes := func(program string) float64 {
		binary := filepath.Join(t.TempDir(), "program")
		run(t, "go", "build", "-ldflags=-s -w", "-o", binary, program)
		info, err := os.Stat(binary)
		must(t, err)
		return float64(info.Size()) / 1e6
	}
	plain := megabytes("e2e/release/testdata/plain/main.go")
	for program, limit := range map[string]float64{"./examples/start": 7, "./examples/scs": 18} {
		added := megabytes(program) - plain
		if t.Logf("%s adds %.1f MB to %.1f MB", program, added, plain); added > limit {
			t.Errorf("%s may add %v MB", program, limit)
		}
	}
}
