package oryadapter

import (
	"cmp"
	"crypto/sha256"
	"crypto/subtle"
	"errors"
	"fmt"
	"io"
	"net/http"
	"path"
	"slices"
	"strings"
	"time"

	"github.com/maypok86/otter/v2"
)

// WebhookOptions configures [Adapter.Webhooks]. The zero value is safe.
type WebhookOptions struct {
	// OldKey is accepted too, while the key is being changed.
	OldKey string
	// KeyName is the header or cookie that has the key, "X-Webhook-Key" by default.
	KeyName string
	// KeepOtherSessions leaves an identity's other sessions alone when its password changes.
	KeepOtherSessions bool
	// Blocking is for hooks without "ignore: true", where an error fails the
	// user's login. The answer is then 204 whatever happens to the store.
	Blocking bool
}

// Webhooks returns the receiver of Kratos's webhooks. Mount it anywhere: the
// last part of the path is the event, one of login, registration, recovery and
// password. The body is that of [WebhookBody], or a whole ctx. The sender gives
// the key in a header, in a cookie, or as the password of basic auth.
//
// It answers 204 once the work is done or stored for [Adapter.Run], and 503 if
// the store could not take it.
func (a *Adapter) Webhooks(key string, opts WebhookOptions) (http.Handler, error) {
	opts.KeyName = cmp.Or(strings.TrimSpace(opts.KeyName), "X-Webhook-Key")
	if strings.TrimSpace(key) == "" {
		return nil, invalid("the webhook key is empty")
	}
	if !isToken(opts.KeyName) {
		return nil, invalid("WebhookOptions.KeyName %q cannot name a header", opts.KeyName)
	}
	rc := &receiver{
		adapter: a, keyName: opts.KeyName, keepOthers: opts.KeepOtherSessions, blocking: opts.Blocking,
		arrivals: otter.Must(&otter.Options[digest, time.Time]{MaximumSize: maxTriggers}),
	}
	for _, each := range []string{key, opts.OldKey} {
		if strings.TrimSpace(each) != "" {
			rc.keys = append(rc.keys, digestOf(each))
		}
	}
	return rc, nil
}

type receiver struct {
	adapter    *Adapter
	keys       []digest
	keyName    string
	keepOthers bool
	blocking   bool
	arrivals   *otter.Cache[digest, time.Time]
	reports    throttle
}

type digest [sha256.Size]byte

func digestOf(text string) digest { return sha256.Sum256([]byte(strings.TrimSpace(text))) }

func (rc *receiver) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	status, err := rc.receive(w, r)
	if err == nil {
		w.WriteHeader(status)
		return
	}
	// Kratos drops the answer to a hook that it ignores, so the operator would never see this.
	tracker := rc.adapter.tracker
	tracker.Report(rc.reports.pass(fmt.Errorf("oryadapter: webhook answered %d: %w", status, err), tracker.Now()))
	switch status {
	case http.StatusNoContent:
		w.WriteHeader(status)
	case http.StatusServiceUnavailable:
		http.Error(w, "the session store is unavailable; try again", status)
	default:
		http.Error(w, err.Error(), status)
	}
}

func (rc *receiver) receive(w http.ResponseWriter, r *http.Request) (int, error) {
	event := hookEvent(strings.ToLower(path.Base(r.URL.Path)))
	switch {
	case r.Method != http.MethodPost:
		w.Header().Set("Allow", http.MethodPost)
		return http.StatusMethodNotAllowed, errors.New("the hook's method must be POST")
	case !rc.authentic(r):
		w.Header().Set("WWW-Authenticate", `Basic realm="webhooks"`)
		return http.StatusUnauthorized, fmt.Errorf("the key is missing or wrong; send it in the header %s", rc.keyName)
	case !slices.Contains([]hookEvent{eventLogin, eventRegistration, eventRecovery, eventPassword}, event):
		return http.StatusNotFound, errors.New("the path must end in login, registration, recovery or password")
	case r.ContentLength > maxBody:
		return http.StatusRequestEntityTooLarge, errTooLarge
	}
	body, err := io.ReadAll(http.MaxBytesReader(w, r.Body, maxBody))
	if _, tooLarge := errors.AsType[*http.MaxBytesError](err); tooLarge {
		return http.StatusRequestEntityTooLarge, errTooLarge
	} else if err != nil {
		return http.StatusBadRequest, errors.New("the body broke off")
	}

	h, err := parseDelivery(event, body, rc.adapter.tracker.Now())
	switch {
	case errors.Is(err, errNoIdentity) && event == eventRegistration:
		return http.StatusNoContent, err // such a hook always blocks, and must not fail the registration
	case err != nil:
		return http.StatusBadRequest, err
	case event == eventPassword && rc.keepOthers:
		return http.StatusNoContent, nil
	case event == eventPassword && h.ChangedAt.IsZero():
		h.ChangedAt = rc.firstArrival(r, h.At)
	}
	if err = rc.adapter.accept(r.Context(), h); err != nil && !rc.blocking {
		return http.StatusServiceUnavailable, err
	}
	return http.StatusNoContent, err
}

var errTooLarge = errors.New("the body is over the limit of 1 MiB")

// authentic compares digests, so that the time taken shows neither the key nor its length.
func (rc *receiver) authentic(r *http.Request) bool {
	_, password, _ := r.BasicAuth()
	offered := []string{r.Header.Get(rc.keyName), password}
	if cookie, err := r.Cookie(rc.keyName); err == nil {
		offered = append(offered, cookie.Value)
	}
	matches := 0
	for _, text := range offered {
		sum := digestOf(text)
		for _, key := range rc.keys {
			matches |= subtle.ConstantTimeCompare(sum[:], key[:])
		}
	}
	return matches == 1
}

// firstArrival dates a password change whose body does not, so that a retry
// spares the sessions that began since the first attempt.
func (rc *receiver) firstArrival(r *http.Request, now time.Time) time.Time {
	if trigger := r.Header.Get("Ory-Webhook-Trigger-Id"); trigger != "" {
		now, _ = rc.arrivals.SetIfAbsent(digestOf(trigger), now)
	}
	return now
}
