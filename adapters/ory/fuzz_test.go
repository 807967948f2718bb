package oryadapter

import (
	"encoding/json"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/sessions/sessions/internal/testing/kratostest"
)

// Whatever is accepted must fit in a task and come back from the store the same.
func FuzzDelivery(f *testing.F) {
	for _, name := range slices.Concat(kratostest.Names("index-*"), kratostest.Names("ctx-re*"), kratostest.Names("ctx-login-api-p*")) {
		f.Add([]byte(kratostest.Load(f, name).Body))
	}
	wide := `"` + strings.Repeat(`\u2028\"`, 600) + `"`
	f.Add([]byte(strings.ReplaceAll(`{"identity_id":"14e7b4d3-e543-4654-bfbe-0dc7200d4c23",
		"session":{"id":"14e7b4d3-e543-4654-bfbe-0dc7200d4c23","expires_at":"9998-12-31T23:00:00-23:00","method":@,"aal":@,"provider":@,"ip_address":@,"location":@},
		"request":{"user_agent":@,"ch_ua":@,"ch_ua_mobile":@,"ch_ua_model":@,"ch_ua_platform":@,"ch_ua_platform_version":@}}`, "@", wide)))
	a, now := &Adapter{name: "ory"}, time.Now()
	f.Fuzz(func(t *testing.T, body []byte) {
		for _, event := range []hookEvent{eventLogin, eventRecovery, eventPassword} {
			h, err := parseDelivery(event, body, now)
			if err != nil {
				if len(err.Error()) > 200 || strings.ContainsAny(err.Error(), "\r\n") {
					t.Fatalf("the error quotes the body: %v", err)
				}
				continue
			}
			if id, _ := parseUUID(h.IdentityID); id == "" || id != h.IdentityID {
				t.Fatalf("accepted the identity %q", h.IdentityID)
			}
			task, err := a.taskOf(h)
			if size := len(task.Data) + len(task.Key); err != nil || size > 7<<10+maxUserAgent {
				t.Fatalf("a task of %d bytes: %v", size, err)
			}
			var back hook
			if err := json.Unmarshal([]byte(task.Data), &back); err != nil {
				t.Fatal(err)
			}
			if again, _ := a.taskOf(back); again != task {
				t.Fatalf("%s came back as %s", task.Data, again.Data)
			}
		}
	})
}
