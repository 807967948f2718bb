package jwtadapter

import (
	"cmp"
	"strings"

	"github.com/sessions/sessions/core"
)

// link lets an issuer's back-channel logout end the session of its token. Only
// an OpenID Connect provider sends one, and its name is a URL.
func (a *Adapter) link(p *payload) core.Link {
	if iss := p.issuer.text; strings.HasPrefix(iss, "https://") || strings.HasPrefix(iss, "http://") {
		return core.Link{Issuer: iss, Session: p.sid.written, User: p.sub.written, IssuedAt: cmp.Or(p.issued, a.began(p)), AuthenticatedAt: p.authenticated}
	}
	return core.Link{}
}
