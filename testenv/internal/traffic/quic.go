package traffic

import (
	"context"
	"crypto/ed25519"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"io"
	"net"
	"sync"
	"time"

	"github.com/quic-go/quic-go"
	"golang.org/x/sys/unix"

	"aqmctl/testenv/internal/testbed"
)

// credentials are made once, and trusted only by this process.
var credentials = sync.OnceValues(func() (*tls.Config, error) {
	const name = "lab.invalid"
	public, private, err := ed25519.GenerateKey(nil)
	if err != nil {
		return nil, err
	}
	template := &x509.Certificate{DNSNames: []string{name}, NotAfter: time.Now().AddDate(1, 0, 0)}
	signed, err := x509.CreateCertificate(rand.Reader, template, template, public, private)
	if err != nil {
		return nil, err
	}
	leaf, err := x509.ParseCertificate(signed)
	if err != nil {
		return nil, err
	}
	trusted := x509.NewCertPool()
	trusted.AddCert(leaf)
	return &tls.Config{
		Certificates: []tls.Certificate{{Certificate: [][]byte{signed}, PrivateKey: private, Leaf: leaf}},
		RootCAs:      trusted, ServerName: name, NextProtos: []string{"aqmctl-lab"},
		// The cheapest handshake, since pages make many.
		CurvePreferences: []tls.CurveID{tls.X25519}, SessionTicketsDisabled: true,
	}, nil
})

// quicConfig leaves the rate to the congestion control: no window limits it,
// and a starved flow is measured and does not end the run.
func (g *group) quicConfig() *quic.Config {
	const window, patience = 64 << 20, 2 * time.Hour
	return &quic.Config{
		HandshakeIdleTimeout: patience, MaxIdleTimeout: patience,
		InitialStreamReceiveWindow: window, MaxStreamReceiveWindow: window,
		InitialConnectionReceiveWindow: window, MaxConnectionReceiveWindow: window,
		InitialPacketSize: uint16(g.spec.Datagram()), DisablePathMTUDiscovery: true,
	}
}

// hello opens a stream, of which the server would hear nothing before its first byte.
var hello = []byte{0}

func (g *group) dialQUIC(from testbed.Endpoint, to unix.Sockaddr) (connection, error) {
	secrets, err := credentials()
	if err != nil {
		return nil, err
	}
	port, err := g.openPort(from)
	if err != nil {
		return nil, err
	}
	s := &quicStream{release: sync.OnceFunc(port.release)}
	if s.conn, err = port.Dial(g.load.ctx, udpAddr(to), secrets, g.quicConfig()); err != nil {
		s.release()
		return nil, fmt.Errorf("connect by QUIC: %w", err)
	}
	s.stream = sync.OnceValues(s.conn.OpenStream)
	if _, err := s.Write(hello); err != nil {
		_ = s.Close()
		return nil, err
	}
	return s, nil
}

type quicListener struct {
	*quic.Listener
	port *quicPort
	ctx  context.Context
	once sync.Once
}

func (g *group) listenQUIC(at testbed.Endpoint) (listener, unix.Sockaddr, error) {
	secrets, err := credentials()
	if err != nil {
		return nil, nil, err
	}
	port, err := g.openPort(at)
	if err != nil {
		return nil, nil, err
	}
	l, err := port.Listen(secrets, g.quicConfig())
	if err != nil {
		port.release()
		return nil, nil, fmt.Errorf("listen for QUIC: %w", err)
	}
	return &quicListener{Listener: l, port: port, ctx: g.load.ctx}, sockaddr(at, l.Addr().(*net.UDPAddr).Port), nil
}

func (l *quicListener) accept() (connection, error) {
	conn, err := l.Accept(l.ctx)
	if err != nil {
		return nil, fmt.Errorf("accept: %w", err)
	}
	l.port.users.Add(1)
	return &quicStream{conn: conn, release: sync.OnceFunc(l.port.release), stream: sync.OnceValues(func() (*quic.Stream, error) {
		stream, err := conn.AcceptStream(l.ctx)
		if err == nil {
			_, err = io.ReadFull(stream, make([]byte, len(hello)))
		}
		return stream, err
	})}, nil
}

func (l *quicListener) Close() error {
	err := l.Listener.Close()
	l.once.Do(l.port.release)
	return err
}
