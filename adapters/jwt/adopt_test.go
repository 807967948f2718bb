package jwtadapter_test

import (
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"strconv"
	"testing"
	"time"

	"github.com/golang-jwt/jwt/v5"

	jwtadapter "github.com/sessions/sessions/adapters/jwt"
	"github.com/sessions/sessions/core"
	"github.com/sessions/sessions/internal/testing/testkit"
	"github.com/sessions/sessions/memstore"
)

func TestAdoption(t *testing.T) {
	eachPair(t, func(t *testing.T, one, two *process) {
		// The tokens in one row are one session.
		rows := [][]jwt.MapClaims{
			{{"sid": "1", "jti": "a"}, {"sid": "1", "jti": "b"}, {"sid": 1}},
			{{"sid": "1", "iss": "them"}},
			{{"jti": "1"}, {"jti": "1", "role": "admin"}, {"jti": "1", "sid": ""}},
			{{"jti": "1", "iss": "them"}},
			{{}, {}},
			{{"role": "admin"}},
		}
		for i, row := range rows {
			id := one.accepts(one.legacy(row[0]))
			for _, claims := range row {
				if two.accepts(two.legacy(claims)) != id {
					t.Errorf("%v has a session of its own", claims)
				}
			}
			if s := must(one.tracker.Session(t.Context(), id))(t); !s.Adopted || s.Method.Kind != core.MethodUnknown {
				t.Errorf("session is %+v", s)
			}
			one.sessions(i + 1)
		}
		for _, row := range rows {
			one.revoke(two.accepts(two.legacy(row[0])))
			for _, claims := range row {
				two.refuses(two.legacy(claims), "user_revoked")
			}
		}
		one.events(core.EventLogin, 0)
	})
}

func TestOtherSpellingsStayRevoked(t *testing.T) {
	p := start(t, jwtadapter.Options{})
	token := p.legacy(nil)
	if err := p.LogoutRequest(bearer(token)); err != nil { // before it was ever seen
		t.Fatal(err)
	}
	// The last character of an HS256 signature has two bits that decoding ignores.
	respelled := token[:len(token)-1] + string(token[len(token)-1]+1)
	must(p.parse(respelled, jwt.MapClaims{}))(t)
	p.refuses(respelled, "logout")
}

func TestForeignSIDSpansItsTokens(t *testing.T) {
	p := start(t, jwtadapter.Options{})
	signedIn := p.clock.Now().Unix()
	mint := func(sid string) string { return p.legacy(jwt.MapClaims{"sid": sid, "auth_time": signedIn}) }
	id := p.accepts(mint("seen"))
	p.clock.Advance(90 * 24 * time.Hour)
	if p.accepts(mint("seen")) != id || p.sessions(1)[0].AuthenticatedAt.Unix() != signedIn {
		t.Error("the session did not outlive its first token")
	}
	p.revokeAll()
	p.clock.Advance(90 * 24 * time.Hour)
	p.refuses(mint("seen"), "logout_everywhere")
	p.refuses(mint("unseen"), "logout_everywhere")
	signedIn = p.clock.Now().Unix()
	p.accepts(mint("later"))
}

func TestRevokeAllRefusesUnseenTokens(t *testing.T) {
	p := start(t, jwtadapter.Options{})
	before := p.legacy(nil)
	p.revokeAll()
	p.clock.Advance(time.Second)
	p.refuses(before, "logout_everywhere")
	p.refuses(p.legacy(jwt.MapClaims{"iat": nil}), "logout_everywhere")
	p.accepts(p.legacy(nil))
}

func TestTokenStreamPushesOutNoDevice(t *testing.T) {
	p := startOn(t, memstore.New(memstore.Options{}), testkit.NewClock(), core.Options{MaxSessions: 2})
	laptop, phone := p.login("ada"), p.login("ada")
	for i := range 300 {
		p.clock.Advance(5 * time.Minute)
		p.accepts(p.legacy(jwt.MapClaims{"jti": strconv.Itoa(i)}))
	}
	p.sessions(2 + 3) // three of the stream's tokens have not expired
	p.events(core.EventRevoked, 0)
	p.events(core.EventExpired, 0)
	p.refresh(laptop.RefreshToken)
	p.refresh(phone.RefreshToken)
}

