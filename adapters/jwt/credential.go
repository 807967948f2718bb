package jwtadapter

import (
	"cmp"
	"encoding/json"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/golang-jwt/jwt/v5"

	"github.com/sessions/sessions/core"
)

// usualSessionClaims are those of OpenID Connect, Supabase and Cognito.
var usualSessionClaims = []string{"sid", "session_id", "origin_jti"}

// credential describes the token to the tracker.
func (a *Adapter) credential(p *payload) (core.Credential, error) {
	if p.notice {
		return core.Credential{}, refused(errNotice)
	}
	if claim := a.missing(p); claim != "" {
		return core.Credential{}, refused(fmt.Errorf("%w: %s", jwt.ErrTokenRequiredClaimMissing, claim))
	}
	subject := a.subject(p.subject.text)
	switch {
	case p.marked():
		m, err := parseMark(p.sid.text)
		if err != nil {
			return core.Credential{}, refused(err)
		}
		if p.subject.written != subject.ID && !m.id.BelongsTo(subject) {
			subject.ID = p.subject.written // issued while each spelling was a subject of its own
		}
		return m.credential(subject, a.lastUse(p)), nil
	case a.opts.Kratos && p.sid.text != "":
		return a.kratosCredential(p, subject), nil
	}
	return a.adoptable(p, subject, p.issuer.text, p.sessionClaim, p.session.text, p.jti.text), nil
}

func (p *payload) marked() bool { return strings.HasPrefix(p.sid.text, markFamily) }

// adoptable is the credential of a token that we did not mark. It belongs to the
// session that claim names, or without one, is a session by itself.
func (a *Adapter) adoptable(p *payload, subject core.Subject, issuer, claim, session, jti string) core.Credential {
	c := core.Credential{Subject: subject, Adapter: adapterName, Adoptable: true, IssuedAt: a.began(p), Leeway: a.opts.Leeway}
	if session != "" {
		// It has no expiry, as one token's says nothing of the session's end.
		c.AuthTime = p.authenticated
	} else {
		c.ExpiresAt, c.Transient = a.lastUse(p), true
		if claim, session = "jti", jti; jti == "" {
			claim, session = "content", canonical(p.json)
		}
	}
	c.Key = claim + ":" + strconv.Itoa(len(issuer)) + ":" + issuer + ":" + session
	c.Link = a.link(p)
	return c
}

// kratosCredential names the session as adapters/ory does; see docs/formats.md.
// It has no expiry, because the token's would end the Kratos session with it.
func (a *Adapter) kratosCredential(p *payload, subject core.Subject) core.Credential {
	adapter, id := "ory", strings.ToLower(p.sid.text)
	if subject.Scope != core.DefaultScope {
		adapter += ":" + subject.Scope
	}
	return core.Credential{Subject: subject, Adapter: adapter, Key: id, UpstreamID: id, Adoptable: true, IssuedAt: a.began(p), Leeway: a.opts.Leeway}
}

// began is the date that meets a cut-off. It is the sign-in's wherever that is
// known, or a refresh at the issuer would undo a password change.
func (a *Adapter) began(p *payload) time.Time {
	if at := cmp.Or(p.authenticated, p.firstIssued, p.issued); !at.IsZero() || a.opts.Lifetime == 0 {
		return at
	}
	// A token that lasts longer than was stated would pass for younger than it is.
	if at := p.expires.Add(-a.opts.Lifetime); !at.After(a.tracker.Now().Add(a.opts.Leeway + time.Second)) {
		return at
	}
	return time.Time{}
}

// lastUse is when the token is neither accepted nor renewed any more.
func (a *Adapter) lastUse(p *payload) time.Time {
	end := p.expires
	if a.opts.Lifetime > 0 {
		end = later(end, p.issued.Add(a.opts.Lifetime))
	}
	return end.Add(a.opts.Leeway)
}

// canonical gives claims one spelling, whether they came in a token or in a
// map. The token itself will not do: several signatures verify for one content.
func canonical(text string) string {
	var claims jwt.MapClaims
	if json.Unmarshal([]byte(text), &claims) != nil {
		return text
	}
	sorted, _ := json.Marshal(claims) // it has just been decoded
	return string(sorted)
}
