package oryadapter

import (
	"cmp"
	"context"
	"fmt"
	"iter"
	"net/http"
	"net/url"
	"regexp"
	"slices"
	"strconv"
)

var expandAll = []string{"identity", "devices"}

// session reads one session, active or not. It is nil if Kratos has none.
func (k *kratos) session(ctx context.Context, id string) (*session, error) {
	const call = "get session"
	s, err := decode[session](call, execute(k.admin.IdentityAPI.GetSession(ctx, id).Expand(expandAll).Execute))
	switch {
	case notFound(err):
		return nil, nil
	case err != nil:
		return nil, err
	case s.ID != id:
		return nil, malformed(call, "the answer is not the session")
	}
	return &s, nil
}

// disable ends a session in Kratos. One that is gone needs no ending.
func (k *kratos) disable(ctx context.Context, id string) error {
	return ignoreNotFound(send(k.admin.IdentityAPI.DisableSession(ctx, id).Execute).check("disable session", http.StatusNoContent))
}

const (
	listCall    = "list an identity's sessions"
	listAllCall = "list sessions"
	findCall    = "find an identity"
)

// recentSessions returns one page of an identity's sessions, active or not, newest first.
func (k *kratos) recentSessions(ctx context.Context, identityID string) ([]session, error) {
	return decode[[]session](listCall, execute(k.admin.IdentityAPI.ListIdentitySessions(ctx, identityID).Execute))
}

// activeSessions returns all that Kratos lists as active for an identity. With
// an error it may return some of them.
func (k *kratos) activeSessions(ctx context.Context, identityID string) ([]session, error) {
	first := execute(k.admin.IdentityAPI.ListIdentitySessions(ctx, identityID).Active(true).PageSize(pageSize).Execute)
	sessions, err := decode[[]session](listCall, first)
	total, _ := strconv.Atoi(first.header.Get("X-Total-Count"))
	seen := map[string]bool{}
	for _, s := range sessions {
		seen[s.ID] = true
	}
	for page, size := 2, len(sessions); err == nil && len(sessions) < total; page++ {
		var more []session
		more, err = decode[[]session](listCall, k.numberedPage(ctx, identityID, page, size))
		more = slices.DeleteFunc(more, func(s session) bool {
			repeated := seen[s.ID]
			seen[s.ID] = true
			return repeated
		})
		sessions = append(sessions, more...)
		if err == nil && len(sessions) < total && (len(more) == 0 || page == maxListPages) {
			err = malformed(listCall, fmt.Sprintf("could read only %d of %d", len(sessions), total))
		}
	}
	for i := range sessions {
		sessions[i].Identity.ID = cmp.Or(sessions[i].Identity.ID, identityID)
	}
	return sessions, err
}

// numberedPage goes around client-go, which always sends page_size. With that,
// Kratos repeats the first page and never gives the last.
func (k *kratos) numberedPage(ctx context.Context, identityID string, page, size int) reply {
	config := k.admin.GetConfig()
	address := fmt.Sprintf("%s/admin/identities/%s/sessions?active=true&page=%d&per_page=%d", config.Servers[0].URL, identityID, page, size)
	req, err := http.NewRequestWithContext(ctx, http.MethodGet, address, nil)
	if err != nil {
		return reply{err: err}
	}
	for name, value := range config.DefaultHeader {
		req.Header.Set(name, value)
	}
	return send(func() (*http.Response, error) { return config.HTTPClient.Do(req) })
}

// pages yields the whole installation's active sessions, newest first.
func (k *kratos) pages(ctx context.Context) iter.Seq2[[]session, error] {
	return func(yield func([]session, error) bool) {
		request := k.admin.IdentityAPI.ListSessions(ctx).Active(true).Expand(expandAll)
		for used := map[string]bool{}; ; {
			r := execute(request.Execute)
			page, err := decode[[]session](listAllCall, r)
			token := nextToken(r.header)
			if err == nil && used[token] {
				err = malformed(listAllCall, "the pages go round in a circle")
			}
			if !yield(page, err) || err != nil || token == "" || len(page) == 0 {
				return
			}
			request, used[token] = request.PageToken(token), true
		}
	}
}

var nextLink = regexp.MustCompile(`<[^>?]*\?([^>]*)>\s*;\s*rel="?next\b`)

func nextToken(header http.Header) string {
	for _, links := range header.Values("Link") {
		if match := nextLink.FindStringSubmatch(links); match != nil {
			query, _ := url.ParseQuery(match[1]) // what it could read is enough
			return query.Get("page_token")
		}
	}
	return ""
}
