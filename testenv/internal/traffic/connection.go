package traffic

import (
	"encoding/binary"
	"io"
	"time"

	"golang.org/x/sys/unix"

	"aqmctl/control/units"
	"aqmctl/testenv/internal/testbed"
	"aqmctl/testenv/scenario"
)

// A connection is one end of a flow of TCP or QUIC.
type connection interface {
	io.ReadWriteCloser
	SetWriteDeadline(time.Time) error
	// discard waits for data, throws it away, and returns how much there was.
	discard() (int, error)
	// sent returns what became of this end's data, and its smoothed round trip.
	sent() (Counts, time.Duration)
	// These two only save work: a reader is woken once that much has come, and a
	// writer once that little is left.
	wakeReaderAt(bytes int)
	wakeWriterAt(bytes int)
}

type listener interface {
	io.Closer
	accept() (connection, error)
}

func (g *group) listen(at testbed.Endpoint) (listener, unix.Sockaddr, error) {
	if g.spec.CC == scenario.QUIC {
		return g.listenQUIC(at)
	}
	return listenTCP(at, g.spec)
}

// listenThroughout returns a listener that the load closes. Call it before Start.
func (g *group) listenThroughout(at testbed.Endpoint) (listener, unix.Sockaddr, error) {
	l, addr, err := g.listen(at)
	if err == nil {
		g.load.files = append(g.load.files, func() { _ = l.Close() })
	}
	return l, addr, err
}

func (g *group) dial(from testbed.Endpoint, to unix.Sockaddr) (connection, error) {
	if g.spec.CC == scenario.QUIC {
		return g.dialQUIC(from, to)
	}
	return dialTCP(from, g.spec, to)
}

// pair returns both ends of a new connection.
func (g *group) pair(from, to testbed.Endpoint) (client, server connection, err error) {
	l, addr, err := g.listen(to)
	if err != nil {
		return nil, nil, err
	}
	defer g.load.own(l)()
	if client, err = g.dial(from, addr); err != nil {
		return nil, nil, err
	}
	if server, err = l.accept(); err != nil {
		_ = client.Close()
		return nil, nil, err
	}
	g.checkECN(server)
	return client, server, nil
}

// zeros is what every flow sends. As an array it costs no memory until used.
var zeros [4 << 20]byte

func send(conn connection, n int) error {
	for ; n > 0; n -= len(zeros) {
		if _, err := conn.Write(zeros[:min(n, len(zeros))]); err != nil {
			return err
		}
	}
	return nil
}

// request fetches an object for a client of the group.
func (g *group) request(conn connection, client, size int) error {
	if _, err := conn.Write(binary.BigEndian.AppendUint32(nil, uint32(size))); err != nil {
		return err
	}
	for left := size; left > 0; {
		conn.wakeReaderAt(min(left, 32<<10))
		n, err := conn.discard()
		if err != nil {
			return err
		}
		left -= n
		g.load.mu.Lock()
		g.flows[client].Delivered += units.Size(n)
		g.load.mu.Unlock()
	}
	return nil
}

// answer sends as many bytes as each request names.
func (g *group) answer(conn connection) {
	var before Counts
	count := func() {
		if now, _ := conn.sent(); now.Segments > 0 {
			g.load.mu.Lock()
			defer g.load.mu.Unlock()
			g.flows[0].Segments += now.Segments - before.Segments
			g.flows[0].Retransmits += now.Retransmits - before.Retransmits
			before = now
		}
	}
	for request := make([]byte, 4); ; {
		_, err := io.ReadFull(conn, request)
		if count(); err != nil || send(conn, int(binary.BigEndian.Uint32(request))) != nil {
			return
		}
	}
}
