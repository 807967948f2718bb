package redistest

import (
	"bytes"
	"net"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"
)

// Proxy stands between clients and a server, and spoils their connections on demand.
type Proxy struct {
	Addr string

	t       testing.TB
	delay   atomic.Int64
	pumps   sync.WaitGroup
	mu      sync.Mutex
	resumed *sync.Cond
	stalled bool
	closed  bool
	conns   map[net.Conn]bool
	loss    *loss
}

type loss struct {
	marker    []byte
	meanwhile func()
}

// Proxy starts a proxy to the server, which ends with the test.
func (s *Server) Proxy() *Proxy { return NewProxy(s.t, s.Addr) }

// NewProxy starts a proxy to a test's server of any kind.
func NewProxy(t testing.TB, target string) *Proxy {
	t.Helper()
	l, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	p := &Proxy{Addr: l.Addr().String(), t: t, conns: map[net.Conn]bool{}}
	p.resumed = sync.NewCond(&p.mu)
	p.pumps.Go(func() {
		for client, err := l.Accept(); err == nil; client, err = l.Accept() {
			p.connect(client, target)
		}
	})
	t.Cleanup(func() {
		_ = l.Close()
		p.mu.Lock()
		p.closed = true
		p.mu.Unlock()
		p.Cut()
		p.Stall(false)
		p.pumps.Wait()
	})
	return p
}

// Client returns a new client with go-redis's defaults.
func (p *Proxy) Client() *redis.Client { return newClient(p.t, p.Addr) }

// Cut closes every connection. New ones work.
func (p *Proxy) Cut() {
	p.mu.Lock()
	defer p.mu.Unlock()
	for conn := range p.conns {
		_ = conn.Close()
	}
}

// Stall holds back all bytes, or delivers what was held, however late.
func (p *Proxy) Stall(on bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.stalled = on
	p.resumed.Broadcast()
}

// Delay makes each request and each reply take this much longer.
func (p *Proxy) Delay(d time.Duration) { p.delay.Store(int64(d)) }

// LoseReply lets the server run the next request that contains marker, calls
// meanwhile, and closes that connection instead of passing on the reply.
func (p *Proxy) LoseReply(marker string, meanwhile func()) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.loss = &loss{[]byte(marker), meanwhile}
}

func (p *Proxy) takeLoss(request []byte) (l *loss) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.loss != nil && bytes.Contains(request, p.loss.marker) {
		l, p.loss = p.loss, nil
	}
	return l
}

func (p *Proxy) connect(client net.Conn, target string) {
	server, err := net.Dial("tcp", target)
	if err != nil {
		_ = client.Close()
		return
	}
	var doomed atomic.Pointer[loss]
	p.pumps.Go(func() {
		p.pump(client, server, func(request []byte) bool {
			doomed.CompareAndSwap(nil, p.takeLoss(request))
			return true
		})
	})
	p.pumps.Go(func() {
		p.pump(server, client, func([]byte) bool {
			l := doomed.Load()
			if l != nil {
				l.meanwhile()
			}
			return l == nil
		})
	})
}

func (p *Proxy) pump(from, to net.Conn, pass func([]byte) bool) {
	p.mu.Lock()
	p.conns[from] = true
	closed := p.closed
	p.mu.Unlock()

	for buf := make([]byte, 32<<10); !closed; {
		n, err := from.Read(buf)
		if err != nil || !pass(buf[:n]) {
			break
		}
		time.Sleep(time.Duration(p.delay.Load()))
		p.mu.Lock()
		for p.stalled {
			p.resumed.Wait()
		}
		p.mu.Unlock()
		if _, err := to.Write(buf[:n]); err != nil {
			break
		}
	}

	_, _ = from.Close(), to.Close()
	p.mu.Lock()
	defer p.mu.Unlock()
	delete(p.conns, from)
}
