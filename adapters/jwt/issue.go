package jwtadapter

import (
	"cmp"
	"context"
	"crypto/rand"

	"github.com/golang-jwt/jwt/v5"

	"github.com/sessions/sessions/core"
)

// Login describes the sign-in that tokens are issued for. Every field is
// optional, and means what it does in [core.Login].
type Login struct {
	Client core.Client
	// Method defaults to what [core.Label] said about the request.
	Method   core.Method
	Identity string
	Metadata core.Metadata
	Replaces core.ID
}

// Tokens is what a client gets. Its JSON is an OAuth 2 token response.
type Tokens struct {
	AccessToken  string `json:"access_token"`
	TokenType    string `json:"token_type"`              // Options.Scheme
	ExpiresIn    int64  `json:"expires_in"`              // seconds, of the access token
	RefreshToken string `json:"refresh_token,omitempty"` // needs Options.RefreshTTL

	Session core.Current `json:"-"`
}

// Issue records a login and signs the claims, a struct or a jwt.MapClaims, with
// "sid" added. They need "exp" and the subject, and are not changed. Each call
// starts a new session. It works during an outage too.
func (a *Adapter) Issue(ctx context.Context, claims jwt.Claims, login Login) (Tokens, error) {
	g, err := a.newGrant(claims)
	if err != nil {
		return Tokens{}, err
	}
	m := newMark(g.subject)
	// Signed first, so that a failure leaves no session behind.
	tokens, err := a.tokens(g, m)
	if err != nil {
		return Tokens{}, err
	}
	m, current, err := a.login(ctx, g, m, login)
	if err == nil && !current.Verified {
		tokens, err = a.tokens(g, m)
	}
	if err != nil {
		return Tokens{}, err
	}
	tokens.Session = current
	return tokens, nil
}

// IssueClaims is [Adapter.Issue] where another library signs, and needs no keys.
// It records a login, and returns a copy of the claims with "sid" added. Every
// token that carries that "sid" belongs to the session, so a library that
// refreshes by copying claims stays revocable. Claims without "exp" get one
// from Options.Lifetime.
func (a *Adapter) IssueClaims(ctx context.Context, claims map[string]any, login Login) (map[string]any, error) {
	unsigned, g, err := a.unsignedGrant(claims)
	if err != nil {
		return nil, err
	}
	m, _, err := a.login(ctx, g, newMark(g.subject), login)
	if err != nil {
		return nil, err
	}
	unsigned["sid"] = m.String()
	return unsigned, nil
}

func newMark(subject core.Subject) mark {
	return mark{id: core.NewID(subject, adapterName, rand.Text())}
}

// login records the session, and returns m as its tokens must carry it.
func (a *Adapter) login(ctx context.Context, g *grant, m mark, login Login) (mark, core.Current, error) {
	if label, ok := core.LabelOf(ctx); ok && login.Method.Kind == "" {
		label.SecondFactor = cmp.Or(login.Method.SecondFactor, label.SecondFactor)
		login.Method = label
	}
	current, err := a.tracker.Login(ctx, core.Login{
		Credential: m.credential(g.subject, g.sessionExpires()), Client: login.Client,
		Method: login.Method, Identity: login.Identity, Metadata: login.Metadata, Replaces: login.Replaces,
	})
	if !current.Verified {
		m.issued, m.expires = g.at, g.sessionExpires()
	}
	return m, current, err
}
