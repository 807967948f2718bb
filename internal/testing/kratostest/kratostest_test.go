package kratostest

import (
	"cmp"
	"net/http"
	"net/http/httptest"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	gocmp "github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"
)

func recordedTime() time.Time { return time.Date(2026, 12, 21, 10, 0, 0, 0, time.UTC) }

// sessionsIn reads a body that is one session, a list of them, or neither.
func sessionsIn(t *testing.T, status int, body []byte) []Session {
	if status != http.StatusOK {
		return nil
	}
	if strings.HasPrefix(string(body), "[") {
		return Decode[[]Session](t, body)
	}
	return []Session{Decode[Session](t, body)}
}

var nextLink = regexp.MustCompile(`<([^>]*)>; rel="next"`)

func next(header http.Header) string {
	if match := nextLink.FindStringSubmatch(header.Get("Link")); match != nil {
		return match[1]
	}
	return ""
}

// seed gives the stand-in the rows that Kratos had when it made a recording.
func seed(t *testing.T, k *Server, name string, rec Recording) {
	r := rec.Request.NewRequest(rec.Request.Method, rec.Request.Path)
	cookie, _ := r.Cookie(CookieName)
	token := cmp.Or(r.Header.Get("X-Session-Token"), cmp.Or(cookie, &http.Cookie{}).Value)
	shown := sessionsIn(t, rec.Status, rec.Bytes())
	other := k.Begin(NewIdentity("grace@example.com"), Device{})
	switch name {
	case "api-list-identity-sessions-200-page1", "api-list-identity-sessions-200-page2":
		for range 4 {
			k.Put(k.Begin(*shown[0].Identity, Device{}))
		}
	case "api-disable-session-204":
		other.ID = strings.Split(rec.Request.Path, "/")[3]
	case "api-delete-identity-sessions-204":
		other.Identity.ID = strings.Split(rec.Request.Path, "/")[3]
	case "api-whoami-403-aal2":
		other.Token, other.NeedsSecondFactor = token, true
	case "api-whoami-401":
		other.Token, other.Active = token, false
	case "api-logout-api-204":
		other.Token = Decode[map[string]string](t, rec.Request.Body)["session_token"]
	}
	k.Put(other)
	for _, s := range slices.Backward(shown) {
		s.Token, s.Identity = token, cmp.Or(s.Identity, other.Identity)
		k.Put(s)
	}
}

func TestStandInMatchesRecordings(t *testing.T) {
	names := slices.Concat(Names("api-whoami-*"), Names("api-get-*"), Names("api-list-*"), Names("api-d*"), Names("api-logout-api-*"))
	if len(names) != 21 {
		t.Fatalf("found %d recordings of the session API: %v", len(names), names)
	}
	for _, name := range names {
		t.Run(name, func(t *testing.T) {
			k, rec, got := Start(t, recordedTime), Load(t, name), httptest.NewRecorder()
			seed(t, k, name, rec)
			k.ServeHTTP(got, rec.Request.NewRequest(rec.Request.Method, rec.Request.Path))
			if got.Code != rec.Status {
				t.Fatalf("status %d, recorded %d", got.Code, rec.Status)
			}
			var want, have []Session
			if rec.Status >= 400 {
				type failure struct {
					Error struct {
						ID   string
						Code int
					}
				}
				if want, have := Decode[failure](t, rec.Bytes()), Decode[failure](t, got.Body.Bytes()); want != have {
					t.Errorf("error %v, recorded %v", have, want)
				}
			}
			want, have = sessionsIn(t, rec.Status, rec.Bytes()), sessionsIn(t, got.Code, got.Body.Bytes())
			compact := gocmp.Comparer(func(a, b *Identity) bool {
				squeeze := func(i *Identity) string {
					if i == nil {
						return ""
					}
					return i.ID + i.State + strings.Join(strings.Fields(string(i.Traits)+string(i.MetadataPublic)), "")
				}
				return squeeze(a) == squeeze(b)
			})
			if diff := gocmp.Diff(want, have, compact, cmpopts.EquateEmpty()); diff != "" {
				t.Errorf("body (-recorded +stand-in):\n%s", diff)
			}
			if want, have := rec.Header().Get("X-Total-Count"), got.Header().Get("X-Total-Count"); want != have {
				t.Errorf("X-Total-Count %q, recorded %q", have, want)
			}
			// The tokens of the whole installation's list are opaque; an identity's show the fault.
			if want, have := next(rec.Header()), next(got.Header()); want != have && (want == "" || have == "" || strings.Contains(want, "/identities/")) {
				t.Errorf("next page %q, recorded %q", have, want)
			}
		})
	}
}

func TestFollowingAnIdentitysLinksMissesTheLastPage(t *testing.T) {
	k, identity := Start(t, recordedTime), NewIdentity("ada@example.com")
	for range 7 {
		k.Put(k.Begin(identity, Device{}))
	}
	seen := map[string]bool{}
	for target := "/admin/identities/" + identity.ID + "/sessions?page_size=4"; target != ""; {
		w := httptest.NewRecorder()
		k.ServeHTTP(w, httptest.NewRequest(http.MethodGet, target, nil))
		for _, s := range sessionsIn(t, w.Code, w.Body.Bytes()) {
			seen[s.ID] = true
		}
		target = next(w.Header())
	}
	if len(seen) != 4 {
		t.Errorf("saw %d of 7 sessions; Kratos shows 4", len(seen))
	}
}
