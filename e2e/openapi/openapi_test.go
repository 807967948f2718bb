package openapi

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"net/http/httptest"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/getkin/kin-openapi/openapi3"
	"github.com/getkin/kin-openapi/openapi3filter"
	"github.com/getkin/kin-openapi/routers"
	"github.com/getkin/kin-openapi/routers/legacy"

	"github.com/sessions/sessions/core"
	"github.com/sessions/sessions/internal/testing/testkit"
	"github.com/sessions/sessions/internal/wire"
	"github.com/sessions/sessions/memstore"
	"github.com/sessions/sessions/web"
)

func load(t *testing.T) *openapi3.T {
	t.Helper()
	doc, err := openapi3.NewLoader().LoadFromFile("../../web/openapi.yaml")
	if err == nil {
		err = doc.Validate(t.Context())
	}
	if err != nil {
		t.Fatal(err)
	}
	return doc
}

// forbidExtras makes a field that the file does not name an error. The file
// itself allows them, so that a client survives a later release.
func forbidExtras(schema *openapi3.Schema) {
	if len(schema.Properties) > 0 {
		schema.AdditionalProperties.Has = new(false)
	}
	for _, property := range schema.Properties {
		forbidExtras(property.Value)
	}
	if schema.Items != nil {
		forbidExtras(schema.Items.Value)
	}
}

// contract checks exchanges against the file, and knows which of its answers have not been seen.
type contract struct {
	t       *testing.T
	router  routers.Router
	handler http.Handler
	unseen  map[string]bool
}

func newContract(t *testing.T, handler http.Handler) *contract {
	doc := load(t)
	router, err := legacy.NewRouter(doc)
	if err != nil {
		t.Fatal(err)
	}
	c := &contract{t, router, handler, map[string]bool{}}
	for _, item := range doc.Paths.Map() {
		for _, operation := range item.Operations() {
			for status, response := range operation.Responses.Map() {
				c.unseen[operation.OperationID+" "+status] = true
				for _, content := range response.Value.Content {
					forbidExtras(content.Schema.Value)
				}
			}
		}
	}
	return c
}

func (c *contract) call(as core.Current, line string, want int) {
	c.t.Helper()
	method, target, _ := strings.Cut(line, " ")
	ctx := core.NewContext(c.t.Context(), as)
	r, w := httptest.NewRequestWithContext(ctx, method, target, nil), httptest.NewRecorder()
	if want == http.StatusForbidden {
		r.Header.Set("Sec-Fetch-Site", "cross-site")
	}
	if c.handler.ServeHTTP(w, r); w.Code != want {
		c.t.Fatalf("%s gave %d, want %d: %s", line, w.Code, want, w.Body)
	}
	route, params, err := c.router.FindRoute(r)
	if err != nil {
		c.t.Fatalf("%s: %v", line, err)
	}
	declared := slices.Concat(route.Operation.Parameters, route.PathItem.Parameters)
	for name := range r.URL.Query() {
		if declared.GetByInAndName("query", name) == nil {
			c.t.Errorf("%s: the file has no parameter %s", line, name)
		}
	}
	options := &openapi3filter.Options{IncludeResponseStatus: true, AuthenticationFunc: openapi3filter.NoopAuthenticationFunc}
	request := &openapi3filter.RequestValidationInput{Request: r, PathParams: params, Route: route, Options: options}
	if err := openapi3filter.ValidateRequest(ctx, request); (err != nil) != (want == http.StatusBadRequest) {
		c.t.Errorf("%s gave %d, but the file's verdict on the request is: %v", line, want, err)
	}
	response := &openapi3filter.ResponseValidationInput{RequestValidationInput: request, Status: w.Code, Header: w.Header(), Options: options}
	if err := openapi3filter.ValidateResponse(ctx, response.SetBodyBytes(w.Body.Bytes())); err != nil {
		c.t.Errorf("%s: %v", line, err)
	}
	delete(c.unseen, fmt.Sprint(route.Operation.OperationID, " ", w.Code))
}

