package jwtadapter_test

import (
	"crypto"
	"crypto/ecdsa"
	"crypto/ed25519"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/rsa"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"net/http"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/golang-jwt/jwt/v5"

	jwtadapter "github.com/sessions/sessions/adapters/jwt"
	"github.com/sessions/sessions/core"
)

var newRSAKey = sync.OnceValues(func() (*rsa.PrivateKey, error) { return rsa.GenerateKey(rand.Reader, 2048) })

func rsaKey(t testing.TB) *rsa.PrivateKey { return must(newRSAKey())(t) }

func ecdsaKey(t testing.TB) *ecdsa.PrivateKey {
	return must(ecdsa.GenerateKey(elliptic.P256(), rand.Reader))(t)
}

func publicPEM(t testing.TB) []byte {
	return pem.EncodeToMemory(&pem.Block{Type: "PUBLIC KEY", Bytes: must(x509.MarshalPKIXPublicKey(rsaKey(t).Public()))(t)})
}

func TestEachAlgorithm(t *testing.T) {
	for _, key := range []jwtadapter.Key{
		{Method: jwt.SigningMethodHS512, Key: secret},
		{Method: jwt.SigningMethodRS256, Key: rsaKey(t)},
		{Method: jwt.SigningMethodPS256, Key: rsaKey(t)},
		{Method: jwt.SigningMethodES256, Key: ecdsaKey(t)},
		{Method: jwt.SigningMethodEdDSA, Key: ed25519.NewKeyFromSeed(secret)},
	} {
		t.Run(key.Method.Alg(), func(t *testing.T) {
			p := start(t, refreshing).with([]jwtadapter.Key{key}, refreshing)
			tokens := p.refresh(p.login("ada").RefreshToken)
			if signer, ok := key.Key.(crypto.Signer); ok {
				key.Key = signer.Public()
			}
			p.with([]jwtadapter.Key{key}, jwtadapter.Options{}).accepts(tokens.AccessToken)

			older := func(raw string) (*jwt.Token, error) {
				return jwt.Parse(raw, func(*jwt.Token) (any, error) { return key.Key, nil })
			}
			must(older(tokens.AccessToken))(t)
			header, _, _ := strings.Cut(tokens.AccessToken, ".")
			for _, disguise := range []string{
				tokens.RefreshToken, header + "." + tokens.RefreshToken, header + "." + strings.TrimPrefix(tokens.RefreshToken, "ssr1_"),
			} {
				if _, err := older(disguise); err == nil {
					t.Errorf("an older verifier took %s for an access token", disguise)
				}
				p.refuses(disguise, "invalid_token")
			}
			for _, disguise := range []string{
				tokens.AccessToken, "ssr1_" + tokens.AccessToken, "ssr1_" + strings.TrimPrefix(tokens.AccessToken, header+"."),
			} {
				p.answers(p.tryRefresh(disguise), http.StatusUnauthorized, "invalid_token")
			}
			p.sessions(1)
		})
	}
}

func TestKeyRotation(t *testing.T) {
	unnamed := start(t, refreshing)
	first := unnamed.login("ada")

	old, next := ecdsaKey(t), ecdsaKey(t)
	named := unnamed.with([]jwtadapter.Key{
		{ID: "2", Method: jwt.SigningMethodES256, Key: old},
		{ID: "1", Method: jwt.SigningMethodHS256, Key: secret},
	}, refreshing)
	named.accepts(first.AccessToken)
	second := named.refresh(first.RefreshToken)

	newest := jwtadapter.Key{ID: "3", Method: jwt.SigningMethodES256, Key: next}
	rotated := named.with([]jwtadapter.Key{newest, {ID: "2", Method: jwt.SigningMethodES256, Key: old.Public()}}, refreshing)
	rotated.accepts(second.AccessToken)
	rotated.refuses(first.AccessToken, "invalid_token")
	third := rotated.refresh(second.RefreshToken)
	if token, _, _ := jwt.NewParser().ParseUnverified(third.AccessToken, jwt.MapClaims{}); token.Header["kid"] != "3" {
		t.Errorf("header is %v", token.Header)
	}

	retired := rotated.with([]jwtadapter.Key{newest}, refreshing)
	retired.refuses(second.AccessToken, "invalid_token")
	retired.answers(retired.tryRefresh(second.RefreshToken), http.StatusUnauthorized, "invalid_token")
	if retired.accepts(third.AccessToken) != first.Session.ID {
		t.Error("the session changed with the keys")
	}
}

func TestUnsafeSignaturesAreRefused(t *testing.T) {
	secrets := map[string][]byte{}
	p := start(t, refreshing).with([]jwtadapter.Key{{Method: jwt.SigningMethodRS256, Key: rsaKey(t)}}, jwtadapter.Options{
		Algorithms: []string{"HS384"}, Keyfunc: func(*jwt.Token) (any, error) { return secrets["unknown"], nil },
	})
	for _, key := range []jwtadapter.Key{
		{Method: jwt.SigningMethodNone, Key: jwt.UnsafeAllowNoneSignatureType},
		{Method: jwt.SigningMethodHS256, Key: publicPEM(t)},
		{Method: jwt.SigningMethodHS384, Key: publicPEM(t)},
		{Method: jwt.SigningMethodHS384, Key: []byte{}},
		{Method: jwt.SigningMethodPS256, Key: rsaKey(t)}, // the right key, but not its algorithm
	} {
		p.refuses(must(jwt.NewWithClaims(key.Method, p.claims("ada")).SignedString(key.Key))(t), "invalid_token")
	}
	p.sessions(0)
}

