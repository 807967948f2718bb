package recipes

import (
	"context"
	"errors"
	"net/http"
	"strings"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/peer"
	"google.golang.org/grpc/status"

	jwtadapter "github.com/sessions/sessions/adapters/jwt"
	"github.com/sessions/sessions/core"
)

func clientOf(ctx context.Context) core.Client {
	md, _ := metadata.FromIncomingContext(ctx)
	from, _ := peer.FromContext(ctx)
	return core.Client{Addr: from.Addr.String(), Header: http.Header(md)}
}

func (a app) grpc(tracker *core.Tracker) *grpc.Server {
	auth := core.Must(jwtadapter.New(tracker, jwtadapter.HS256(secret), jwtadapter.Options{}))
	authenticate := func(ctx context.Context) (context.Context, error) {
		ctx, err := auth.Authenticate(ctx, clientOf(ctx))
		if err != nil {
			return nil, status.Error(codes.Code(core.RPCCode(err)), "the token was not accepted")
		}
		return ctx, nil
	}
	streams := func(srv any, stream grpc.ServerStream, _ *grpc.StreamServerInfo, next grpc.StreamHandler) error {
		ctx, err := authenticate(stream.Context())
		if err != nil {
			return err
		}
		err = tracker.WatchStream(ctx, func(ctx context.Context) error { return next(srv, withContext{stream, ctx}) })
		if errors.Is(err, core.ErrRefused) || errors.Is(err, core.ErrUnavailable) {
			return status.Error(codes.Code(core.RPCCode(err)), "the stream was cut off")
		}
		return err
	}
	login := func(ctx context.Context, in *Request) (*Reply, error) {
		id, ok := checkPassword(in.Email, in.Password)
		if !ok {
			auth.Fail(ctx, jwtadapter.Password(clientOf(ctx), in.Email))
			return nil, status.Error(codes.Unauthenticated, "wrong email or password")
		}
		tokens, err := auth.Issue(ctx, a.claims(id), jwtadapter.Password(clientOf(ctx), in.Email))
		return &Reply{Token: tokens.AccessToken}, err
	}
	logout := func(ctx context.Context, _ *Request) (*Reply, error) {
		_ = auth.LogoutClient(ctx, clientOf(ctx))
		return &Reply{}, nil
	}

	calls := func(ctx context.Context, in any, info *grpc.UnaryServerInfo, next grpc.UnaryHandler) (_ any, err error) {
		if !strings.HasPrefix(info.FullMethod, "/Public/") {
			if ctx, err = authenticate(ctx); err != nil {
				return nil, err
			}
		}
		return next(ctx, in)
	}
	account := func(ctx context.Context, _ *Request) (*Reply, error) { return &Reply{Account: a.accountRPC(ctx)}, nil }
	server := grpc.NewServer(grpc.ForceServerCodec(codec{}), grpc.UnaryInterceptor(calls), grpc.StreamInterceptor(streams))
	server.RegisterService(service("Public", map[string]method{"login": login, "logout": logout}), nil)
	server.RegisterService(service("Private", map[string]method{"account": account}, chat), nil)
	return server
}

type withContext struct {
	grpc.ServerStream
	ctx context.Context
}

func (s withContext) Context() context.Context { return s.ctx }

// chat never looks at its context, like most handlers that wait for the client.
var chat = grpc.StreamDesc{StreamName: "chat", ServerStreams: true, ClientStreams: true, Handler: func(_ any, stream grpc.ServerStream) (err error) {
	for err == nil {
		if err = stream.RecvMsg(new(Request)); err == nil {
			err = stream.SendMsg(new(Reply))
		}
	}
	return err
}}
