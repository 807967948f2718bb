package gothadapter_test

import (
	"io"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/golang-jwt/jwt/v5"
	"github.com/markbates/goth/gothic"

	gothadapter "github.com/sessions/sessions/adapters/goth"
	jwtadapter "github.com/sessions/sessions/adapters/jwt"
	"github.com/sessions/sessions/adapters/omakase"
	"github.com/sessions/sessions/conformance"
	"github.com/sessions/sessions/core"
	"github.com/sessions/sessions/internal/testing/omakasehosts"
)

// keepers names all that can keep a session which goth began.
var keepers = append([]string{"jwt"}, omakasehosts.Names...)

var scopes = []string{core.DefaultScope, "admin"}

// app signs in through goth at /{scope}/auth/{provider}. It also has
// /{scope}/account and /{scope}/logout, and turns away addresses at banned.example.
type app struct {
	http.Handler
	mux    *http.ServeMux
	signIn func(w http.ResponseWriter, r *http.Request, scope, id string)
}

func newApp(t *testing.T, keeper string, tracker *core.Tracker) *app {
	var a *app
	if keeper == "jwt" {
		a = newTokenApp(t, tracker)
	} else {
		host := omakasehosts.New(t, keeper, tracker, omakase.Options{})
		a = &app{host.Handler, host.Mux, host.SignIn}
	}
	for _, scope := range scopes {
		oauth := must(gothadapter.New(tracker, gothadapter.Options{Scope: scope}))(t)
		a.mux.HandleFunc("GET /"+scope+"/auth/{provider}", func(w http.ResponseWriter, r *http.Request) {
			if _, err := oauth.CompleteUserAuth(w, r); err != nil { // as goth's own example does
				gothic.BeginAuthHandler(w, r)
			}
		})
		a.mux.HandleFunc("/"+scope+"/auth/{provider}/callback", func(w http.ResponseWriter, r *http.Request) {
			switch user, err := oauth.CompleteUserAuth(w, r); {
			case err != nil:
				http.Error(w, err.Error(), http.StatusBadRequest)
			case strings.HasSuffix(user.Email, "@banned.example"):
				oauth.Reject(r, user)
				http.Error(w, "not you", http.StatusForbidden)
			default:
				a.signIn(w, r, scope, subjectOf(user.Email))
				_, _ = io.Copy(w, r.Body)
			}
		})
	}
	return a
}

// subjectOf is the application's own ID, which the provider does not know.
func subjectOf(email string) string { return "id of " + email }

func newTokenApp(t *testing.T, tracker *core.Tracker) *app {
	mux, adapters := http.NewServeMux(), map[string]*jwtadapter.Adapter{}
	keys := []jwtadapter.Key{{Method: jwt.SigningMethodHS256, Key: []byte("secret")}}
	for _, scope := range scopes {
		auth := must(jwtadapter.New(tracker, keys, jwtadapter.Options{Scope: scope, Cookie: scope}))(t)
		adapters[scope] = auth
		mux.Handle("GET /"+scope+"/account", auth.Middleware(http.HandlerFunc(conformance.Page)))
		mux.HandleFunc("POST /"+scope+"/logout", func(w http.ResponseWriter, r *http.Request) {
			tracker.Report(auth.LogoutRequest(r))
			http.SetCookie(w, &http.Cookie{Name: scope, Path: "/", MaxAge: -1})
		})
	}
	return &app{mux, mux, func(w http.ResponseWriter, r *http.Request, scope, id string) {
		claims := jwt.MapClaims{"sub": id, "exp": tracker.Now().Add(omakasehosts.Lifetime).Truncate(time.Second).Unix()}
		method, _ := core.LabelOf(r.Context())
		tokens, err := adapters[scope].Issue(r.Context(), claims, jwtadapter.Login{Client: tracker.Recognize(w, r, method)})
		if err != nil {
			t.Error(err)
		}
		http.SetCookie(w, &http.Cookie{Name: scope, Value: tokens.AccessToken, Path: "/"})
	}}
}

func must[T any](value T, err error) func(*testing.T) T {
	return func(t *testing.T) T {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
		return value
	}
}
