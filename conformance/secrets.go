package conformance

import (
	"encoding/base64"
	"encoding/hex"
	"errors"
	"fmt"
	"net/url"
	"slices"
	"strings"
	"sync"

	"github.com/sessions/sessions/core"
)

// A shorter value could match by chance.
const minSecret = 12

// journal collects text: the secrets that devices held, or what was stored and logged.
type journal struct {
	mu    sync.Mutex
	lines []string
}

func (j *journal) add(lines ...string) {
	j.mu.Lock()
	defer j.mu.Unlock()
	j.lines = append(j.lines, lines...)
}

func (j *journal) Write(p []byte) (int, error) {
	j.add(string(p))
	return len(p), nil
}

func (j *journal) all() []string {
	j.mu.Lock()
	defer j.mu.Unlock()
	return slices.Clone(j.lines)
}

func (j *journal) distinct() []string { return slices.Compact(slices.Sorted(slices.Values(j.all()))) }

// noted keeps an error of the harness for the search. A page may show its own
// client a cookie's value, as a form with a CSRF token does, so of a page only
// the bearer token counts.
func (s *scene) noted(d *Device, err error) error {
	if page, ok := errors.AsType[*httpError](err); ok {
		if token := d.Bearer(); len(token) >= minSecret && strings.Contains(page.body, token) {
			s.errors.add(page.body)
		}
	} else if err != nil {
		s.errors.add(err.Error())
	}
	return err
}

func (s *scene) keepsNoSecret() {
	_ = s.tracker.Flush(s.ctx) // fails if the store is down
	var listed []string
	for _, e := range s.events(core.Query{}) {
		s.public.add(string(e.Session))
		listed = append(listed, fmt.Sprintln(e.Identity, e.Adapter, e.Method, e.UserAgent, e.Failure, e.Actor))
	}
	public := s.public.distinct()
	var forms [][]string
	for _, secret := range s.secrets.distinct() {
		if isSecret(secret, public) {
			forms = append(forms, formsOf(secret))
		}
	}
	for _, place := range []struct {
		name  string
		lines []string
		cause cause
	}{
		{"stored", s.disk.written.distinct(), "A credential or password is put in Metadata, UpstreamID, Identity, Method or a Task. Only a Key may be secret."},
		{"listed", listed, "A credential or password is put in Identity, Method, Reason or Actor."},
		{"logged", s.logged.all(), "A credential or password is logged, or is in an error that goes to Tracker.Report."},
		{"put in an error", s.errors.distinct(), "An error quotes the credential or the password."},
	} {
		// An identity is stored in lower case.
		text := strings.ToLower(strings.Join(place.lines, "\n"))
		for _, secret := range forms {
			for _, form := range secret {
				if at := strings.Index(text, strings.ToLower(form)); at >= 0 {
					place.cause.expect(false, "the secret %.80q was %s, in %q", secret[0], place.name, text[max(at-150, 0):min(at+60, len(text))])
				}
			}
		}
	}
}

// isSecret is false for a value that is little more than public text, such as a cookie with an email address.
func isSecret(value string, public []string) bool {
	readings := []string{value}
	for _, unescape := range []func(string) (string, error){url.QueryUnescape, url.PathUnescape} {
		if plain, err := unescape(value); err == nil {
			readings = append(readings, plain)
		}
	}
	return !slices.ContainsFunc(readings, func(text string) bool {
		text = strings.ToLower(text)
		for _, known := range slices.Backward(public) { // so that a text goes before its prefix
			if known = strings.ToLower(known); strings.Contains(known, text) {
				return true
			} else if len(known) >= minSecret/2 {
				text = strings.ReplaceAll(text, known, "")
			}
		}
		return len(text) < minSecret
	})
}

// formsOf lists the ways in which a secret gets written, itself first.
func formsOf(secret string) []string {
	raw := []byte(secret)
	forms := []string{secret, url.QueryEscape(secret), hex.EncodeToString(raw), strings.Trim(fmt.Sprintf("%d", raw), "[]")}
	whole := raw[:len(raw)/3*3] // what follows changes the last letters
	forms = append(forms, base64.RawStdEncoding.EncodeToString(whole), base64.RawURLEncoding.EncodeToString(whole))
	if plain, err := url.QueryUnescape(secret); err == nil {
		forms = append(forms, plain)
	}
	// Without its prefix, or cut to fit a field.
	if keep := min(len(secret)*4/5, 200); keep >= 20 {
		forms = append(forms, secret[:keep], secret[len(secret)-keep:])
	}
	return slices.Compact(forms)
}
