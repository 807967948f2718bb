package main

import (
	"log/slog"
	"net/http"
	"net/http/httputil"
	"net/url"
)

// newProxy passes requests to Kratos as they came, but names the client where Kratos would not find them.
func newProxy(publicURL string, from forwarding, log *slog.Logger) (http.Handler, error) {
	target, err := url.Parse(trim(publicURL))
	if err != nil {
		return nil, err
	}
	transport := http.DefaultTransport.(*http.Transport).Clone()
	transport.DisableCompression, transport.MaxIdleConnsPerHost = true, transport.MaxIdleConns
	return &httputil.ReverseProxy{
		Transport: transport,
		Rewrite: func(r *httputil.ProxyRequest) {
			r.SetURL(target)
			r.Out.Host, r.Out.URL.RawQuery = r.In.Host, r.In.URL.RawQuery
			// Were the peer added to X-Forwarded-For, Kratos would take a load balancer on loopback for the client.
			for _, name := range []string{"Forwarded", "X-Forwarded-For", "X-Forwarded-Host", "X-Forwarded-Proto"} {
				r.Out.Header[name] = r.In.Header[name]
			}
			if client, needed := from.realIP(r.In); needed {
				r.Out.Header.Set("X-Real-Ip", client.String())
			}
		},
		ErrorLog: slog.NewLogLogger(log.Handler(), slog.LevelWarn),
		ErrorHandler: func(w http.ResponseWriter, r *http.Request, err error) {
			if r.Context().Err() == nil {
				log.Error("the proxy cannot reach Kratos", "error", err)
			}
			w.WriteHeader(http.StatusBadGateway)
		},
	}, nil
}
