package oryadapter

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"slices"
	"strings"

	"github.com/sessions/sessions/core"
)

var errUnknownIdentity = fmt.Errorf("%w: Kratos knows no such identity", core.ErrNotFound)

type identity struct {
	ID     string          `json:"id"`
	State  string          `json:"state"`
	Traits json.RawMessage `json:"traits"`
	// Credentials come only from the admin API's identities, not with a session.
	Credentials map[string]struct {
		Identifiers []string `json:"identifiers"`
	} `json:"credentials"`
}

// Lookup asks Kratos whom the text names: it may be an identity's ID, the ID of
// one of its sessions, or an identifier such as an email address. It returns the
// subject, and all the identifiers that they can type to sign in. If Kratos
// knows no such identity, the error matches [core.ErrNotFound].
func (a *Adapter) Lookup(ctx context.Context, text string) (core.Subject, []string, error) {
	found, err := a.kratos.findIdentity(ctx, strings.TrimSpace(text))
	if err == nil && found == nil {
		err = errUnknownIdentity
	}
	if err != nil {
		return core.Subject{}, nil, err
	}
	return a.subject(found.ID), found.identifiers(a.opts.IdentityTrait), nil
}

// identifiers returns what the user signs in with, the usual one first. Kratos
// does not pass on which was typed.
func (i *identity) identifiers(trait string) (all []string) {
	// The other methods' identifiers are handles that nobody types.
	var registered []string
	for _, method := range []string{"password", "code", "webauthn"} {
		registered = append(registered, i.Credentials[method].Identifiers...)
	}
	slices.Sort(registered)
	candidates := i.trait(trait)
	if len(candidates) == 0 || trait == "" {
		candidates = slices.Concat(i.trait("email"), i.trait("emails"), i.trait("username"), i.trait("phone"))
		if len(registered) > 0 {
			// Anyone can put another's address in a trait that is no identifier.
			candidates = slices.DeleteFunc(candidates, func(text string) bool { return !containsFold(registered, text) })
		}
	}
	for _, text := range append(candidates, registered...) {
		if text != "" && text != i.ID && !containsFold(all, text) {
			all = append(all, text)
		}
	}
	return all
}

func containsFold(list []string, text string) bool {
	return slices.ContainsFunc(list, func(item string) bool { return strings.EqualFold(item, strings.TrimSpace(text)) })
}

// trait returns the texts of a trait. The schema is the operator's, so it may be absent or of any type.
func (i *identity) trait(name string) (texts []string) {
	var traits map[string]json.RawMessage
	var text string
	_ = json.Unmarshal(i.Traits, &traits)
	if json.Unmarshal(traits[name], &text) == nil {
		return []string{text}
	}
	_ = json.Unmarshal(traits[name], &texts)
	return texts
}

// identity reads one identity with its credentials' identifiers. It is nil if Kratos has none.
func (k *kratos) identity(ctx context.Context, id string) (*identity, error) {
	const call = "get identity"
	found, err := decode[identity](call, execute(k.admin.IdentityAPI.GetIdentity(ctx, id).Execute))
	switch {
	case err != nil:
		return nil, ignoreNotFound(err)
	case found.ID != id:
		return nil, malformed(call, "the answer is not the identity")
	}
	return &found, nil
}

func (k *kratos) findIdentity(ctx context.Context, text string) (*identity, error) {
	if id, _ := parseUUID(text); id != "" {
		if found, err := k.identity(ctx, id); found != nil || err != nil {
			return found, err
		}
		if s, err := k.session(ctx, id); err != nil {
			return nil, err
		} else if s != nil {
			return k.identity(ctx, s.Identity.ID)
		}
	}
	if text == "" {
		return nil, nil // without a filter, Kratos would list everyone
	}
	matches, err := decode[[]identity](findCall, execute(k.admin.IdentityAPI.ListIdentities(ctx).CredentialsIdentifier(text).Execute))
	switch {
	case err != nil || len(matches) == 0:
		return nil, err
	case slices.ContainsFunc(matches, func(i identity) bool { return i.ID != matches[0].ID }):
		return nil, invalid("several identities have that identifier, such as %s; give the ID of one", matches[0].ID)
	}
	found, err := k.identity(ctx, matches[0].ID)
	return cmp.Or(found, &matches[0]), err
}
