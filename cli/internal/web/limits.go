package web

import (
	"context"
	"net"

	"golang.org/x/net/netutil"
	"golang.org/x/time/rate"
)

// Whoever can reach the port must not be able to take the controllers' processor
// time, memory or descriptors. So connections and requests wait their turn.
const (
	maxConnections = 64
	// An open page makes two requests a second, and about 25 as it loads.
	perSecond, atOnce = 25, 100
	// maxCalls is how many may be with the daemon together. A count of usage takes seconds.
	maxCalls = 8
)

func newPace() *rate.Limiter { return rate.NewLimiter(perSecond, atOnce) }

func limit(listener net.Listener) net.Listener {
	return netutil.LimitListener(pacedListener{listener, newPace()}, maxConnections)
}

// A pacedListener also slows those whose requests are too malformed to reach a handler.
type pacedListener struct {
	net.Listener
	pace *rate.Limiter
}

func (l pacedListener) Accept() (net.Conn, error) {
	if err := l.pace.Wait(context.Background()); err != nil {
		return nil, err
	}
	return l.Listener.Accept()
}
