package conformance

import (
	"cmp"
	"crypto/rand"
	"errors"
	"io"
	"net/http"
	"net/url"
	"strconv"
	"sync"
	"testing"
	"time"
	"unicode/utf8"

	"github.com/sessions/sessions/core"
)

// cookieHost keeps sessions on the server, with a sliding expiry and a cart.
type cookieHost struct {
	*fake
	rows   sync.Map
	cached sync.Map
}

type cookieRow struct {
	subject         core.Subject
	key, cart       string
	issued, expires time.Time
	tracked         bool
}

func (h *cookieHost) load(r *http.Request) (token string, row cookieRow) {
	if c, err := r.Cookie(r.PathValue("scope")); err == nil {
		if found, ok := h.rows.Load(c.Value); ok && h.now().Before(found.(cookieRow).expires) {
			return c.Value, found.(cookieRow)
		}
	}
	return "", row
}

func (h *cookieHost) credential(row cookieRow) core.Credential {
	c := core.Credential{Subject: row.subject, Adapter: "cookie", Key: row.key, Adoptable: !row.tracked, IssuedAt: row.issued, ExpiresAt: row.expires}
	c.Transient = h.has("calls a browser transient")
	switch {
	case h.has("treats every credential as adoptable"):
		c.Adoptable = true
	case h.has("never adopts"):
		c.Adoptable = false
	case h.has("dates an unknown credential now"):
		c.IssuedAt = h.Tracker.Now()
	case h.has("dates a credential in whole seconds"):
		c.IssuedAt = row.issued.Truncate(time.Second)
	case h.has("reports an expiry twice too far"):
		c.ExpiresAt = c.ExpiresAt.Add(lifetime)
	case h.has("reports an expiry a thousand times too far"):
		c.ExpiresAt = c.ExpiresAt.Add(1000 * lifetime)
	case h.has("reports no expiry"):
		c.ExpiresAt = time.Time{}
	case h.has("reports the first expiry for ever"):
		c.ExpiresAt = row.issued.Add(lifetime)
	case h.has("folds the subject's ID"):
		c.Subject.ID = fold(c.Subject.ID)
	}
	return c
}

func (h *cookieHost) login(tracked bool) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		scope, identity := r.PathValue("scope"), r.FormValue("email")
		oldToken, old := h.load(r)
		id, ok := h.check(identity, r.FormValue("password"))
		if !ok || h.has("fails on a user agent that is not UTF-8") && !utf8.ValidString(r.UserAgent()) {
			if old.key == "" || !h.has("records no failure for a signed-in browser") {
				h.Tracker.Report(h.Tracker.Failure(h.ctx, h.failure(scope, identity, r.FormValue("password"), core.ClientOf(r))))
			}
			http.Error(w, "<input name=csrf value="+r.Header.Get("Cookie")+">", http.StatusUnauthorized)
			return
		}
		token := rand.Text()
		row := cookieRow{subject: core.Subject{ID: id, Scope: scope}, key: token, cart: old.cart, issued: h.now(), expires: h.now().Add(lifetime)}
		switch {
		case h.has("keys a session by its address"):
			row.key = r.RemoteAddr
		case h.has("keys a session by the second"):
			row.key = strconv.FormatInt(row.issued.Unix(), 10)
		case h.has("keeps the key across sign-ins"):
			row.key = cmp.Or(old.key, token)
		case h.has("keeps one cookie across sign-ins"):
			token = cmp.Or(oldToken, token)
		}
		h.rows.Delete(oldToken)
		if tracked && !h.has("never calls Login") && !h.track(w, r, &row, token) {
			w.WriteHeader(http.StatusInternalServerError)
			return
		}
		h.rows.Store(token, row)
		http.SetCookie(w, &http.Cookie{Name: scope, Value: token})
		if h.has("keeps the email address in a cookie") {
			http.SetCookie(w, &http.Cookie{Name: "email", Value: url.QueryEscape(identity)})
		}
	}
}

