package recipes

import (
	"context"
	"encoding/json"

	"google.golang.org/grpc"
)

// This file stands for what protoc would generate, with JSON on the wire.

// Request is the argument of every method.
type Request struct{ Email, Password string }

// Reply is the result of every method.
type Reply struct {
	Token   string `json:"token"`
	Account string `json:"account,omitempty"`
}

type codec struct{}

func (codec) Name() string                       { return "json" }
func (codec) Marshal(v any) ([]byte, error)      { return json.Marshal(v) }
func (codec) Unmarshal(data []byte, v any) error { return json.Unmarshal(data, v) }

type method = func(context.Context, *Request) (*Reply, error)

func service(name string, methods map[string]method, streams ...grpc.StreamDesc) *grpc.ServiceDesc {
	desc := &grpc.ServiceDesc{ServiceName: name, Streams: streams}
	for methodName, call := range methods {
		handler := func(_ any, ctx context.Context, decode func(any) error, intercept grpc.UnaryServerInterceptor) (any, error) {
			in := new(Request)
			if err := decode(in); err != nil {
				return nil, err
			}
			info := &grpc.UnaryServerInfo{FullMethod: "/" + name + "/" + methodName}
			return intercept(ctx, in, info, func(ctx context.Context, _ any) (any, error) { return call(ctx, in) })
		}
		desc.Methods = append(desc.Methods, grpc.MethodDesc{MethodName: methodName, Handler: handler})
	}
	return desc
}
