// Package httpd keeps an HTTP server on at most one address, which a reload may move.
package httpd

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"sync"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
)

const resolveTimeout = 3 * time.Second

// Server is safe for concurrent use.
type Server struct {
	// What is served, as in "serving metrics".
	What string
	// Prepare returns the server for a new listener, and the listener with its limits.
	Prepare func(address string, listener net.Listener) (*http.Server, net.Listener)
	// AwaitAddress takes even an address that no interface has, since at boot the
	// daemon may start before the network.
	AwaitAddress bool
	Log          *slog.Logger

	mu      sync.Mutex
	address string
	bound   *net.TCPAddr
	stop    func() // nil while nothing listens
	closed  bool
}

// Listen moves the server to an address, or given "" stops it, and reports whether
// that was a change. After an error it is where it was.
func (s *Server) Listen(address string) (changed bool, err error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	old := s.address
	if address == old || s.closed {
		return false, nil
	}
	// The old goes first, as the two may overlap: 127.0.0.1:9754 and :9754 do.
	s.hangUp()
	if err := s.serve(address); err != nil {
		return false, errors.Join(err, s.serve(old))
	}
	return true, nil
}

// Address returns where it listens, as that was given and as it was bound, or "" and nil.
func (s *Server) Address() (given string, bound *net.TCPAddr) {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.address, s.bound
}

// Close stops the server for good.
func (s *Server) Close() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.hangUp()
	s.closed = true
}

func (s *Server) hangUp() {
	if s.stop != nil {
		s.stop()
	}
	s.address, s.bound, s.stop = "", nil, nil
}

func (s *Server) serve(address string) error {
	if address == "" {
		return nil
	}
	listener, err := s.bind(address)
	if err != nil {
		return fmt.Errorf("serve %s: %w; give another address, or stop what has this one", s.What, err)
	}
	server, limited := s.Prepare(address, listener)
	server.ErrorLog = slog.NewLogLogger(s.Log.Handler(), slog.LevelWarn)
	done := make(chan struct{})
	go func() {
		defer close(done)
		if err := server.Serve(limited); !errors.Is(err, http.ErrServerClosed) {
			s.Log.Error("no longer serving "+s.What, "error", err)
		}
	}()
	s.address, s.bound, s.stop = address, listener.Addr().(*net.TCPAddr), func() { _ = server.Close(); <-done }
	s.Log.Info("serving "+s.What, "address", s.bound.String())
	return nil
}

func (s *Server) bind(address string) (net.Listener, error) {
	ctx, cancel := context.WithTimeout(context.Background(), resolveTimeout)
	defer cancel()
	var config net.ListenConfig
	listener, err := config.Listen(ctx, "tcp", address)
	if !s.AwaitAddress || !errors.Is(err, unix.EADDRNOTAVAIL) {
		return listener, err
	}
	s.Log.Warn("no interface has the address for "+s.What+" yet", "address", address)
	config.Control = func(_, _ string, conn syscall.RawConn) (err error) {
		reach := conn.Control(func(fd uintptr) { err = unix.SetsockoptInt(int(fd), unix.SOL_IP, unix.IP_FREEBIND, 1) })
		return errors.Join(reach, err)
	}
	return config.Listen(ctx, "tcp", address)
}