func TestNewNamesTheWrongKey(t *testing.T) {
	tracker := start(t, refreshing).tracker
	for want, key := range map[string]jwtadapter.Key{
		"Method is nil":             {Key: secret},
		`Method is nil or "none"`:   {Method: jwt.SigningMethodNone, Key: jwt.UnsafeAllowNoneSignatureType},
		"Key is empty":              {Method: jwt.SigningMethodHS256, Key: []byte{}},
		"Key is empty or":           {Method: jwt.SigningMethodRS256, Key: (*rsa.PrivateKey)(nil)},
		"Key is empty or inc":       {Method: jwt.SigningMethodEdDSA, Key: ed25519.PrivateKey(secret)},
		"Key is empty or incomplet": {Method: jwt.SigningMethodES256},
		"Key is a string":           {Method: jwt.SigningMethodHS256, Key: "secret"},
		"Key is a public key":       {Method: jwt.SigningMethodHS256, Key: publicPEM(t)},
		"Key does not fit RS256":    {Method: jwt.SigningMethodRS256, Key: secret},
		"Key does not fit ES384":    {Method: jwt.SigningMethodES384, Key: ecdsaKey(t)},
		"Key does not fit ES256":    {Method: jwt.SigningMethodES256, Key: rsaKey(t).Public()},
		`ID "1" is used twice`:      {ID: "1", Method: jwt.SigningMethodHS256, Key: secret},
	} {
		_, err := jwtadapter.New(tracker, []jwtadapter.Key{{ID: "1", Method: jwt.SigningMethodHS256, Key: secret}, key}, refreshing)
		wantInvalid(t, err, "keys[1]."+want)
	}
}

func TestNewNamesTheWrongOption(t *testing.T) {
	tracker := start(t, refreshing).tracker
	keyfunc := func(*jwt.Token) (any, error) { return secret, nil }
	shared := new(appClaims)
	for want, opts := range map[string]jwtadapter.Options{
		"Scope":                 {Scope: strings.Repeat("x", 257)},
		"SubjectClaim":          {SubjectClaim: "sid"},
		"RefreshTTL is neg":     {RefreshTTL: -1},
		"RefreshTTL is 3.6µs":   {RefreshTTL: 3600},
		"RefreshTTL needs":      {RefreshTTL: time.Hour},
		"RefreshGrace":          {RefreshGrace: -1},
		"Leeway":                {Leeway: 2 * time.Hour},
		"Keyfunc needs":         {Keyfunc: keyfunc},
		"Algorithms needs":      {Algorithms: []string{"RS256"}},
		`Algorithms: "none"`:    {Keyfunc: keyfunc, Algorithms: []string{"none"}},
		`Algorithms: "RS255"`:   {Keyfunc: keyfunc, Algorithms: []string{"RS255"}},
		"Issuers":               {Issuers: []string{""}},
		"Audiences":             {Audiences: []string{""}},
		"Cookie":                {Cookie: "two words"},
		"Header":                {Header: "X-Token:"},
		"Scheme":                {Scheme: "two words"},
		"Lifetime":              {Lifetime: 3600},
		"SessionClaims has an":  {SessionClaims: []string{""}},
		"SessionClaims has the": {SessionClaims: []string{"sub"}},
		"NewClaims":             {NewClaims: func() jwt.Claims { return appClaims{} }},
		"NewClaims must return": {NewClaims: func() jwt.Claims { return shared }},
		"NewClaims must":        {NewClaims: func() jwt.Claims { return nil }},
	} {
		_, err := jwtadapter.New(tracker, nil, opts)
		wantInvalid(t, err, "Options."+want)
	}
	_, err := jwtadapter.New(nil, hmacKeys, refreshing)
	wantInvalid(t, err, "tracker")
}

func TestCallsThatLackTheirConfiguration(t *testing.T) {
	full := start(t, refreshing)
	tokens := full.login("ada")
	bare := full.with(nil, jwtadapter.Options{})
	_, err := bare.Issue(t.Context(), bare.claims("ada"), jwtadapter.Login{})
	wantInvalid(t, err, "keys[0]")
	_, err = bare.Refresh(t.Context(), tokens.RefreshToken, core.Client{}, bare.claimsFor)
	wantInvalid(t, err, "Options.RefreshTTL")
	_, err = full.Refresh(t.Context(), tokens.RefreshToken, core.Client{}, nil)
	wantInvalid(t, err, "ClaimsFunc")
	wantInvalid(t, bare.LogoutRequest(bearer(tokens.AccessToken)), "Options.Keyfunc")
	bare.answers(bare.serve(bearer(tokens.AccessToken)), http.StatusInternalServerError, "server_error")
}

func wantInvalid(t *testing.T, err error, want string) {
	t.Helper()
	if !errors.Is(err, core.ErrInvalid) || !strings.Contains(err.Error(), want) {
		t.Errorf("got %v; want ErrInvalid with %q", err, want)
	}
}
