package web

import (
	"context"
	"fmt"
	"html/template"
	"io"
	"io/fs"
	"net/http"
	"net/url"
	"time"

	"github.com/sessions/sessions/core"
)

// Options configures [New] and [NewAdmin]. The zero value is safe.
type Options struct {
	// Scope chooses the visitor's session when a request has several. The
	// default is the innermost adapter's.
	Scope string
	// Identities returns what a subject types to sign in, such as their email
	// addresses, so that attempts against those show in their history. The
	// default is that of core.Tracker.History.
	Identities func(context.Context, core.Subject) ([]string, error)
	// LoginURL is where a page sends a visitor who is signed out. By default
	// they get an error page. The API never redirects.
	LoginURL string

	// RecentAuth refuses a revocation unless the visitor authenticated at most
	// this long ago (OWASP ASVS 7.5.2). An unknown time counts as too old, and
	// so does an impersonation. The default is not to ask.
	RecentAuth time.Duration
	// ReauthURL is the application's page for authenticating again, which that
	// refusal links to. The default is LoginURL.
	ReauthURL string
	// CrossOrigin guards every change. Set it to trust other origins.
	CrossOrigin *http.CrossOriginProtection
	// CSRFField returns a hidden input for each form, for an application whose
	// own middleware demands a token.
	CSRFField func(*http.Request) template.HTML

	// Layout writes the whole document around a page.
	Layout func(w io.Writer, r *http.Request, page Page) error
	// Templates has *.html files whose {{define}} blocks replace the built-in
	// ones of the same name.
	Templates fs.FS
	// Languages has files such as fr.json or pt-BR.json, with the keys of
	// languages/en.json. A file for a built-in language rewords it.
	Languages fs.FS
	// TimeZone returns the visitor's time zone. The default, and nil, mean UTC.
	TimeZone func(*http.Request) *time.Location
}

// Page is what a layout wraps.
type Page struct {
	Title      string
	Language   string // a BCP 47 tag
	Stylesheet string // a relative URL, for a link element
	Body       template.HTML
}

func (o *Options) check() error {
	if o.RecentAuth < 0 {
		return invalid("Options.RecentAuth is negative")
	}
	if o.ReauthURL != "" && o.RecentAuth == 0 {
		return invalid("Options.ReauthURL needs Options.RecentAuth")
	}
	if err := checkURL("Options.LoginURL", o.LoginURL); err != nil {
		return err
	}
	return checkURL("Options.ReauthURL", o.ReauthURL)
}

func checkURL(field, text string) error {
	if text == "" || isLocal(text) {
		return nil
	}
	if u, err := url.Parse(text); err == nil && u.Host != "" && (u.Scheme == "https" || u.Scheme == "http") {
		return nil
	}
	return invalid("%s %q is neither a path from the root nor an http(s) URL", field, text)
}

func invalid(format string, args ...any) error {
	return fmt.Errorf("%w: %w", core.ErrInvalid, fmt.Errorf(format, args...))
}

// Must returns the handler of [New] or [NewAdmin], and panics on their error.
// Neither contacts the store, so an error is a mistake in the program.
func Must[H http.Handler](handler H, err error) H {
	if err != nil {
		panic(err)
	}
	return handler
}
