package jwtadapter

import (
	"encoding/json"
	"errors"
	"math/big"
	"reflect"
	"regexp"
	"strings"
	"testing"
	"time"
	"unicode/utf8"

	"github.com/golang-jwt/jwt/v5"

	"github.com/sessions/sessions/core"
	"github.com/sessions/sessions/internal/testing/testkit"
	"github.com/sessions/sessions/memstore"
)

var (
	fuzzSecret = []byte("fuzz")
	fuzzMark   = mark{core.NewID(core.User("ada"), adapterName, "key"), time.UnixMicro(1), time.UnixMicro(2)}
)

func fuzzAdapter(f *testing.F) *Adapter {
	tracker := testkit.Tracker(f, memstore.New(memstore.Options{}), core.Options{Now: testkit.NewClock().Now})
	a, err := New(tracker, []Key{{Method: jwt.SigningMethodHS256, Key: fuzzSecret}}, Options{})
	if err != nil {
		f.Fatal(err)
	}
	return a
}

func addClaims(f *testing.F) {
	for _, claims := range []string{
		`{"sub":"ada","exp":9999999999,"sid":"` + fuzzMark.String() + `"}`,
		` { "x" : [{"sid":"}\""}], "s\u0069d" : "a\n", "sub":12345678901234567890, "exp":"1e10" } `,
		`{"sid":"a","sid":null,"jti":{},"iss":true,"exp":-1}`, `null`, `[]`,
	} {
		f.Add(claims)
	}
}

func FuzzMark(f *testing.F) {
	f.Add(fuzzMark.String())
	f.Add(mark{id: fuzzMark.id}.String())
	f.Add(markPrefix + string(fuzzMark.id) + ".-1.")
	f.Fuzz(func(t *testing.T, sid string) {
		m, err := parseMark(sid)
		if err != nil {
			return
		}
		if again, err := parseMark(m.String()); err != nil || again != m || !strings.HasPrefix(sid, markPrefix+string(m.id)) {
			t.Errorf("%q reads as %v, and then as %v, %v", sid, m, again, err)
		}
	})
}

// FuzzPayload compares reading and rewriting claims with encoding/json.
func FuzzPayload(f *testing.F) {
	addClaims(f)
	a := fuzzAdapter(f)
	decode := func(text string) (claims jwt.MapClaims) {
		decoder := json.NewDecoder(strings.NewReader(text))
		decoder.UseNumber()
		_ = decoder.Decode(&claims) // nil if it is no object
		return claims
	}
	f.Fuzz(func(t *testing.T, text string) {
		p, claims := a.readPayload(text), decode(text)
		if claims == nil || !json.Valid([]byte(text)) || !utf8.ValidString(text) {
			return
		}
		for name, got := range map[string]identifier{"sub": p.subject, "sid": p.sid, "jti": p.jti, "iss": p.issuer} {
			want, _ := claims[name].(string)
			if number, ok := claims[name].(json.Number); ok {
				want = number.String()
			}
			if got.written != want {
				t.Errorf("%s is %q, want %q", name, got, want)
			}
		}
		claims["sid"] = fuzzMark.String()
		if got := decode(string(withSID(text, fuzzMark))); !reflect.DeepEqual(got, claims) {
			t.Errorf("rewritten as %v, want %v", got, claims)
		}
	})
}

// FuzzNumber compares plainNumber with math/big.
func FuzzNumber(f *testing.F) {
	for _, number := range []string{"42", "-4.20E+1", "0.00420e4", "-0.0", "12e-4", "1.5", "9007199254740993.0", "1e21"} {
		f.Add(number)
	}
	f.Fuzz(func(t *testing.T, text string) {
		if !regexp.MustCompile(`^-?(0|[1-9]\d*)(\.\d+)?([eE][-+]?\d{1,3})?$`).MatchString(text) {
			return
		}
		exact, _ := new(big.Rat).SetString(text)
		decimals, _ := exact.FloatPrec()
		if got, want := plainNumber(text), exact.FloatString(decimals); got != want {
			t.Errorf("%s is %s, want %s", text, got, want)
		}
	})
}

// FuzzVerify compares the short cut for our own header with golang-jwt's parser.
func FuzzVerify(f *testing.F) {
	addClaims(f)
	a := fuzzAdapter(f)
	parser := jwt.NewParser(jwt.WithValidMethods([]string{"HS256"}), jwt.WithExpirationRequired(), jwt.WithTimeFunc(a.tracker.Now))
	f.Fuzz(func(t *testing.T, text string) {
		signed, _ := a.keys[0].sign(a.keys[0].header + "." + segment.EncodeToString([]byte(text)))
		for _, raw := range []string{text, signed, signed + text, text + signed} {
			claims, _, err := a.verify(raw)
			token, want := parser.Parse(raw, func(*jwt.Token) (any, error) { return fuzzSecret, nil })
			if len(raw) <= maxToken && (err == nil) != (want == nil) || err == nil && !reflect.DeepEqual(claims, token.Claims) {
				t.Errorf("%q: got %v, %v; golang-jwt says %v", raw, claims, err, want)
			}
		}
	})
}

func FuzzRefresh(f *testing.F) {
	addClaims(f)
	a := fuzzAdapter(f)
	f.Fuzz(func(t *testing.T, text string) {
		if _, err := a.openRefresh(refreshPrefix + text); !errors.Is(err, core.ErrRefused) {
			t.Errorf("an unsigned token gives %v", err)
		}
		signed, _ := a.keys[0].sign(refreshPrefix + segment.EncodeToString([]byte(text)))
		if r, err := a.openRefresh(signed); err == nil && (r.Subject == "" || r.mark.id == "") || err != nil && !errors.Is(err, core.ErrRefused) {
			t.Errorf("got %+v, %v", r, err)
		}
	})
}
