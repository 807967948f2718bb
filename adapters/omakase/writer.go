package omakase

import (
	"bufio"
	"context"
	"io"
	"net"
	"net/http"
)

// writer commits the exchange just before the response's header is sent.
type writer struct {
	http.ResponseWriter
	x      *exchange
	status int // the final one, once it is sent
}

func (w *writer) begin(status int) {
	if w.status != 0 {
		return
	}
	commits := status >= http.StatusOK || status == http.StatusSwitchingProtocols
	if commits {
		w.status = status
	}
	if s, ok := w.x.session.(serverSide); ok {
		commits = s.Sending(status)
	}
	if commits {
		w.x.commit(status)
	}
}

func (w *writer) WriteHeader(status int) {
	w.begin(status)
	w.ResponseWriter.WriteHeader(status)
}

func (w *writer) Write(p []byte) (int, error) {
	w.begin(http.StatusOK)
	return w.ResponseWriter.Write(p)
}

// ReadFrom keeps sendfile within reach.
func (w *writer) ReadFrom(r io.Reader) (int64, error) {
	w.begin(http.StatusOK)
	return io.Copy(w.ResponseWriter, r)
}

func (w *writer) Flush() { _ = w.FlushError() }

func (w *writer) FlushError() error {
	if w.status == 0 {
		w.WriteHeader(http.StatusOK) // scs loses its cookie if a flush comes first
	}
	return http.NewResponseController(w.ResponseWriter).Flush()
}

func (w *writer) Hijack() (net.Conn, *bufio.ReadWriter, error) {
	w.begin(http.StatusSwitchingProtocols)
	return http.NewResponseController(w.ResponseWriter).Hijack()
}

// CloseNotify is deprecated, but gin's streaming panics without it.
func (w *writer) CloseNotify() <-chan bool {
	closed := make(chan bool, 1)
	context.AfterFunc(w.x.Context, func() { closed <- true })
	return closed
}

func (w *writer) Unwrap() http.ResponseWriter { return w.ResponseWriter }
