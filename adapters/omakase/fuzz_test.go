package omakase

import (
	"bytes"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
)

func FuzzMark(f *testing.F) {
	for _, seed := range []string{"", "t.abc", "p.abc.hf3k2j1a0b", "e..-1", "s.x.y.z", "c.abc..def.def.ghi"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		m := parseMark(text)
		if again := parseMark(m.String()); again.kind != m.kind || again.value != m.value || !again.at.Equal(m.at) || again.actor != m.actor {
			t.Errorf("%q reads as %+v, then as %+v", text, m, again)
		}
	})
}

func FuzzLoginBody(f *testing.F) {
	f.Add("application/json", []byte(`{"a":[{"email":1}],"":{"":"`))
	f.Add("multipart/form-data; boundary=b", []byte("--b\r\nContent-Disposition: form-data; name=email\r\n\r\nada\r\n--b--"))
	f.Add("", []byte("\xff\xfeemail=%zz&]=&[=."))
	f.Fuzz(func(t *testing.T, contentType string, body []byte) {
		r := httptest.NewRequest(http.MethodPost, "/login", bytes.NewReader(body))
		r.Header.Set("Content-Type", contentType)
		readAttempt(r, "email")
		if got, err := io.ReadAll(r.Body); err != nil || !bytes.Equal(got, body) {
			t.Errorf("the handler would read %q, %v", got, err)
		}
	})
}

// BenchmarkLoginBody is the costliest body that is known: many tokens, then blanks.
func BenchmarkLoginBody(b *testing.B) {
	body := "[" + strings.Repeat("1,", maxBody/4) + "1]" + strings.Repeat("\u0085", maxBody/4)
	for b.Loop() {
		readAttempt(httptest.NewRequest(http.MethodPost, "/login", strings.NewReader(body)), "")
	}
}
