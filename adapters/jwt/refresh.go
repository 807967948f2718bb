package jwtadapter

import (
	"context"
	"encoding/json"
	"fmt"
	"slices"
	"strings"

	"github.com/golang-jwt/jwt/v5"

	"github.com/sessions/sessions/core"
)

const refreshPrefix = "ssr1_"

// refresh is the content of a refresh token. The token is no JWT, and the text
// that is signed has no dot, while a JWT's always has one. So neither kind can
// be rearranged into the other, although one key signs both.
type refresh struct {
	Subject    string `json:"sub"`
	SID        string `json:"sid"`
	Generation uint64 `json:"gen"`
	Expires    int64  `json:"exp"`

	mark mark
}

// ClaimsFunc returns the claims of a subject's next access token, as at login.
// To turn a subject away, it returns an error that matches [core.ErrRefused].
// It may be called for a session that then proves to have ended.
type ClaimsFunc func(ctx context.Context, subject core.Subject) (jwt.Claims, error)

// Refresh exchanges a refresh token for new tokens of the same session. A token
// that was exchanged more than Options.RefreshGrace ago ends its session.
//
// It needs the store: in an outage the error matches [core.ErrUnavailable].
// After that, or an error from claims, the token is still good.
func (a *Adapter) Refresh(ctx context.Context, refreshToken string, client core.Client, claims ClaimsFunc) (Tokens, error) {
	switch {
	case a.opts.RefreshTTL == 0:
		return Tokens{}, invalid("Refresh needs Options.RefreshTTL")
	case claims == nil:
		return Tokens{}, invalid("the ClaimsFunc is nil")
	}
	old, err := a.openRefresh(refreshToken)
	if err != nil {
		return Tokens{}, a.fail(ctx, client, err)
	}
	if a.tracker.Now().Unix() >= old.Expires {
		return Tokens{}, refused(jwt.ErrTokenExpired)
	}
	subject := a.subject(old.Subject)
	if !old.mark.id.BelongsTo(subject) {
		return Tokens{}, &core.Refusal{} // of another scope, whose IDs claims must not be given
	}

	// All that can fail comes before the rotation, which uses the token up.
	next, err := claims(ctx, subject)
	if err != nil {
		return Tokens{}, fmt.Errorf("jwtadapter: claims for a refresh: %w", err)
	}
	g, err := a.newGrant(next)
	if err != nil {
		return Tokens{}, err
	}
	if g.claims.subject.written == subject.ID {
		g.subject = subject // the session may be from when each spelling of a number was a subject
	}
	if g.subject != subject {
		return Tokens{}, invalid("the ClaimsFunc returned another subject's claims")
	}
	tracked := mark{id: old.mark.id}
	tokens, err := a.accessToken(g, tracked)
	if err != nil {
		return Tokens{}, err
	}

	current, generation, err := a.tracker.Rotate(ctx, core.Rotation{
		Credential: old.mark.credential(subject, g.sessionExpires()), Client: client,
		Generation: old.Generation, Grace: a.opts.RefreshGrace,
	})
	if err != nil {
		return Tokens{}, err
	}
	if tokens.RefreshToken, err = a.refreshToken(g, tracked, generation); err != nil {
		return Tokens{}, err
	}
	tokens.Session = current
	return tokens, nil
}

func (a *Adapter) refreshToken(g *grant, m mark, generation uint64) (string, error) {
	content, err := json.Marshal(refresh{Subject: g.subject.ID, SID: m.String(), Generation: generation, Expires: g.refreshExpires.Unix()})
	if err != nil {
		return "", err
	}
	return a.keys[0].sign(refreshPrefix + segment.EncodeToString(content))
}

// openRefresh checks everything but the expiry. Only our own keys count, never
// those of Options.Keyfunc.
func (a *Adapter) openRefresh(token string) (r refresh, err error) {
	if len(token) > maxToken {
		return r, refused(errTooLong)
	}
	token = strings.TrimSpace(token)
	text, _, _ := strings.Cut(token, ".")
	body, ours := strings.CutPrefix(text, refreshPrefix)
	if !ours || strings.Count(token, ".") != 1 {
		return r, refused(fmt.Errorf("%w: it is not a refresh token", jwt.ErrTokenMalformed))
	}
	if !slices.ContainsFunc(a.keys, func(k key) bool { return k.signed(token) }) {
		return r, refused(jwt.ErrTokenSignatureInvalid)
	}
	content, err := segment.DecodeString(body)
	if err != nil || json.Unmarshal(content, &r) != nil || r.Subject == "" {
		return r, refused(jwt.ErrTokenMalformed)
	}
	if r.mark, err = parseMark(r.SID); err != nil {
		return r, refused(err)
	}
	return r, nil
}
