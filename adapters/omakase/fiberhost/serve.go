package fiberhost

import (
	"bytes"
	"context"
	"errors"
	"io"
	"net/http"
	"net/url"
	"reflect"
	"strings"

	"github.com/sessions/sessions/adapters/omakase"
)

// Ctx is the part of fiber.Ctx that this package uses.
type Ctx interface {
	Method(override ...string) string
	Path(override ...string) string
	OriginalURL() string
	Host() string
	IP() string
	GetReqHeaders() map[string][]string
	Body() []byte
	Set(key, value string)
	Locals(key any, value ...any) any
	Context() context.Context
	SetContext(context.Context)
	Next() error
}

// Response is what fiber.Ctx.Response returns.
type Response interface {
	StatusCode() int
	SetStatusCode(int)
	AppendBody([]byte)
}

type requestKey struct{}

// Serve runs the rest of the request inside the adapter's middleware:
//
//	app.Use(func(c fiber.Ctx) error { return fiberhost.Serve(auth, c, session.FromContext(c), c.Response()) })
//
// Handlers then find their session with core.FromContext(c.Context()).
func Serve(auth *omakase.Adapter, c Ctx, session Session, response Response) (err error) {
	w := &writer{header: http.Header{}, response: response}
	r := requestOf(c).WithContext(context.WithValue(c.Context(), sessionKey{}, session))
	auth.Middleware(http.HandlerFunc(func(inner http.ResponseWriter, r *http.Request) {
		w.passed = true
		c.Locals(requestKey{}, r)
		c.SetContext(r.Context())
		err = c.Next()
		inner.WriteHeader(statusOf(err, response))
	})).ServeHTTP(w, r)
	for name, values := range w.header {
		for _, value := range values {
			c.Set(name, value) // which adds a Set-Cookie to the others
		}
	}
	return err
}

// Request returns the request as the adapter sees it, for core.Label and the
// adapter's own calls. Outside [Serve] it is one that the adapter has not seen.
func Request(c Ctx) *http.Request {
	if r, ok := c.Locals(requestKey{}).(*http.Request); ok {
		return r
	}
	return requestOf(c)
}

// Page gives the request's session to a net/http handler, such as the devices
// page, that is mounted with Fiber's adaptor.HTTPHandler.
func Page(page http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if seen, ok := r.Context().Value(requestKey{}).(*http.Request); ok { // that context has Fiber's locals
			r = r.WithContext(seen.Context())
		}
		page.ServeHTTP(w, r)
	})
}

// requestOf copies every string, as the index outlives Fiber's buffers.
func requestOf(c Ctx) *http.Request {
	_, query, _ := strings.Cut(c.OriginalURL(), "?")
	r := &http.Request{
		Method: strings.Clone(c.Method()), URL: &url.URL{Path: strings.Clone(c.Path()), RawQuery: strings.Clone(query)},
		Host: strings.Clone(c.Host()), RemoteAddr: strings.Clone(c.IP()), Header: http.Header{}, Body: io.NopCloser(&body{c: c}),
	}
	for name, values := range c.GetReqHeaders() {
		for _, value := range values {
			r.Header.Add(strings.Clone(name), strings.Clone(value))
		}
	}
	return r
}

// body waits to be read, which happens only at a login: asking Fiber for it would buffer an upload.
type body struct {
	c      Ctx
	reader io.Reader
}

func (b *body) Read(p []byte) (int, error) {
	if b.reader == nil {
		b.reader = bytes.NewReader(b.c.Body())
	}
	return b.reader.Read(p)
}

// statusOf foresees Fiber's error handler, which runs after all middleware.
func statusOf(err error, response Response) int {
	if err == nil {
		return response.StatusCode()
	}
	for ; err != nil; err = errors.Unwrap(err) {
		// A fiber.Error has its status in a field, and no method that gives it.
		if v := reflect.Indirect(reflect.ValueOf(err)); v.Kind() == reflect.Struct {
			if code := v.FieldByName("Code"); code.CanInt() && code.Int() >= http.StatusOK && code.Int() < 600 {
				return int(code.Int())
			}
		}
	}
	return http.StatusInternalServerError
}

// writer takes the middleware's cookies, and its answer if it lets no handler run.
type writer struct {
	header   http.Header
	response Response
	passed   bool
}

func (w *writer) Header() http.Header { return w.header }

func (w *writer) WriteHeader(status int) {
	if !w.passed {
		w.response.SetStatusCode(status)
	}
}

func (w *writer) Write(p []byte) (int, error) {
	w.response.AppendBody(p)
	return len(p), nil
}