func (h *cookieHost) track(w http.ResponseWriter, r *http.Request, row *cookieRow, token string) bool {
	l := core.Login{
		Credential: h.credential(*row), Identity: unless(h.fake, "logs in without the identity", r.FormValue("email"), ""), Method: h.method(),
		Client: h.client(unless(h.fake, "does not recognise the browser", h.Tracker.Recognize(w, r, h.method()), core.ClientOf(r))),
	}
	if h.has("stores the cookie") {
		l.Metadata = core.Metadata{"cookie": token}
	}
	current, err := h.Tracker.Login(h.ctx, l)
	for !current.Verified && h.has("waits until the login is stored") && h.Tracker.Flush(h.ctx) != nil {
		time.Sleep(time.Millisecond)
	}
	if !current.Verified && h.has("repeats a login under a new key") {
		row.key = rand.Text()
		l.Credential.Key = row.key
		current, err = h.Tracker.Login(h.ctx, l)
	}
	row.tracked = current.Verified || h.has("marks an unverified login as tracked")
	return err == nil && (current.Verified || !h.has("fails a login that is not stored"))
}

func (h *cookieHost) require(next func(http.ResponseWriter, *http.Request, string, cookieRow)) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		token, row := h.load(r)
		if row.key == "" {
			h.anonymous(w, r)
			return
		}
		if r.Method != http.MethodGet && h.has("checks only GET") || r.Header.Get("Upgrade") != "" && h.has("skips WebSocket upgrades") {
			next(w, r, token, row)
			return
		}
		c := h.credential(row)
		if row.expires = h.now().Add(lifetime); !h.has("reports the expiry before it slides") {
			c = h.credential(row)
		}
		if !row.tracked && h.has("adopts under a key with the address") {
			c.Key += r.RemoteAddr
		}
		call := sync.OnceValues(func() (core.Current, error) { return h.resume(c, core.ClientOf(r), token) })
		if shared := h.has("lets parallel requests share a Resume"); shared || h.has("caches the result of Resume") {
			first, _ := h.cached.LoadOrStore(token, call)
			if call = first.(func() (core.Current, error)); shared {
				defer h.cached.Delete(token)
			}
		}
		current, err := call()
		switch {
		case errors.Is(err, core.ErrRefused) && h.has("re-adopts after a refusal"):
			row.key, row.tracked, row.issued = rand.Text(), false, h.now()
		case errors.Is(err, core.ErrRefused):
			row = cookieRow{cart: unless(h.fake, "destroys the host's session on a refusal", row.cart, ""), expires: row.expires}
			if h.has("clears every scope on a refusal") {
				w.Header()["Set-Cookie"] = []string{"user=; Max-Age=0", "admin=; Max-Age=0"}
			}
		case err != nil && h.has("clears the cookie on a 503"):
			row.key = ""
		case err == nil:
			row.tracked = row.tracked || current.Verified || h.has("marks a credential as tracked after an unverified Resume")
		}
		if h.rows.Store(token, row); err != nil {
			core.WriteError(w, err)
			return
		}
		next(w, r.WithContext(core.NewContext(r.Context(), current)), token, row)
	}
}

func (h *cookieHost) anonymous(w http.ResponseWriter, r *http.Request) {
	switch {
	case h.has("gives visitors a CSRF cookie"):
		http.SetCookie(w, &http.Cookie{Name: "csrf", Value: rand.Text()})
	case h.has("gives visitors a device cookie"):
		h.Tracker.Recognize(w, r, core.Method{})
	case h.has("asks the store about visitors"):
		_, _ = h.Tracker.Resume(h.ctx, core.Resume{Credential: core.Credential{Subject: core.User("anonymous"), Adapter: "cookie", Key: "none"}})
	}
	http.Redirect(w, r, "/login", http.StatusSeeOther)
}

