package main

import (
	"encoding/json"
	"path"
	"slices"
	"strings"
	"testing"

	"go.yaml.in/yaml/v3"
)

// hookNames reads a file as Kratos does, and names the hooks of each list: a webhook by the end of its URL.
func (sh *shell) hookNames(config string) string {
	sh.Helper()
	type list []struct {
		Hook   string
		Config struct{ URL string }
	}
	var file struct {
		Selfservice struct {
			Flows map[string]struct {
				After struct {
					Hooks   list
					Methods map[string]struct{ Hooks list } `yaml:",inline"`
				}
			}
		}
	}
	sh.must(yaml.Unmarshal([]byte(config), &file))
	var lines []string
	describe := func(name string, hooks list) {
		for _, h := range hooks {
			if name += " " + h.Hook; h.Hook == "web_hook" {
				name = strings.TrimSuffix(name, "web_hook") + "/" + path.Base(h.Config.URL)
			}
		}
		if len(hooks) > 0 {
			lines = append(lines, name)
		}
	}
	for name, flow := range file.Selfservice.Flows {
		describe(name+":", flow.After.Hooks)
		for method, own := range flow.After.Methods {
			describe(name+"."+method+":", own.Hooks)
		}
	}
	slices.Sort(lines)
	return strings.Join(lines, "; ")
}

const siteConfig = `# Staging.
version: v1.3.0

selfservice:
    flows:
        login:
            after:
                hooks:
                # Legal wants this.
                - hook: require_verified_address   # since März

                - hook: web_hook
                  config:
                      url: https://site.example/audit
                      body: |
                          # not a comment

                          text
                # The methods:
                oidc:
                    hooks:
                        -
                            hook: revoke_active_sessions
                totp:
                    hooks: []
        registration:
            after:
                password:
                    hooks:
                        - hook: show_verification_ui
                oidc:
                    hooks: [{hook: session}] # trusted
        recovery:
            after: # nothing yet
        settings:
            after:
                hooks:
                    - hook: web_hook
                      config: {url: "https://site.example/crm"}
                    - hook: web_hook
                      config: {url: "https://site.example/never-ran", response: {parse: true}}

# The end.
log: {level: info}`

func TestMerge(t *testing.T) {
	const bare = "login: /login; recovery: /recovery; registration: /registration; settings.password: /password"
	const site = "login.oidc: revoke_active_sessions /login; login: require_verified_address /audit /login; recovery: /recovery; " +
		"registration.oidc: /registration session; registration.password: /registration show_verification_ui; registration: /registration; " +
		"settings.password: /password /crm; settings: /crm /never-ran"
	for name, c := range map[string]struct{ config, want string }{
		"a site's":        {siteConfig, site},
		"from Windows":    {"\ufeff" + strings.ReplaceAll(siteConfig, "\n", "\r\n"), site},
		"no flows":        {"---\ndsn: memory # for now\n...\n", bare},
		"no last newline": {"selfservice:\n  flows:", bare},
		"empty values":    {"selfservice:\n  flows:\n    login: {} # a\n    recovery: ~\n    registration: {after: null}\n    settings:\n      after:\n        password:\n          hooks: [ ]\n", bare},
		"JSON": {
			"{\n\t\"selfservice\": {\"flows\": {\"login\": {\"after\": {\"code\": {\"hooks\": [{\"hook\": \"revoke_active_sessions\"}]}}}}}\n}\n",
			"login.code: /login revoke_active_sessions; " + bare,
		},
		"shared lists": {`selfservice:
  flows:
    login:
      after:
        hooks: &ours
          - hook: web_hook
            config: {url: /audit}
        password: &method
          hooks: *ours
        oidc: *method
    recovery:
      after: {hooks: *ours}
    settings:
      after:
        profile: *method
        password:
          <<: *method
`, "login.oidc: /login /audit; login.password: /login /audit; login: /audit /login; recovery: /recovery /audit; registration: /registration; " +
			"settings.password: /password /audit; settings.profile: /audit"},
	} {
		t.Run(name, func(t *testing.T) {
			sh := newShell(t, "")
			merged := sh.want(0, "", "kratos-config", "--merge", sh.file(c.config), "--url", "http://sessions:4480")
			if got := sh.hookNames(merged); got != c.want {
				t.Errorf("got  %s\nwant %s\n%s", got, c.want, merged)
			}
			if again := sh.want(0, "already", "kratos-config", "--merge", sh.file(merged)); again != merged {
				t.Errorf("a second run gave:\n%s", again)
			}
			rest := merged
			for line := range strings.Lines(strings.TrimPrefix(c.config, "\ufeff")) {
				if i := strings.Index(line, "#"); strings.ContainsAny(line, "[{~*") {
					if line = line[max(i, 0):]; i < 0 {
						continue
					}
				}
				var found bool
				if _, rest, found = strings.Cut(rest, line); !found {
					t.Fatalf("%q is lost or has moved:\n%s", line, merged)
				}
			}
			if name == "JSON" && !json.Valid([]byte(merged)) || strings.Contains(c.config, "\r") && strings.Count(merged, "\n") != strings.Count(merged, "\r\n") {
				t.Errorf("the file is of another kind now:\n%q", merged)
			}

			sh.env[keyVariable] = `a "new" key`
			moved := sh.want(0, "changed", "kratos-config", "--merge", sh.file(merged), "--url", "https://new.example")
			if sh.hookNames(moved) != c.want || strings.Contains(moved, testKey) || strings.Contains(moved, "sessions:4480") {
				t.Errorf("with a new key and URL:\n%s", moved)
			}
		})
	}
}

