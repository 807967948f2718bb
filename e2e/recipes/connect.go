package recipes

import (
	"context"
	"errors"
	"net/http"

	"connectrpc.com/connect"

	jwtadapter "github.com/sessions/sessions/adapters/jwt"
	"github.com/sessions/sessions/core"
	"github.com/sessions/sessions/web"
)

func (a app) connect(tracker *core.Tracker) http.Handler {
	auth := core.Must(jwtadapter.New(tracker, jwtadapter.HS256(secret), jwtadapter.Options{}))
	login := func(ctx context.Context, req *connect.Request[Request]) (*connect.Response[Reply], error) {
		attempt := jwtadapter.Password(core.Client{Addr: req.Peer().Addr, Header: req.Header()}, req.Msg.Email)
		id, ok := checkPassword(req.Msg.Email, req.Msg.Password)
		if !ok {
			auth.Fail(ctx, attempt)
			return nil, connect.NewError(connect.CodeUnauthenticated, errors.New("wrong email or password"))
		}
		tokens, err := auth.Issue(ctx, a.claims(id), attempt)
		return connect.NewResponse(&Reply{Token: tokens.AccessToken}), err
	}
	logout := func(ctx context.Context, req *connect.Request[Request]) (*connect.Response[Reply], error) {
		_ = auth.LogoutClient(ctx, core.Client{Addr: req.Peer().Addr, Header: req.Header()})
		return connect.NewResponse(&Reply{}), nil
	}
	account := func(ctx context.Context, _ *connect.Request[Request]) (*connect.Response[Reply], error) {
		return connect.NewResponse(&Reply{Account: a.accountRPC(ctx)}), nil
	}

	mux, inJSON := http.NewServeMux(), connect.WithCodec(codec{})
	mux.Handle("/Public/login", connect.NewUnaryHandler("/Public/login", login, inJSON))
	mux.Handle("/Public/logout", connect.NewUnaryHandler("/Public/logout", logout, inJSON))
	path, handler := "/Private/", connect.NewUnaryHandler("/Private/account", account, inJSON)
	mux.Handle(path, auth.Middleware(tracker.WatchRequests(handler)))
	mux.Handle("/devices/", auth.Middleware(web.Must(web.New(tracker, web.Options{}))))
	return mux
}
