package conformance

import (
	"log/slog"
	"time"

	"github.com/sessions/sessions/core"
)

// Env is what the suite gives to each new harness.
type Env struct {
	// Tracker is for the adapter. Its clock, Tracker.Now, runs with the real one
	// until a rule moves it forward; give it to the host if that takes a clock.
	Tracker *core.Tracker
	// Logger is for the adapter, if it logs. The suite searches it for secrets.
	Logger *slog.Logger
}

// User is an account in the host.
type User struct {
	Identity string // an email address
	Password string
}

// Harness makes a real host do what its users do. All that a client holds must
// be kept in the [Device], which the suite copies and replays. The functions are
// called concurrently, each time with another device. A credential must last two
// minutes or more.
//
// The first four fields are required. Each of the rest claims an ability, and
// brings in the rules for it.
type Harness struct {
	// SignIn signs the user in, making the account if there is none, and returns
	// the subject's ID. The device may be signed in already.
	SignIn func(*Device, User) (subject string, err error)
	// Fail makes an attempt that the host turns down, and returns nil or an error
	// that matches core.ErrRefused. It makes no account, and sends the identity
	// exactly as it is given.
	Fail func(*Device, User) error
	// Request asks for something that needs a sign-in, and returns the session
	// that the application saw. If the application turned it away, the error
	// matches core.ErrRefused; for a 503, core.ErrUnavailable. See [Device.Visit].
	Request func(*Device) (core.Current, error)
	// SignOut signs the device out.
	SignOut func(*Device) error

	// Method is how SignIn authenticates. The default is core.MethodPassword.
	Method core.MethodKind
	// NoIdentity says that nothing is typed into this host, as with OAuth, so its
	// failures have no identity.
	NoIdentity bool
	// Within is for a host that reports by webhook or works in the background: it
	// is how late the index, or the host, may follow. Refusals are never late.
	Within time.Duration

	// Tracked claims that a credential is tracked once its Login was verified.
	// Others may still be adoptable, so it goes well with Adopt.
	Tracked bool
	// Lifetime claims that an unused credential lasts this long, with one Refresh at the end.
	Lifetime time.Duration
	// OtherScope claims scopes: it names a second one. Each function then acts in Device.Scope.
	OtherScope string
	// Adopt is SignIn as it was before the adapter was attached: the index hears nothing.
	Adopt func(*Device, User) (subject string, err error)
	// Refresh renews the device's credential. Its errors are those of Request.
	Refresh func(*Device) error
	// ReuseGrace claims that Refresh rotates a token, whose reuse after this long ends the session.
	ReuseGrace time.Duration
	// Reauthenticate has the signed-in user prove who they are again.
	Reauthenticate func(*Device, User) error
	// Redeliver repeats every report that the host has made, as a retried webhook does.
	Redeliver func() error
	// PutData and Data keep a value of the application's, such as a cart, in the host's session.
	PutData func(d *Device, value string) error
	Data    func(*Device) (string, error)
	// HostAccepts claims upstream revocation. It asks the host itself, past the
	// adapter, whether the device is signed in.
	HostAccepts func(*Device) (bool, error)
	// EndInHost ends the device's session in the host, which reports nothing.
	EndInHost func(*Device) error
	// FailuresOnce claims that Redeliver repeats no failure event, as with core.Failure.Key.
	FailuresOnce bool
}

// reports says that the adapter hears of things from its host, and may not see the client itself.
func (h *Harness) reports() bool {
	return h.Within > 0 || h.Redeliver != nil || h.HostAccepts != nil || h.EndInHost != nil
}

// claims names the fields that are set, as rules refer to them.
func (h *Harness) claims() map[string]bool {
	return map[string]bool{
		"SignIn": h.SignIn != nil, "Fail": h.Fail != nil, "Request": h.Request != nil, "SignOut": h.SignOut != nil,
		"Tracked": h.Tracked, "Lifetime": h.Lifetime > 0, "OtherScope": h.OtherScope != "", "Adopt": h.Adopt != nil,
		"Refresh": h.Refresh != nil, "ReuseGrace": h.ReuseGrace > 0, "Reauthenticate": h.Reauthenticate != nil,
		"Redeliver": h.Redeliver != nil, "PutData": h.PutData != nil, "Data": h.Data != nil,
		"HostAccepts": h.HostAccepts != nil, "EndInHost": h.EndInHost != nil, "FailuresOnce": h.FailuresOnce,
	}
}