func TestMergeRefusesWhatItCannotRead(t *testing.T) {
	sh := newShell(t, "")
	for config, said := range map[string]string{
		"":                                       "the shell empties",
		"# only this\n":                          "want YAML or JSON",
		"services:\n  kratos: {}\n":              "no configuration of Kratos",
		"dsn: a\n\tlog: b\n":                     "line 2",
		"dsn: a\ndsn: b\n":                       "already defined",
		"dsn: &a [*a]\n":                         "contains itself",
		"selfservice: [a]\n":                     "line 1: selfservice is not what Kratos expects",
		"dsn: " + strings.Repeat("a", maxConfig): "limit of 1 MiB",
	} {
		if out := sh.want(exitUsage, said, "kratos-config", "--merge", sh.file(config)); out != "" {
			t.Errorf("printed %q", out)
		}
	}
	sh.want(exitUsage, "no such file", "kratos-config", "--merge", path.Join(t.TempDir(), "kratos.yml"))
}

func TestMergeKeepsTheHooksOfEarlierFiles(t *testing.T) {
	sh := newShell(t, "")
	base := sh.file(`selfservice:
  flows:
    login:
      after:
        hooks: &verified [{hook: require_verified_address}]
        oidc: {hooks: *verified}
        code: {hooks: [{hook: revoke_active_sessions}]}
    recovery: {after: {hooks: [{hook: revoke_active_sessions}]}}
`)
	middle := sh.file("selfservice: {flows: {login: {after: {code: {hooks: []}}}}}")
	last := sh.file("selfservice:\n  flows:\n    recovery:\n      after:\n        hooks: []\n")
	sh.want(0, "name them with --base", "kratos-config", "--merge", last)

	merged := sh.want(0, "", "kratos-config", "--merge", last, "--base", base, "--base", middle)
	const want = "login.oidc: require_verified_address /login; login: require_verified_address /login; " +
		"recovery: /recovery; registration: /registration; settings.password: /password"
	if got := sh.hookNames(merged); got != want {
		t.Errorf("the hooks are %s", got)
	}
	if again := sh.want(0, "", "kratos-config", "--merge", sh.file(merged), "--base", base, "--base", middle); again != merged {
		t.Errorf("a second run gave:\n%s", again)
	}
}

func TestANewWebhookFollowsThoseThatAreThere(t *testing.T) {
	sh := newShell(t, "")
	sh.env[keyVariable] = strings.Repeat("k", 32)
	first := sh.want(0, "", "kratos-config", "--merge", sh.file("identity: {}\n"), "--url", "http://sessions:4999", "--blocking")
	delete(sh.env, keyVariable)
	grown := strings.Replace(first, "    login:\n      after:\n", "    login:\n      after:\n        password: {hooks: [{hook: revoke_active_sessions}]}\n", 1)
	second := sh.want(0, "", "kratos-config", "--merge", sh.file(grown))
	if strings.Count(second, "http://sessions:4999/") != 5 || strings.Count(second, strings.Repeat("k", 32)) != 5 || strings.Count(second, "false") != 5*strings.Count(first, "false")/4 {
		t.Errorf("the second run gave:\n%s", second)
	}
}
