package trail

import (
	"context"
	"net/netip"
	"slices"
	"time"

	"github.com/sessions/sessions/core/internal/guard"
	"github.com/sessions/sessions/core/internal/rules"
	"github.com/sessions/sessions/core/internal/text"
)

const (
	// MaxIdentities is how many are merged into one history.
	MaxIdentities = 16
	ownerScan     = 20 // events examined for an identity's latest login
)

// Person is a subject with the identities that are certainly theirs.
type Person struct {
	rules.Subject
	Bucket     string
	Identities []string
	Used       []string // by their live sessions, which can outlast a change of address
}

func withIdentities(all []string, more ...string) []string {
	for _, identity := range more {
		if identity != "" && !slices.Contains(all, identity) {
			all = append(all, identity)
		}
	}
	return all
}

// History merges the person's events with the failures typed against their
// identities, which include those in their trail that nobody else has taken over.
func (t *Trail) History(ctx context.Context, p Person, q Query) (Page, error) {
	sources := []guard.EntryQuery{{Bucket: p.Bucket}}
	if q.Scope = p.Scope; !q.wants(guard.EntryQuery{Failures: true}) {
		return t.page(ctx, q, sources)
	}
	all := withIdentities(nil, p.Identities...)
	certain := len(all)
	all = withIdentities(all, p.Used...)
	if err := t.each(ctx, sources[0], func(e *rules.Event) { all = withIdentities(withIdentities(all, e.Identity), e.Aliases...) }); err != nil {
		return Page{}, err
	}
	if len(all) == 0 {
		all = withIdentities(nil, text.Identity(p.ID))
	}
	for i, identity := range all[:min(len(all), MaxIdentities)] {
		if i >= certain {
			if taken, err := t.taken(ctx, p.Subject, identity); err != nil {
				return Page{}, err
			} else if taken {
				continue
			}
		}
		sources = append(sources, guard.EntryQuery{Failures: true, Identity: identityTag(p.Scope, identity)})
	}
	return t.page(ctx, q, sources)
}

// taken reports whether the last to sign in with the identity was another subject.
func (t *Trail) taken(ctx context.Context, subject rules.Subject, identity string) (bool, error) {
	source := guard.EntryQuery{Identity: identityTag(subject.Scope, identity)}
	entries, err := t.merged(ctx, []guard.EntryQuery{source}, guard.EntryID{}, guard.EntryID{0xff}, ownerScan)
	for _, entry := range entries {
		if e, ok := t.event(entry); ok && e.Kind == rules.KindLogin {
			return e.Subject != subject, nil
		}
	}
	return false, err
}

// EraseFailures removes the failures typed against the person's identities, and
// those in their trail, with the alerts' memory of these and of their addresses.
func (t *Trail) EraseFailures(ctx context.Context, p Person) error {
	identities, addresses := withIdentities(nil, slices.Concat(p.Identities, p.Used)...), map[netip.Addr]bool{}
	err := t.each(ctx, guard.EntryQuery{Bucket: p.Bucket}, func(e *rules.Event) {
		identities, addresses[e.IP] = withIdentities(withIdentities(identities, e.Identity), e.Aliases...), true
	})
	if err != nil {
		return err
	}
	for _, identity := range identities {
		// That spelling may be another account's now, so it goes only if format 1 has used it.
		if former := text.IdentityV1(identity); former != identity {
			err := t.each(ctx, guard.EntryQuery{Failures: true, Identity: identityTag(p.Scope, former)}, func(e *rules.Event) {
				if e.Format1 {
					identities = withIdentities(identities, former)
				}
			})
			if err != nil {
				return err
			}
		}
	}
	var alerts []string
	for _, identity := range identities {
		source := guard.EntryQuery{Failures: true, Identity: identityTag(p.Scope, identity)}
		if err := t.each(ctx, source, func(e *rules.Event) { addresses[e.IP] = true }); err != nil {
			return err
		}
		alerts = append(alerts, alertBucket(Query{Scope: p.Scope, Identity: identity}))
	}
	for ip := range addresses {
		alerts = append(alerts, alertBucket(Query{IP: ip}))
	}
	// The alerts go first: a repeated call needs the failures to find them.
	return t.guard.Do(ctx, "", func(c *guard.Conn) error {
		err := dropBuckets(c, alerts)
		for i := 0; i < len(identities) && err == nil; i++ {
			err = c.EraseFailures(identityTag(p.Scope, identities[i]))
		}
		return err
	})
}

// dropBuckets has those of the buckets that exist expire at once.
func dropBuckets(c *guard.Conn, names []string) error {
	for names := range slices.Chunk(names, MaxPage) {
		buckets, err := c.Read(names...)
		var changes []guard.Change
		for i, b := range buckets {
			if b.Version != "" {
				changes = append(changes, guard.Change{Bucket: names[i], Version: b.Version, Next: text.Random(), TTL: time.Millisecond, Urgent: true})
			}
		}
		if len(changes) > 0 {
			_, err = c.Write(changes...)
		}
		if err != nil {
			return err
		}
	}
	return nil
}
