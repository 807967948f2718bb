package jwtadapter

import (
	"time"

	"github.com/golang-jwt/jwt/v5"
	"github.com/tidwall/gjson"

	"github.com/sessions/sessions/core"
)

// grant is a pair of tokens that is about to be issued.
type grant struct {
	claims         payload
	subject        core.Subject
	at             time.Time
	accessExpires  time.Time // with the leeway, and any time left to renew it
	refreshExpires time.Time
}

// sessionExpires is when neither token is accepted any more.
func (g *grant) sessionExpires() time.Time { return later(g.accessExpires, g.refreshExpires) }

// newGrant is for claims that we sign.
func (a *Adapter) newGrant(claims jwt.Claims) (*grant, error) {
	if err := a.canSign(); err != nil {
		return nil, err
	}
	if all, ok := claims.(jwt.MapClaims); ok {
		claims = withNumericDates(all, time.Second)
	}
	g, err := a.checkClaims(claims)
	if err == nil {
		g.refreshExpires = g.at.Add(a.opts.RefreshTTL).Truncate(time.Second)
	}
	return g, err
}

// unsignedGrant is for claims that another library signs, of which it returns a copy.
func (a *Adapter) unsignedGrant(claims jwt.MapClaims) (jwt.MapClaims, *grant, error) {
	if claims = withNumericDates(claims, time.Second); claims != nil && claims["exp"] == nil {
		if a.opts.Lifetime == 0 {
			return nil, nil, invalid(`claims have no "exp"; if the library that signs adds it, set Options.Lifetime`)
		}
		claims["exp"] = a.tracker.Now().Add(a.opts.Lifetime).Unix()
	}
	g, err := a.checkClaims(claims)
	return claims, g, err
}

func (a *Adapter) checkClaims(claims jwt.Claims) (*grant, error) {
	p, err := a.encode(claims)
	if err != nil {
		return nil, err
	}
	now := a.tracker.Now()
	switch claim := a.missing(&p); {
	case claim != "":
		return nil, invalid("claims have no %q", claim)
	case !p.expires.After(now):
		return nil, invalid(`claim "exp" has passed: it is %s`, p.expires.UTC().Format(time.RFC3339))
	case p.sid.text != "" && !p.marked():
		return nil, invalid(`claims have a "sid" of their own; sign them as before and they are adopted by it`)
	case p.notice:
		return nil, invalid(`by their "typ" or "events", the claims are those of a logout token or a security event`)
	}
	p.issued = now
	return &grant{claims: p, subject: a.subject(p.subject.text), at: now, accessExpires: a.lastUse(&p)}, nil
}

// tokens signs the grant, with a refresh token of the first generation.
func (a *Adapter) tokens(g *grant, m mark) (Tokens, error) {
	tokens, err := a.accessToken(g, m)
	if err == nil && a.opts.RefreshTTL > 0 {
		tokens.RefreshToken, err = a.refreshToken(g, m, 0)
	}
	return tokens, err
}

func (a *Adapter) accessToken(g *grant, m mark) (Tokens, error) {
	k := &a.keys[0]
	token, err := k.sign(k.header + "." + segment.EncodeToString(withSID(g.claims.json, m)))
	return Tokens{AccessToken: token, TokenType: a.opts.Scheme, ExpiresIn: g.claims.expires.Unix() - g.at.Unix()}, err
}

// withSID copies every other claim byte for byte.
func withSID(claims string, m mark) []byte {
	text := []byte{'{'}
	gjson.Parse(claims).ForEach(func(name, value gjson.Result) bool {
		if name.Str != "sid" {
			text = append(text, name.Raw+":"+value.Raw+","...)
		}
		return true
	})
	return append(text, `"sid":"`+m.String()+`"}`...)
}
