package oidcadapter

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/go-jose/go-jose/v4"
	"github.com/golang-jwt/jwt/v5"

	"github.com/sessions/sessions/core"
)

const (
	discoveryPath = "/.well-known/openid-configuration"
	maxDocument   = 1 << 20
	fetchTimeout  = 5 * time.Second
	keysLast      = time.Hour       // so that a withdrawn key stops working
	refetchAfter  = 5 * time.Second // for a token that no key verifies
)

// keySet is an issuer's published keys. They are fetched when a token needs them,
// so nothing runs in the background.
type keySet struct {
	issuer  string
	client  *http.Client
	tracker *core.Tracker

	held      atomic.Pointer[keys] // nil before the first fetch
	fetching  sync.Mutex
	refetches throttle
}

// keys is the result of a fetch. After a failed one it has those of the last that worked.
type keys struct {
	all    []jose.JSONWebKey
	at     time.Time // of the last that worked
	failed bool
}

// try runs check on the keys, and again on newer ones if the issuer may have rotated them.
func (s *keySet) try(check func(jwt.Keyfunc) error) error {
	held := s.held.Load()
	if held != nil && s.tracker.Now().Sub(held.at) < keysLast && check(held.find) == nil {
		return nil
	}
	held = s.refresh(held)
	err := check(held.find)
	if err != nil && held.failed {
		return errNoKeys
	}
	return err
}

// refresh returns keys that are newer than old, if it may ask for them. Requests that wait together share a fetch.
func (s *keySet) refresh(old *keys) *keys {
	s.fetching.Lock()
	defer s.fetching.Unlock()
	if held := s.held.Load(); held != old || old != nil && !s.refetches.allow(s.tracker.Now(), refetchAfter) {
		return held
	}
	all, err := s.fetch()
	next := &keys{all: all, at: s.tracker.Now()}
	if err != nil {
		s.tracker.Report(fmt.Errorf("oidcadapter: fetching the keys of %s: %w", s.issuer, err))
		if next = (&keys{failed: true}); old != nil {
			next.all, next.at = old.all, old.at
		}
	}
	s.held.Store(next)
	return next
}

func (k *keys) find(token *jwt.Token) (any, error) {
	id, _ := token.Header["kid"].(string)
	var set jwt.VerificationKeySet
	for _, key := range k.all {
		if (id == "" || key.KeyID == "" || key.KeyID == id) && (key.Algorithm == "" || key.Algorithm == token.Method.Alg()) {
			set.Keys = append(set.Keys, key.Key)
		}
	}
	return set, nil
}

// fetch does not end with the request that asked: a provider waits only briefly for its answer.
func (s *keySet) fetch() (all []jose.JSONWebKey, err error) {
	ctx, cancel := context.WithTimeout(context.Background(), fetchTimeout)
	defer cancel()
	var discovery struct {
		Issuer string `json:"issuer"`
		Keys   string `json:"jwks_uri"`
	}
	switch err := s.get(ctx, strings.TrimSuffix(s.issuer, "/")+discoveryPath, &discovery); {
	case err != nil:
		return nil, err
	case discovery.Issuer != s.issuer:
		return nil, fmt.Errorf("its discovery document names the issuer %.200q", discovery.Issuer)
	case !strings.HasPrefix(discovery.Keys, "https://") && (strings.HasPrefix(s.issuer, "https:") || discovery.Keys == ""):
		return nil, errors.New("its discovery document has no jwks_uri with https")
	}
	var set struct{ Keys []json.RawMessage }
	if err := s.get(ctx, discovery.Keys, &set); err != nil {
		return nil, err
	}
	for _, raw := range set.Keys { // one by one, so that a kind that is not known spoils no other
		if key := (jose.JSONWebKey{}); key.UnmarshalJSON(raw) == nil && key.IsPublic() && key.Use != "enc" {
			all = append(all, key)
		}
	}
	if len(all) == 0 {
		return nil, errors.New("it publishes no key for signatures")
	}
	return all, nil
}

func (s *keySet) get(ctx context.Context, address string, document any) error {
	r, err := http.NewRequestWithContext(ctx, http.MethodGet, address, nil)
	if err != nil {
		return err
	}
	response, err := s.client.Do(r)
	if err != nil {
		return err
	}
	defer func() { _ = response.Body.Close() }()
	if response.StatusCode != http.StatusOK {
		return fmt.Errorf("%s answered %d", address, response.StatusCode)
	}
	if json.NewDecoder(io.LimitReader(response.Body, maxDocument)).Decode(document) != nil {
		return fmt.Errorf("%s is not a JSON object of at most %d bytes", address, maxDocument)
	}
	return nil
}