func TestKeyfuncBesideOwnKeys(t *testing.T) {
	var failure error
	theirs := []byte("their secret")
	p := start(t, jwtadapter.Options{Algorithms: []string{"HS256", "HS384"}, RefreshTTL: refreshTTL, Keyfunc: func(*jwt.Token) (any, error) {
		return jwt.VerificationKeySet{Keys: []jwt.VerificationKey{theirs}}, failure
	}})
	mint := func(method jwt.SigningMethod) jwtadapter.Tokens {
		return p.with([]jwtadapter.Key{{Method: method, Key: theirs}}, refreshing).login("ada")
	}
	own, foreign := p.login("ada"), mint(jwt.SigningMethodHS256)
	p.accepts(own.AccessToken)
	p.accepts(foreign.AccessToken)
	p.answers(p.tryRefresh(foreign.RefreshToken), http.StatusUnauthorized, "invalid_token")

	failure = fmt.Errorf("fetching keys: %w", core.ErrUnavailable)
	p.accepts(own.AccessToken)
	for _, method := range []jwt.SigningMethod{jwt.SigningMethodHS256, jwt.SigningMethodHS384} {
		p.answers(p.serve(bearer(mint(method).AccessToken)), http.StatusServiceUnavailable, "unavailable")
	}
	p.events(core.EventFailure, 1)
}

func TestResumeAgreesWithTheMiddleware(t *testing.T) {
	p := start(t, jwtadapter.Options{})
	keyless := p.with(nil, jwtadapter.Options{})
	unsorted := jwt.RegisteredClaims{Subject: "ada", Issuer: "them", ExpiresAt: jwt.NewNumericDate(p.clock.Now().Add(accessTTL))}
	for _, raw := range []string{
		p.login("ada").AccessToken, p.legacy(jwt.MapClaims{"sid": "1"}), p.legacy(jwt.MapClaims{"jti": "1"}),
		must(jwt.NewWithClaims(jwt.SigningMethodHS256, unsorted).SignedString(secret))(t),
	} {
		id := p.accepts(raw)
		forms := []*jwt.Token{
			must(p.parse(raw, new(appClaims)))(t),
			{Claims: must(p.parse(raw, jwt.MapClaims{}))(t).Claims, Valid: true},
		}
		for _, token := range forms {
			if current := must(keyless.Resume(t.Context(), token, core.Client{}))(t); current.ID != id {
				t.Errorf("%+v has a session of its own", token.Claims)
			}
		}
		p.revoke(id)
		for _, token := range forms {
			if _, err := keyless.Resume(t.Context(), token, core.Client{}); !errors.Is(err, core.ErrRefused) {
				t.Errorf("after the revocation: %v", err)
			}
		}
	}
}

func TestResumeRefusesWhatWasNotVerified(t *testing.T) {
	p := start(t, jwtadapter.Options{})
	forged, _ := p.parse(p.legacy(nil)+"A", jwt.MapClaims{})
	for _, token := range []*jwt.Token{
		nil, forged,
		{Claims: p.claims("ada"), Method: jwt.SigningMethodNone, Valid: true},
		must(p.parse(p.legacy(jwt.MapClaims{"exp": nil}), jwt.MapClaims{}))(t),
	} {
		if _, err := p.Resume(t.Context(), token, core.Client{}); !errors.Is(err, core.ErrRefused) {
			t.Errorf("%+v: got %v, want ErrRefused", token, err)
		}
	}
	p.sessions(0)

	_, err := p.Resume(t.Context(), &jwt.Token{Claims: new(appClaims), Valid: true}, core.Client{})
	wantInvalid(t, err, `lost "sid"`)
	_, err = p.Resume(t.Context(), &jwt.Token{Claims: p.claimsWith(jwt.MapClaims{"sub": float64(1 << 53)}), Valid: true}, core.Client{})
	wantInvalid(t, err, "rounded")
	exact := &jwt.Token{Claims: p.claimsWith(jwt.MapClaims{"sub": json.Number("9007199254740993")}), Valid: true}
	if current := must(p.Resume(t.Context(), exact, core.Client{}))(t); current.Subject.ID != "9007199254740993" {
		t.Errorf("subject is %q", current.Subject.ID)
	}
}
