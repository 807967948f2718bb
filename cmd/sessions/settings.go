package main

import (
	"io"
	"os"
	"slices"
	"strings"
	"unicode"

	"github.com/spf13/pflag"
	textunicode "golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

const maxSecret = 8 << 10

// secret reads the variable with this name, or the file that name_FILE points to.
func (c *cli) secret(name string) (string, error) {
	value, path := c.getenv(name), trim(c.getenv(name+"_FILE"))
	if path != "" {
		if value != "" {
			return "", usage("set %s or %s_FILE, not both", name, name)
		}
		data, err := readText(path, 2*maxSecret)
		if err != nil {
			return "", usage("%s_FILE: %v", name, err)
		}
		if value = string(data); trim(value) == "" {
			return "", usage("%s_FILE: %s is empty", name, path)
		}
	}
	switch value = trim(value); {
	case len(value) > maxSecret:
		return "", usage("%s is over the limit of %d bytes", name, maxSecret)
	case strings.ContainsFunc(value, unicode.IsControl):
		return "", usage("%s must be one line of text", name)
	}
	return value, nil
}

// readText returns up to limit bytes of a file, as UTF-8.
func readText(path string, limit int64) ([]byte, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer func() { _ = file.Close() }()
	return io.ReadAll(io.LimitReader(transform.NewReader(file, textunicode.BOMOverride(transform.Nop)), limit))
}

// trim drops what comes along when text is pasted.
func trim(text string) string {
	return strings.TrimFunc(text, func(r rune) bool { return unicode.IsSpace(r) || r == '\ufeff' || r == '\u200b' })
}

// fromEnvironment gives each of these flags that was not set the value of SESSIONS_<FLAG>.
func (c *cli) fromEnvironment(flags *pflag.FlagSet) (err error) {
	flags.VisitAll(func(flag *pflag.Flag) {
		name := "SESSIONS_" + strings.ToUpper(strings.ReplaceAll(flag.Name, "-", "_"))
		if value := trim(c.getenv(name)); value != "" && !flag.Changed {
			if bad := flags.Set(flag.Name, value); bad != nil {
				err = usage("%s: %v", name, bad)
			}
		}
	})
	return err
}

// refuseEmpty keeps an unset shell variable from choosing another index or scope, or everyone's events.
func refuseEmpty(flags *pflag.FlagSet, names ...string) error {
	for _, name := range names {
		if flag := flags.Lookup(name); flag.Changed && slices.Contains([]string{"", "[]"}, trim(flag.Value.String())) {
			return usage("--%s is empty", name)
		}
	}
	return nil
}
