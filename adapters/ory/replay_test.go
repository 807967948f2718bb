package oryadapter_test

import (
	"cmp"
	"encoding/json"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-jsonnet"
	"github.com/google/uuid"

	oryadapter "github.com/sessions/sessions/adapters/ory"
	"github.com/sessions/sessions/core"
	"github.com/sessions/sessions/internal/testing/kratostest"
)

// sessionBehind rebuilds the row that Kratos stored for a recorded delivery.
func sessionBehind(f *fixture, name string, body []byte) kratostest.Session {
	type delivered struct {
		kratostest.Session
		FirstFactorAt time.Time `json:"first_factor_at"`
		Method        string
	}
	d := kratostest.Decode[struct {
		IdentityID string `json:"identity_id"`
		Identity   kratostest.Identity
		Session    *delivered
	}](f.T, body)
	f.ada.ID = cmp.Or(d.IdentityID, d.Identity.ID)
	from := laptop
	if strings.Contains(name, "-api") {
		from = kratostest.Device{IP: "127.0.0.1:43026", UserAgent: "ExampleApp/2.1 (iPhone; iOS 18.6)"}
	}
	s := f.kratos.Begin(f.ada, from)
	if strings.Contains(name, "recovery") {
		s.Factors[0].Method = name[strings.LastIndex(name, "-")+1:] + "_recovery"
	}
	if d.Session == nil {
		return s
	}
	if d.Session.ID != "" && d.Session.ID != uuid.Nil.String() {
		s.ID = d.Session.ID
	}
	if s.Factors = d.Session.Factors; s.Factors == nil {
		s.Factors = []kratostest.Factor{{Method: "password", CompletedAt: d.Session.FirstFactorAt}, {Method: d.Session.Method}}
	}
	s.IssuedAt, s.AuthenticatedAt, s.ExpiresAt = s.Factors[0].CompletedAt, d.Session.AuthenticatedAt, d.Session.ExpiresAt
	return s
}

func TestEveryRecordedDelivery(t *testing.T) {
	names := slices.Concat(kratostest.Names("ctx-*"), kratostest.Names("index-*"))
	if len(names) != 38 {
		t.Fatalf("found %d recorded deliveries", len(names))
	}
	for _, name := range names {
		rec := kratostest.Load(t, name)
		t.Run(name, func(t *testing.T) { replay(t, name, rec.Message) })
		if strings.HasPrefix(name, "ctx-") {
			t.Run(name+" through our Jsonnet", func(t *testing.T) {
				rec.Body = evaluate(t, rec.Body)
				if strings.Contains(string(rec.Body), "FAKE") {
					t.Errorf("the body has a secret: %s", rec.Body)
				}
				replay(t, name, rec.Message)
			})
		}
	}
}

func evaluate(t *testing.T, ctx json.RawMessage) json.RawMessage {
	vm := jsonnet.MakeVM()
	vm.TLACode("ctx", string(ctx))
	body, err := vm.EvaluateAnonymousSnippet("body.jsonnet", oryadapter.WebhookBody())
	if err != nil {
		t.Fatal(err)
	}
	return json.RawMessage(body)
}

// replay delivers as a blocking hook does, before the session is stored, and then again after.
func replay(t *testing.T, name string, delivery kratostest.Message) {
	f := setUp(t, oryadapter.Options{})
	s := sessionBehind(f, name, delivery.Body)
	// Only its URL tells a password change from other settings.
	event := strings.Replace(strings.Split(name, "-")[1], "settings", "password", 1)
	send := func() {
		if w := serve(f.hooks, delivery.NewRequest(http.MethodPost, "/"+event)); w.Code != http.StatusNoContent {
			t.Fatalf("answered %d %s", w.Code, w.Body)
		}
	}
	defer f.wantNoSecrets()

	switch {
	case strings.HasSuffix(name, "-parse"):
		send()
		f.wantPending(0, 0)
		if report := f.reported(); !strings.Contains(report, `remove "parse"`) {
			t.Errorf("reported %q", report)
		}
		return
	case event == "password":
		other := f.kratos.Begin(f.ada, laptop)
		other.Factors[0].CompletedAt = s.IssuedAt.Add(-time.Hour)
		f.kratos.Put(other)
		f.kratos.Put(s)
		f.flush()
		send()
		send()
		f.flush()
		f.wantLive(s)
		f.wantInKratos(true, s)
		f.wantInKratos(false, other)
		return
	}

	send()
	f.flush()
	f.wantLive()
	f.kratos.Put(s)
	f.flush()
	f.wantLive(s)
	send()
	f.flush()
	f.wantLive(s)
	f.wantTrail("login")

	got := f.session(s)
	want := core.Method{Kind: core.MethodPassword}
	switch {
	case strings.HasSuffix(name, "totp-aal2"):
		want.SecondFactor = "totp"
	case strings.HasSuffix(name, "-code"):
		want.Kind = core.MethodOTP
	case strings.HasSuffix(name, "-link"):
		want.Kind = core.MethodMagicLink
	}
	if got.Method != want || got.Identity != "ada@example.com" || !strings.HasPrefix(s.Devices[0].IP, got.IP.String()) ||
		got.Place.String() != s.Devices[0].Location || !got.ExpiresAt.Equal(s.ExpiresAt.Truncate(time.Microsecond)) {
		t.Errorf("session is %+v", got)
	}
	if strings.Contains(name, "browser") && got.Device.Name() != "Chrome 140 on macOS" {
		t.Errorf("device is %q", got.Device.Name())
	}
}

func TestRecordedRetriesWaitAsOneTask(t *testing.T) {
	f := setUp(t, oryadapter.Options{})
	for _, name := range kratostest.Names("index-login-attempt-*") {
		f.deliver("login", kratostest.Load(t, name).Body)
		f.clock.Advance(time.Second)
	}
	f.wantPending(0, 1)
}

func TestClientHintsNameOnlyTheBrowserThatSentThem(t *testing.T) {
	for userAgent, want := range map[string]string{chrome: "Brave", "curl/8.5.0": "curl"} {
		f := setUp(t, oryadapter.Options{})
		rec := kratostest.Load(t, "index-login-browser-password")
		s := sessionBehind(f, "browser", rec.Body)
		s.Devices[0].UserAgent = userAgent
		f.kratos.Put(s)
		f.deliver("login", []byte(strings.Replace(string(rec.Body), "Google Chrome", "Brave", 1)))
		f.flush()
		if got := f.session(s).Device.Browser; got != want {
			t.Errorf("browser is %q, want %q", got, want)
		}
	}
}
