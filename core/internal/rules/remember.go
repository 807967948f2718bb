package rules

import "slices"

// recall returns the live session that a remembered browser rejoins, or the end
// that refuses it, or neither if it may start a new one.
func (l Login) recall(s *state) (*Record, End) {
	f := &l.Fresh
	all, floor := s.wholeArchive()
	all = append(all, s.records...)
	sameBrowser := func(r *Record) bool { return f.Browser != "" && r.Browser == f.Browser && r.Adapter == f.Adapter }
	byBrowser := newest(all, sameBrowser)
	byToken := newest(all, func(r *Record) bool { return f.Remember != "" && r.Remember == f.Remember })
	for _, r := range []*Record{byBrowser, byToken} {
		// A superseded session's browser has signed in again, and that session decides.
		if r != nil && !r.Live() && r.End.Reason != Expired && (r.End.Reason != Superseded || byBrowser == nil) {
			return nil, r.End
		}
	}

	// Only a live session's own token speaks for itself. Any other may be a copy
	// from before a revocation, whatever its browser has done since.
	if byToken == nil || !byToken.Live() {
		issued := l.TokenAt
		if issued.IsZero() && byToken != nil {
			issued = byToken.CreatedAt
		}
		token := &Record{CreatedAt: issued, Undated: issued.IsZero()}
		if cutoff, barred := s.under(token, s.header.cutoff, s.global.header.cutoff, floor); barred {
			return nil, cutoff
		}
		for _, r := range all {
			if r.revoked() && r.Adapter == f.Adapter && !issued.After(r.End.At) && (sameBrowser(r) || byBrowser == nil && byToken == nil) {
				return nil, r.End
			}
		}
	}
	both := []*Record{byBrowser, byToken}
	if i := slices.IndexFunc(both, func(r *Record) bool { return r != nil && r.Live() }); i >= 0 {
		return both[i], End{}
	}
	return nil, End{}
}

// rejoin notes the token and the expiry of a browser that is back in its session.
func (l Login) rejoin(r *Record) {
	if !r.Live() {
		return
	}
	r.extend(l.Fresh.ExpiresAt)
	if token := l.Fresh.Remember; token != "" && token != r.Remember {
		r.Remember, r.changed = token, true
	}
}

// newest returns the matching record that is live, or else that ended last.
func newest(records []*Record, match func(*Record) bool) (found *Record) {
	for _, r := range records {
		switch {
		case !match(r):
		case r.Live():
			return r
		case found == nil, r.End.At.After(found.End.At), r.End.At.Equal(found.End.At) && found.End.Reason == Superseded:
			found = r
		}
	}
	return found
}
