package metrics

import (
	"log/slog"
	"net"
	"net/http"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promhttp"
	dto "github.com/prometheus/client_model/go"
	"golang.org/x/net/netutil"

	"aqmctl/internal/api"
	"aqmctl/userspace/httpd"
)

// Whoever can reach the port must not be able to take the controllers' processor
// time, memory or descriptors.
const (
	maxConnections = 32
	maxScrapes     = 3
	readTimeout    = 3 * time.Second
	scrapeTimeout  = 10 * time.Second
)

// Prometheus is a value for userspace.Options.Exporter. The daemon calls it.
func Prometheus(read func() (api.Snapshot, error), log *slog.Logger) api.Exporter {
	gather := prometheus.GathererFunc(func() ([]*dto.MetricFamily, error) {
		snapshot, err := read()
		if err != nil {
			return nil, err
		}
		registry := prometheus.NewRegistry()
		registry.MustRegister(scraped(snapshot))
		return registry.Gather()
	})
	mux := http.NewServeMux()
	mux.Handle("GET /metrics", promhttp.HandlerFor(gather, promhttp.HandlerOpts{MaxRequestsInFlight: maxScrapes, Timeout: scrapeTimeout}))
	mux.Handle("GET /{$}", http.RedirectHandler("/metrics", http.StatusFound))
	return &httpd.Server{What: "metrics", AwaitAddress: true, Log: log,
		Prepare: func(_ string, listener net.Listener) (*http.Server, net.Listener) {
			server := &http.Server{Handler: mux, ReadTimeout: readTimeout, WriteTimeout: scrapeTimeout + readTimeout, MaxHeaderBytes: 8 << 10}
			server.SetKeepAlivesEnabled(false)
			return server, netutil.LimitListener(listener, maxConnections)
		},
	}
}