func TestEveryDocumentedAnswerIsGivenAsDocumented(t *testing.T) {
	tracker := testkit.Tracker(t, memstore.New(memstore.Options{}), core.Options{})
	opts := web.Options{Identities: func(_ context.Context, subject core.Subject) ([]string, error) {
		if subject.ID == "broken" {
			return nil, errors.New("the application's database is down")
		}
		return nil, nil
	}}
	mux := http.NewServeMux()
	mux.Handle("/devices/", web.Must(web.New(tracker, opts)))
	mux.Handle("/admin/", web.Must(web.NewAdmin(tracker, func(r *http.Request) (web.Admin, bool) {
		_, ok := core.FromContext(r.Context())
		return web.Admin{ID: "root"}, ok
	}, opts)))
	c := newContract(t, mux)

	login := func(id, key string, l core.Login) core.Current {
		l.Credential = core.Credential{Subject: core.User(id), Adapter: "test", Key: key, ExpiresAt: time.Now().Add(time.Hour)}
		current, err := tracker.Login(t.Context(), l)
		if err != nil {
			t.Fatal(err)
		}
		return current
	}
	client := core.Client{
		Addr: "203.0.113.7", Place: core.Place{City: "Lisbon", Country: "PT"},
		Header: http.Header{"User-Agent": {"Mozilla/5.0 (X11; Linux x86_64; rv:143.0) Gecko/20100101 Firefox/143.0"}},
	}
	me, root := login("ada", "bare", core.Login{}), login("root", "1", core.Login{})
	other := login("ada", "full", core.Login{
		Client: client, Identity: "ada", Metadata: core.Metadata{"plan": "pro"},
		Method: core.Method{Kind: core.MethodOAuth, Provider: "github", SecondFactor: "totp"},
	})
	c.call(root, "GET /admin/api/failures", 200)
	for _, f := range []core.Failure{{Adapter: "test"}, {Adapter: "test", Identity: "ada", Client: client}} {
		if err := tracker.Failure(t.Context(), f); err != nil {
			t.Fatal(err)
		}
	}
	if _, err := tracker.Resume(t.Context(), core.Resume{Credential: core.Credential{Subject: me.Subject, Adapter: "test", Key: "old", Adoptable: true}}); err != nil {
		t.Fatal(err)
	}

	const filters = "limit=1&kind=login&kind=failure&since=2020-01-01T00:00:00Z&until=2200-01-01T00:00:00Z&cursor=ff0000000000000000000000"
	nobody, unverified := core.Current{}, core.Current{ID: me.ID, Subject: me.Subject}
	for _, line := range []string{
		"GET /devices/api/sessions", "GET /admin/api/sessions?subject=ada", "GET /admin/api/failures?window=7d",
		"DELETE /devices/api/sessions/" + string(other.ID), "DELETE /devices/api/sessions",
		"DELETE /admin/api/sessions/" + string(login("grace", "1", core.Login{}).ID), "DELETE /admin/api/sessions?subject=grace",
		"GET /devices/api/events", "GET /devices/api/events?" + filters, "GET /admin/api/events", "GET /admin/api/events?ip=::1",
		"GET /admin/api/events?subject=ada&" + filters, "GET /admin/api/events?identity=ada", "GET /admin/api/sessions?subject=grace",
	} {
		if strings.HasPrefix(line, "DELETE") {
			c.call(me, line, 403)
			c.call(me, line, 204)
		} else {
			c.call(me, line, 200)
		}
		if c.call(unverified, line, 503); strings.Contains(line, "/admin/") {
			c.call(nobody, line, 403)
		} else {
			c.call(nobody, line, 401)
		}
	}
	for line, status := range map[string]int{
		"DELETE /devices/api/sessions/" + string(me.ID): 409, "DELETE /devices/api/sessions/" + string(root.ID): 404,
		"DELETE /admin/api/sessions/unknown": 404, "GET /admin/api/events?subject=broken": 500,
		"GET /devices/api/events?limit=501": 400, "GET /admin/api/events?kind=x": 400, "GET /admin/api/failures?window=1y": 400,
		"GET /admin/api/sessions": 400, "DELETE /admin/api/sessions": 400,
	} {
		c.call(me, line, status)
	}
	c.call(login("broken", "1", core.Login{}), "GET /devices/api/events", 500)

	if len(c.unseen) > 0 {
		t.Errorf("the file has answers that were never given: %v", slices.Sorted(maps.Keys(c.unseen)))
	}
}

// Optional fields may be missing from every answer above, so compare the types too.
func TestSchemasHaveTheFieldsOfTheTypes(t *testing.T) {
	doc := load(t)
	for _, shape := range []reflect.Type{reflect.TypeFor[wire.Session](), reflect.TypeFor[wire.Event]()} {
		var all, required []string
		for _, field := range reflect.VisibleFields(shape) {
			if name, omit, _ := strings.Cut(field.Tag.Get("json"), ","); name != "" {
				if all = append(all, name); omit == "" {
					required = append(required, name)
				}
			} else if field.Type == reflect.TypeFor[wire.Method]() {
				all, required = append(all, "method"), append(required, "method") // its struct's name hides it
			}
		}
		schema := doc.Components.Schemas[shape.Name()].Value
		if slices.Sort(all); !slices.Equal(all, slices.Sorted(maps.Keys(schema.Properties))) {
			t.Errorf("%s has %v, but its schema %v", shape, all, slices.Sorted(maps.Keys(schema.Properties)))
		}
		if !slices.Equal(required, schema.Required) {
			t.Errorf("%s always has %v, but its schema requires %v", shape, required, schema.Required)
		}
	}
}
