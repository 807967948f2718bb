package oryadapter

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strings"

	ory "github.com/ory/client-go"

	"github.com/sessions/sessions/core"
)

// kratos is the two APIs of one installation.
type kratos struct {
	admin  *ory.APIClient
	public *ory.APIClient // nil if there is no public URL
}

func newKratos(publicURL, adminURL string, opts Options) (k *kratos, err error) {
	if opts.Transport == nil {
		if base, ok := http.DefaultTransport.(*http.Transport); ok {
			pooled := base.Clone()
			pooled.MaxIdleConnsPerHost = pooled.MaxIdleConns // every request calls the one host
			opts.Transport = pooled
		}
	}
	client := &http.Client{
		Transport: opts.Transport, Timeout: opts.Timeout,
		// A redirect would carry a user's token to wherever it points.
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}
	k = new(kratos)
	// Operators often give the admin URL with the prefix that each of its paths has.
	adminURL = strings.TrimSuffix(strings.TrimRight(strings.TrimSpace(adminURL), "/"), "/admin")
	if k.admin, err = newAPI("adminURL", adminURL, client); err != nil {
		return nil, err
	}
	if token := strings.TrimSpace(opts.AdminToken); token != "" {
		k.admin.GetConfig().AddDefaultHeader("Authorization", "Bearer "+token)
	}
	if publicURL = strings.TrimSpace(publicURL); publicURL != "" {
		k.public, err = newAPI("publicURL", publicURL, client)
	}
	return k, err
}

func newAPI(field, address string, client *http.Client) (*ory.APIClient, error) {
	u, err := url.Parse(address)
	if err != nil || u.Scheme != "http" && u.Scheme != "https" || u.Host == "" || u.RawQuery != "" || u.Fragment != "" {
		return nil, invalid("%s must look like http://host:port, with no query", field)
	}
	config := ory.NewConfiguration()
	config.Servers = ory.ServerConfigurations{{URL: strings.TrimRight(u.String(), "/")}}
	config.HTTPClient = client
	return ory.NewAPIClient(config), nil
}

// problem is the error in a body from Kratos.
type problem struct {
	ID   string `json:"id"`
	Code int    `json:"code"`
}

// kratosError is a failed call. It has nothing of the body, which may hold secrets.
type kratosError struct {
	answered bool // with something that could not be read
	call     string
	status   int // zero if there was no answer
	problem  problem
	cause    error
}

func (e *kratosError) Error() string {
	if e.cause != nil {
		return fmt.Sprintf("%v: %s failed: %v", ErrKratos, e.call, e.cause)
	}
	text := fmt.Sprintf("%v: %s gave status %d", ErrKratos, e.call, e.status)
	if e.status == http.StatusNotFound && (e.call == listCall || e.call == listAllCall || e.call == findCall) {
		text += " (is the URL that of the admin API?)"
	}
	return text
}

func (e *kratosError) Is(target error) bool {
	return target == ErrKratos || target == core.ErrUnavailable
}

func (e *kratosError) Unwrap() error { return e.cause }

// notFound tells Kratos's own 404 from that of a proxy or a wrong URL.
func notFound(err error) bool {
	e, ok := errors.AsType[*kratosError](err)
	return ok && e.status == http.StatusNotFound && e.problem.Code == http.StatusNotFound
}

func ignoreNotFound(err error) error {
	if notFound(err) {
		return nil
	}
	return err
}

// lasting reports whether Kratos refused a call, as it may do every time, and not just in an outage.
func lasting(err error) bool {
	e, ok := errors.AsType[*kratosError](err)
	return ok && e.status != 0 && e.status != http.StatusTooManyRequests && e.status <= http.StatusInternalServerError
}

// reply is the outcome of one call.
type reply struct {
	status int
	header http.Header
	body   []byte
	err    error
}

// execute makes a client-go call and drops the model that it returns. client-go
// cannot decode some identities that Kratos accepts, and one of those would
// lock its user out and spoil a whole page, so we decode the few fields we need.
func execute[Model any](call func() (Model, *http.Response, error)) reply {
	return send(func() (*http.Response, error) {
		_, resp, err := call()
		return resp, err
	})
}

func send(call func() (*http.Response, error)) reply {
	resp, err := call()
	if resp == nil {
		return reply{err: err}
	}
	defer func() { _ = resp.Body.Close() }()
	body, err := io.ReadAll(resp.Body)
	return reply{resp.StatusCode, resp.Header, body, err}
}

// check returns an error unless the reply has this status.
func (r reply) check(call string, status int) error {
	if r.err == nil && r.status == status {
		return nil
	}
	var body struct{ Error problem }
	_ = json.Unmarshal(r.body, &body) // it may not be from Kratos
	return &kratosError{call: call, status: r.status, problem: body.Error, cause: r.err}
}

func decode[T any](call string, r reply) (value T, err error) {
	if err := r.check(call, http.StatusOK); err != nil {
		return value, err
	}
	if err := json.Unmarshal(r.body, &value); err != nil {
		return value, malformed(call, err.Error())
	}
	return value, nil
}

func malformed(call, what string) error {
	return &kratosError{call: call, cause: errors.New(clip(what, maxDetail)), answered: true}
}
