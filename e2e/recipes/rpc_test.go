package recipes

import (
	"bytes"
	"cmp"
	"context"
	"encoding/binary"
	"encoding/json"
	"io"
	"maps"
	"net"
	"net/http"
	"net/http/httptest"
	"strconv"
	"strings"
	"testing"
	"time"

	"connectrpc.com/connect"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/status"

	"github.com/sessions/sessions/core"
)

// caller makes a call with the address and the headers of from.
type caller func(from *http.Request, method string, in *Request) (Reply, codes.Code)

// gateway lets the suite's devices, which speak HTTP, be clients of an RPC server.
func gateway(call caller, page http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		method := "/Public" + r.URL.Path
		if strings.HasPrefix(r.URL.Path, "/devices/") {
			page.ServeHTTP(w, r)
			return
		} else if r.URL.Path == "/account" {
			method = "/Private/account"
		}
		reply, code := call(r, method, &Request{r.FormValue("email"), r.FormValue("password")})
		w.WriteHeader(cmp.Or(map[codes.Code]int{codes.OK: 200, codes.Unauthenticated: 401, codes.Unavailable: 503}[code], 500))
		if reply.Account != "" {
			_, _ = io.WriteString(w, reply.Account)
		} else {
			writeToken(w, reply.Token)
		}
	})
}

// overGRPC frames the call itself, as grpc's client chooses its own address and user agent.
func overGRPC(server *grpc.Server) caller {
	return func(from *http.Request, method string, in *Request) (reply Reply, _ codes.Code) {
		message := core.Must(json.Marshal(in))
		frame := append(binary.BigEndian.AppendUint32([]byte{0}, uint32(len(message))), message...)
		r, w := httptest.NewRequest(http.MethodPost, method, bytes.NewReader(frame)), httptest.NewRecorder()
		r.ProtoMajor, r.RemoteAddr, r.Header = 2, from.RemoteAddr, from.Header.Clone()
		r.Header.Set("Content-Type", "application/grpc+json")
		server.ServeHTTP(w, r)
		code, err := strconv.Atoi(w.Header().Get("Grpc-Status"))
		if err != nil || code == 0 && json.Unmarshal(w.Body.Bytes()[5:], &reply) != nil {
			return reply, codes.Internal
		}
		return reply, codes.Code(code)
	}
}

type doer func(*http.Request) (*http.Response, error)

func (do doer) Do(r *http.Request) (*http.Response, error) { return do(r) }

func overConnect(server http.Handler) caller {
	return func(from *http.Request, method string, in *Request) (Reply, codes.Code) {
		inProcess := doer(func(r *http.Request) (*http.Response, error) {
			w, kind := httptest.NewRecorder(), r.Header.Get("Content-Type")
			r = r.Clone(r.Context())
			maps.Copy(r.Header, from.Header)
			r.Header.Set("Content-Type", kind)
			r.RemoteAddr = from.RemoteAddr
			server.ServeHTTP(w, r)
			return w.Result(), nil
		})
		client := connect.NewClient[Request, Reply](inProcess, "http://127.0.0.1"+method, connect.WithCodec(codec{}))
		response, err := client.CallUnary(from.Context(), connect.NewRequest(in))
		if err != nil {
			return Reply{}, codes.Code(connect.CodeOf(err))
		}
		return *response.Msg, codes.OK
	}
}

func checkStream(t *testing.T) {
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	tracker := newTracker(t)
	server, listener := newApp(tracker).grpc(tracker), core.Must(net.Listen("tcp", "127.0.0.1:0"))
	go func() { _ = server.Serve(listener) }() // until Stop
	defer server.Stop()
	conn := core.Must(grpc.NewClient("passthrough:///"+listener.Addr().String(), grpc.WithNoProxy(),
		grpc.WithTransportCredentials(insecure.NewCredentials()), grpc.WithDefaultCallOptions(grpc.ForceCodec(codec{}))))
	defer func() { _ = conn.Close() }()

	ping := func(stream grpc.ClientStream) error {
		return cmp.Or(stream.SendMsg(new(Request)), stream.RecvMsg(new(Reply)))
	}
	open := func(email string) grpc.ClientStream {
		var reply Reply
		err := conn.Invoke(ctx, "/Public/login", &Request{email, "right"}, &reply)
		stream := core.Must(conn.NewStream(metadata.AppendToOutgoingContext(ctx, "authorization", "Bearer "+reply.Token), &chat, "/Private/chat"))
		if err = cmp.Or(err, ping(stream)); err != nil {
			t.Fatal(err)
		}
		return stream
	}
	revoked, other := open("ada"), open("grace")
	core.Must(tracker.RevokeAll(ctx, core.User("ada"), core.Cause{}))
	if err := revoked.RecvMsg(new(Reply)); status.Code(err) != codes.Unauthenticated {
		t.Errorf("the revoked session's stream ended with %v", err)
	}
	if err := ping(other); err != nil {
		t.Errorf("another session's stream: %v", err)
	}
}
