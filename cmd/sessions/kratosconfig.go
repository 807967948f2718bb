package main

import (
	"cmp"
	_ "embed"
	"encoding/base64"
	"io"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"text/template"

	"github.com/spf13/cobra"

	oryadapter "github.com/sessions/sessions/adapters/ory"
)

//go:embed kratos.yml.tmpl
var configTemplate string

// The methods that Kratos's schema gives a hook list of their own.
var (
	registrationMethods = []string{"password", "oidc", "code", "passkey", "webauthn"}
	loginMethods        = append(slices.Clone(registrationMethods), "totp", "lookup_secret")
)

const keyPlaceholder = "REPLACE-WITH-" + keyVariable

// hookConfig is one webhook in the YAML.
type hookConfig struct {
	URL, Body, Key string
	Ignore         bool
}

// methodLists names the methods that get their own hook list.
type methodLists struct{ LoginMethods, RegistrationMethods []string }

func (c *cli) kratosConfig() *cobra.Command {
	cmd := &cobra.Command{
		Use: "kratos-config", Short: "Add the webhooks to kratos.yml, or print them", Args: cobra.NoArgs,
		Long: "With --merge, print your kratos.yml with the webhooks in every list that needs one. Without it, print the webhooks alone.\n" +
			"The output holds the key from " + keyVariable + ", so keep it secret.",
		Example: "  sessions kratos-config --merge kratos.yml --url http://sessions:4480 > kratos.new.yml",
	}
	var lists methodLists
	set := cmd.Flags()
	base := set.String("url", "http://"+defaultAddr, "`URL` at which Kratos reaches \"sessions serve\"")
	set.StringSliceVar(&lists.LoginMethods, "login-methods", nil, "login `methods` that have their own hook list in your kratos.yml")
	set.StringSliceVar(&lists.RegistrationMethods, "registration-methods", nil, "registration `methods` that sign the new user in; each gets the session hook")
	file := set.String("merge", "", "print this kratos.yml `file` with the webhooks in it")
	bases := set.StringArray("base", nil, "a `file` that Kratos reads before the one to merge; repeat it in Kratos's order")
	cmd.MarkFlagsMutuallyExclusive("merge", "login-methods")
	cmd.MarkFlagsMutuallyExclusive("merge", "registration-methods")
	blocking := set.Bool("blocking", false, "make logins wait for the receiver, and fail without it")

	cmd.RunE = func(*cobra.Command, []string) (err error) {
		if err := refuseEmpty(set, "merge"); err != nil {
			return err
		}
		if len(*bases) > 0 && *file == "" {
			return usage("--base goes with --merge")
		}
		u, err := url.Parse(trim(*base))
		if err != nil || u.Scheme != "http" && u.Scheme != "https" || u.Host == "" || u.RawQuery != "" || u.Fragment != "" {
			return usage("--url must look like http://%s", defaultAddr)
		}
		hook := hookConfig{
			URL:  strings.TrimSuffix(strings.TrimRight(u.String(), "/")+"/", hooksPath),
			Body: "base64://" + base64.StdEncoding.EncodeToString([]byte(oryadapter.WebhookBody())), Ignore: !*blocking,
		}
		hook.URL = strings.TrimSuffix(hook.URL, "/") + hooksPath
		if lists.LoginMethods, err = chooseMethods("--login-methods", lists.LoginMethods, loginMethods); err != nil {
			return err
		}
		if lists.RegistrationMethods, err = chooseMethods("--registration-methods", lists.RegistrationMethods, registrationMethods); err != nil {
			return err
		}
		if hook.Key, err = c.secret(keyVariable); err != nil {
			return err
		}
		m := merger{setURL: set.Changed("url"), setIgnore: set.Changed("blocking"), setKey: hook.Key != ""}
		hook.Key = cmp.Or(hook.Key, keyPlaceholder)
		if *blocking {
			c.note(`warning: logins now fail while the receiver is down; run "sessions serve --blocking" so that they survive an outage of Redis`)
		}
		var text string
		if m.hook = hook; *file != "" {
			text, err = c.mergeFile(*file, *bases, m)
		} else {
			c.note("warning: a per-method hook list replaces the general one; the webhook must be in every such list in kratos.yml, which --merge sees to")
			var printed strings.Builder
			err = configOf(hook).Execute(&printed, lists)
			text = printed.String()
		}
		if err != nil {
			return err
		}
		if strings.Contains(text, keyPlaceholder) {
			c.note("warning: %s is not set, so the output has a placeholder for the key", keyVariable)
		}
		_, err = io.WriteString(c.stdout, text)
		return err
	}
	return cmd
}

func chooseMethods(flag string, typed, known []string) (chosen []string, err error) {
	for _, method := range typed {
		if method = strings.ToLower(trim(method)); !slices.Contains(known, method) {
			return nil, usage("%s has %q; the methods are %s", flag, method, strings.Join(known, ", "))
		}
		if !slices.Contains(chosen, method) {
			chosen = append(chosen, method)
		}
	}
	return chosen, nil
}

// configOf returns the template, in which hook.URL lacks only the event.
func configOf(hook hookConfig) *template.Template {
	config := template.New("kratos.yml")
	return template.Must(config.Funcs(template.FuncMap{
		"quote": strconv.Quote, // YAML's double quotes take Go's escapes
		"hook": func(event string, indent int) (string, error) {
			text, err := hook.render(config, event)
			return strings.ReplaceAll(text, "\n", "\n"+strings.Repeat(" ", indent)), err
		},
	}).Parse(configTemplate))
}

// render returns a list that has the event's webhook alone.
func (hook hookConfig) render(config *template.Template, event string) (string, error) {
	var text strings.Builder
	hook.URL += event
	err := config.ExecuteTemplate(&text, "hook", hook)
	return text.String(), err
}
