package kratostest

import (
	"bytes"
	"embed"
	"encoding/json"
	"io/fs"
	"net/http"
	"net/http/httptest"
	"path"
	"strings"
	"testing"
)

// The recordings are of Kratos v26.2.0, with fake values in place of its secrets.
//
//go:embed testdata/*.json
var recordings embed.FS

// Recording is a webhook that Kratos sent (ctx-*, index-*) or an exchange with its API (api-*).
type Recording struct {
	Message // the webhook, or the response
	Status  int
	Request struct {
		Message
		Method, Path string
	}
}

// Message is a recorded header and body.
type Message struct {
	Headers map[string]json.RawMessage
	Body    json.RawMessage
}

// Names lists the recordings that match a pattern such as "ctx-*".
func Names(pattern string) []string {
	names, _ := fs.Glob(recordings, "testdata/"+pattern+".json")
	for i, name := range names {
		names[i] = strings.TrimSuffix(path.Base(name), ".json")
	}
	return names
}

// Load reads a recording.
func Load(t testing.TB, name string) Recording {
	t.Helper()
	data, err := recordings.ReadFile("testdata/" + name + ".json")
	if err != nil {
		t.Fatal(err)
	}
	return Decode[Recording](t, data)
}

// Decode reads JSON or fails the test.
func Decode[T any](t testing.TB, data []byte) (value T) {
	t.Helper()
	if err := json.Unmarshal(data, &value); err != nil {
		t.Fatalf("%v in %s", err, data)
	}
	return value
}

// Header leaves out the lengths, which the fake values have made wrong.
func (m Message) Header() http.Header {
	header := http.Header{}
	for name, raw := range m.Headers {
		values := []string{""}
		if json.Unmarshal(raw, &values[0]) != nil {
			_ = json.Unmarshal(raw, &values) // Set-Cookie is a list
		}
		header[http.CanonicalHeaderKey(name)] = values
	}
	header.Del("Content-Length")
	header.Del("Transfer-Encoding")
	return header
}

// Bytes returns the body as it was sent.
func (m Message) Bytes() []byte {
	var text string
	if len(m.Body) == 0 || json.Unmarshal(m.Body, &text) == nil {
		return []byte(text)
	}
	return m.Body
}

// NewRequest returns a request with this header and body, for a handler.
func (m Message) NewRequest(method, target string) *http.Request {
	r := httptest.NewRequest(method, target, bytes.NewReader(m.Bytes()))
	r.Header = m.Header()
	return r
}

// ServeHTTP gives the recorded response.
func (rec Recording) ServeHTTP(w http.ResponseWriter, _ *http.Request) {
	for name, values := range rec.Header() {
		w.Header()[name] = values
	}
	w.WriteHeader(rec.Status)
	_, _ = w.Write(rec.Bytes())
}
