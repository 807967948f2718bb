package web

import (
	"cmp"
	"encoding/json"
	"errors"
	"net/http"
	"strings"
	"sync"
	"time"

	"github.com/sessions/sessions/core"
)

const (
	maxQuery = 8 << 10
	maxForm  = 16 << 10
)

// server is what the two handlers share: routing, guards and rendering.
type server struct {
	tracker *core.Tracker
	opts    Options
	locales *locales
	routes  []route
	// admit decides whether the visitor may use the routes, and fills in who they are.
	admit func(*visit) error

	detached sync.Once
}

func newServer(tracker *core.Tracker, opts Options, admit func(*visit) error, routes []route) (*server, error) {
	if tracker == nil {
		return nil, invalid("tracker is nil")
	}
	if err := opts.check(); err != nil {
		return nil, err
	}
	locales, err := loadLocales(opts.Languages, opts.Templates)
	if err != nil {
		return nil, err
	}
	opts.ReauthURL = cmp.Or(opts.ReauthURL, opts.LoginURL)
	opts.CrossOrigin = cmp.Or(opts.CrossOrigin, http.NewCrossOriginProtection())
	routes = append(routes, route{http.MethodGet, stylesheet, serveStylesheet})
	return &server{tracker: tracker, opts: opts, locales: locales, routes: routes, admit: admit}, nil
}

// visit is one request.
type visit struct {
	*server
	*locale
	w    http.ResponseWriter
	r    *http.Request
	now  time.Time
	zone *time.Location

	current core.Current // zero if signed out
	admin   Admin        // zero but on the admin page

	page string // the handler's own page
	here string // the page that the visitor is on, with its query
}

func (s *server) newVisit(w http.ResponseWriter, r *http.Request) *visit {
	v := &visit{server: s, locale: s.locales.choose(r), w: w, r: r, now: s.tracker.Now(), zone: time.UTC, page: pageURL(r)}
	v.here = v.page + "?" + r.URL.RawQuery
	if s.opts.TimeZone != nil {
		v.zone = cmp.Or(s.opts.TimeZone(r), time.UTC)
	}
	if s.opts.Scope == "" {
		v.current, _ = core.FromContext(r.Context())
	} else {
		v.current, _ = core.FromScope(r.Context(), s.opts.Scope)
	}
	w.Header().Set("Cache-Control", "no-store")
	// Over plain HTTP, Origin is all that shows a form to be our own, and no-referrer makes it "null".
	policies := strings.Join(w.Header().Values("Referrer-Policy"), ",") // the last one counts
	if strings.HasSuffix(strings.ToLower(strings.TrimSpace(policies)), "no-referrer") && r.Header.Get("Sec-Fetch-Site") == "" {
		w.Header().Set("Referrer-Policy", "same-origin")
	}
	return v
}

func (s *server) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	w.Header().Set("X-Content-Type-Options", "nosniff")
	v, resource := s.newVisit(w, r), resourceOf(r)
	if err := v.serve(resource); err != nil {
		v.fail(err, resource == thePage)
	}
}

func (v *visit) serve(resource resource) error {
	route, err := v.find(resource)
	if err != nil {
		return err
	}
	if size := len(v.r.URL.RawQuery); size > maxQuery {
		v.here = v.page
		return badRequest("the query has %d bytes; the limit is %d", size, maxQuery)
	}
	if v.opts.CrossOrigin.Check(v.r) != nil {
		return errCrossOrigin
	}
	if route.method == http.MethodPost {
		if err := v.readForm(); err != nil {
			return err
		}
	}
	if resource != stylesheet {
		if err := v.admit(v); err != nil {
			return err
		}
	}
	if route.method != http.MethodGet {
		if err := v.checkRecentAuth(); err != nil {
			return err
		}
	}
	return route.serve(v)
}

func (v *visit) find(resource resource) (route, error) {
	var allowed []string
	for _, route := range v.routes {
		if route.resource != resource {
			continue
		}
		if route.method == v.r.Method || route.method == http.MethodGet && v.r.Method == http.MethodHead {
			return route, nil
		}
		allowed = append(allowed, route.method)
	}
	if allowed == nil {
		return route{}, errNotFound
	}
	v.w.Header().Set("Allow", strings.Join(allowed, ", "))
	return route{}, errMethod
}

func (v *visit) readForm() error {
	v.r.Body = http.MaxBytesReader(v.w, v.r.Body, maxForm)
	// ParseMultipartForm would hide the error of a plain form.
	if err := cmp.Or(v.r.ParseForm(), v.r.ParseMultipartForm(maxForm)); err != nil && !errors.Is(err, http.ErrNotMultipart) {
		return badRequest("the form is damaged, or has more than %d bytes", maxForm)
	}
	if back := v.r.PostForm.Get("return"); isLocal(back) {
		v.here = back
	}
	return nil
}

// checkRecentAuth asks the store, as another process may have just noted a re-authentication.
func (v *visit) checkRecentAuth() error {
	if v.opts.RecentAuth == 0 {
		return nil
	}
	s, err := v.tracker.Session(v.r.Context(), v.current.ID)
	if err != nil && !errors.Is(err, core.ErrNotFound) {
		return err
	}
	if !s.Live() || s.Carried || s.AuthenticatedAt.IsZero() || v.now.Sub(s.AuthenticatedAt) > v.opts.RecentAuth {
		return errStaleAuth
	}
	return nil
}

func (v *visit) writeJSON(status int, body any) {
	v.w.Header().Set("Content-Type", "application/json")
	v.w.WriteHeader(status)
	_ = json.NewEncoder(v.w).Encode(body) // the client has gone
}

// redirect leaves a relative target alone; http.Redirect would resolve it against a stripped path.
func (v *visit) redirect(target string) {
	v.w.Header().Set("Location", target)
	v.w.WriteHeader(http.StatusSeeOther)
}