func (h *cookieHost) logout(w http.ResponseWriter, r *http.Request) {
	token, row := h.load(r)
	if row.key == "" {
		return
	}
	l := core.Logout{Credential: h.credential(row), Client: core.ClientOf(r)}
	switch {
	case h.has("logs out under another key"):
		l.Credential.Key += "."
	case h.has("logs out in the default scope"):
		l.Credential.Subject.Scope = ""
	case h.has("signs out everywhere"):
		_, _ = h.Tracker.RevokeAll(h.ctx, row.subject, core.Cause{Reason: core.ReasonLogout})
	case h.has("revokes in place of a logout"):
		_ = h.Tracker.Revoke(h.ctx, row.subject, core.NewID(row.subject, "cookie", row.key), core.Cause{})
	}
	if err := h.Tracker.Logout(h.ctx, l); err != nil && h.has("stops a sign-out that is not stored") {
		core.WriteError(w, err)
		return
	}
	h.rows.Store(token, cookieRow{expires: row.expires})
}

func (h *cookieHost) confirm(w http.ResponseWriter, r *http.Request, _ string, row cookieRow) {
	_, ok := h.check(r.FormValue("email"), r.FormValue("password"))
	if (ok || h.has("counts a wrong password as a re-authentication")) && !h.has("does not report a re-authentication") {
		h.Tracker.Report(h.Tracker.Reauthenticate(h.ctx, core.NewID(row.subject, "cookie", row.key), h.method()))
	}
	if !ok {
		_ = h.Tracker.Failure(h.ctx, h.failure(row.subject.Scope, r.FormValue("email"), r.FormValue("password"), core.ClientOf(r)))
		w.WriteHeader(http.StatusUnauthorized)
	}
}

func cookieHarness(_ *testing.T, f *fake) Harness {
	h, mux := &cookieHost{fake: f}, http.NewServeMux()
	mux.HandleFunc("POST /{scope}/login", h.login(true))
	mux.HandleFunc("POST /{scope}/before", h.login(false))
	mux.HandleFunc("POST /{scope}/logout", unless(f, "puts the sign-out behind the check", h.logout,
		h.require(func(w http.ResponseWriter, r *http.Request, _ string, _ cookieRow) { h.logout(w, r) })))
	mux.HandleFunc("POST /{scope}/confirm", h.require(h.confirm))
	mux.HandleFunc("GET /{scope}/page", h.require(func(w http.ResponseWriter, r *http.Request, _ string, _ cookieRow) { Page(w, r) }))
	mux.HandleFunc("POST /{scope}/cart", func(w http.ResponseWriter, r *http.Request) {
		token, row := h.load(r)
		row.cart = cmp.Or(r.FormValue("value"), row.cart)
		h.rows.Store(token, row)
		_, _ = io.WriteString(w, row.cart)
	})
	post := func(d *Device, route string, values url.Values) (string, error) {
		return d.Post(mux, "/"+d.Scope+route, values)
	}
	enter := func(route string) func(*Device, User) (string, error) {
		return func(d *Device, u User) (string, error) {
			return unless(f, "names users by their email", f.register(u), u.Identity), posted(post(d, route, form(u)))
		}
	}
	return Harness{
		SignIn: enter("/login"), Adopt: enter("/before"), Tracked: true, OtherScope: "admin", Lifetime: unless(f, "understates its lifetime", lifetime, lifetime/8),
		Fail:           func(d *Device, u User) error { return posted(post(d, "/login", form(u))) },
		Request:        func(d *Device) (core.Current, error) { return d.Visit(mux, "/"+d.Scope+"/page") },
		SignOut:        func(d *Device) error { return posted(post(d, "/logout", nil)) },
		Reauthenticate: func(d *Device, u User) error { return posted(post(d, "/confirm", form(u))) },
		PutData:        func(d *Device, value string) error { return posted(post(d, "/cart", url.Values{"value": {value}})) },
		Data:           func(d *Device) (string, error) { return post(d, "/cart", nil) },
	}
}
