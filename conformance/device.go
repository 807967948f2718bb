package conformance

import (
	"cmp"
	"encoding/json"
	"fmt"
	"maps"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/sessions/sessions/core"
)

const (
	scopeHeader = "X-Conformance-Scope"
	// pageHeader repeats Page's answer, as that to a HEAD request has no body.
	pageHeader = "X-Conformance-Session"
)

// Device is one browser or app: its address, headers, cookies and tokens. The
// suite makes them. What one holds counts as a secret, unless it is an identity or an ID.
type Device struct {
	// Scope is the one to act in: core.DefaultScope or Harness.OtherScope.
	Scope string

	addr    string
	header  http.Header
	cookies map[string]string // by name alone, whatever their path or domain
	tokens  map[string]string
	secrets *journal
	method  string // that Visit tries before GET
	scheme  string // of the Authorization header, if not "Bearer"
}

// Client describes the device, for a host that is not HTTP.
func (d *Device) Client() core.Client {
	h := d.header.Clone()
	var pairs []string
	for _, name := range slices.Sorted(maps.Keys(d.cookies)) {
		pairs = append(pairs, name+"="+d.cookies[name])
	}
	if len(pairs) > 0 {
		h.Set("Cookie", strings.Join(pairs, "; "))
	}
	if token := d.Bearer(); token != "" {
		h.Set("Authorization", cmp.Or(d.scheme, "Bearer")+" "+token)
	}
	return core.Client{Addr: d.addr, Header: h}
}

// SetBearer keeps a token for this scope, which requests then carry in their
// Authorization header. The empty string drops it.
func (d *Device) SetBearer(token string) { d.SetSecret("", token) }

// Bearer returns what SetBearer kept.
func (d *Device) Bearer() string { return d.Secret("") }

// SetSecret keeps any other secret, such as a refresh token or an OAuth code.
func (d *Device) SetSecret(name, value string) {
	d.tokens[d.Scope+" "+name] = value
	d.secrets.add(value)
}

// Secret returns what SetSecret kept in this scope.
func (d *Device) Secret(name string) string { return d.tokens[d.Scope+" "+name] }

// Do serves r as a request from the device, and keeps the cookies of the answer.
// To reach a server of its own, pass a reverse proxy as h.
func (d *Device) Do(h http.Handler, r *http.Request) *httptest.ResponseRecorder {
	client, w := d.Client(), httptest.NewRecorder()
	maps.Copy(client.Header, r.Header)
	r = r.Clone(r.Context())
	r.RemoteAddr, r.Header = client.Addr, client.Header
	r.Header.Set(scopeHeader, d.Scope)
	h.ServeHTTP(w, r)

	response := w.Result()
	defer func() { _ = response.Body.Close() }()
	for _, c := range response.Cookies() {
		d.secrets.add(c.Value)
		if c.MaxAge < 0 || c.MaxAge == 0 && !c.Expires.IsZero() && c.Expires.Before(time.Now()) {
			delete(d.cookies, c.Name)
		} else {
			d.cookies[c.Name] = c.Value
		}
	}
	return w
}

// Post sends a form and returns the answer's body. A status of 400 or more is
// an error: 400, 401, 403 and 422 match core.ErrRefused, and 503 core.ErrUnavailable.
func (d *Device) Post(h http.Handler, path string, form url.Values) (body string, err error) {
	r := httptest.NewRequest(http.MethodPost, path, strings.NewReader(form.Encode()))
	r.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	w := d.Do(h, r)
	if w.Code >= http.StatusBadRequest {
		return w.Body.String(), statusError(r, w, http.StatusBadRequest, http.StatusUnprocessableEntity)
	}
	return w.Body.String(), nil
}

// Visit is Harness.Request for an HTTP host that serves [Page] at path, to the
// signed-in only. A redirect, 401 or 403 is a refusal. At times it tries another
// method than GET first, so mount the page for all methods if you can.
func (d *Device) Visit(h http.Handler, path string) (current core.Current, err error) {
	if d.method != "" {
		w := d.Do(h, httptest.NewRequest(d.method, path, nil))
		if text, err := url.QueryUnescape(w.Header().Get(pageHeader)); err == nil && json.Unmarshal([]byte(text), &current) == nil {
			return current, nil
		}
	}
	r := httptest.NewRequest(http.MethodGet, path, nil)
	w := d.Do(h, r)
	if w.Code != http.StatusOK {
		return current, statusError(r, w)
	}
	if err := json.Unmarshal(w.Body.Bytes(), &current); err != nil {
		return current, fmt.Errorf("GET %s was not answered by conformance.Page: %w", path, err)
	}
	return current, nil
}

// Page answers with the request's session, for [Device.Visit]. Mount it behind
// the application's own check that someone is signed in.
func Page(w http.ResponseWriter, r *http.Request) {
	current, _ := core.FromScope(r.Context(), r.Header.Get(scopeHeader))
	text, _ := json.Marshal(current) // Visit notices a broken answer
	w.Header().Set(pageHeader, url.QueryEscape(string(text)))
	_, _ = w.Write(append(text, '\n'))
}

// httpError is an answer that is no success.
type httpError struct {
	what, body string
	kind       error // nil unless it is a refusal or an outage
}

func (e *httpError) Unwrap() error { return e.kind }

func (e *httpError) Error() string {
	if e.kind == nil {
		return fmt.Sprintf("%s %.200q", e.what, e.body)
	}
	return fmt.Sprintf("%s %.200q: %v", e.what, e.body, e.kind)
}

func statusError(r *http.Request, w *httptest.ResponseRecorder, refusals ...int) error {
	e := &httpError{what: fmt.Sprintf("%s %s answered %d", r.Method, r.URL.Path, w.Code), body: w.Body.String()}
	switch {
	case w.Code == http.StatusServiceUnavailable:
		e.kind = core.ErrUnavailable
	case w.Code/100 == 3, w.Code == http.StatusUnauthorized, w.Code == http.StatusForbidden, slices.Contains(refusals, w.Code):
		e.kind = core.ErrRefused
	}
	return e
}

func (d *Device) peer() netip.Addr { return netip.MustParseAddrPort(d.addr).Addr() }

// ip is the address that the index should have.
func (d *Device) ip() netip.Addr {
	if netip.MustParsePrefix(proxies).Contains(d.peer()) {
		return netip.MustParseAddr(d.header.Get("X-Forwarded-For"))
	}
	return d.peer()
}

// copy is the device as it is now, as a thief or a parallel tab would have it.
func (d *Device) copy() *Device {
	c := *d
	c.header, c.cookies, c.tokens = d.header.Clone(), maps.Clone(d.cookies), maps.Clone(d.tokens)
	return &c
}

func (d *Device) holdsSame(other *Device) bool {
	return maps.Equal(d.cookies, other.cookies) && maps.Equal(d.tokens, other.tokens)
}

// in is the same device, acting in another scope.
func (d *Device) in(scope string) *Device {
	c := *d
	c.Scope = scope
	return &c
}
