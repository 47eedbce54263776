package traffic

import (
	"sync/atomic"
	"time"

	"github.com/quic-go/quic-go"

	"aqmctl/control/units"
)

// A quicStream is a connection of quic-go with the one stream that it carries.
type quicStream struct {
	conn *quic.Conn
	// stream waits for it, at the server, so that a slow client keeps no other from being accepted.
	stream  func() (*quic.Stream, error)
	release func()
	buffer  []byte
	read    atomic.Int64
}

func (s *quicStream) Read(p []byte) (int, error) {
	stream, err := s.stream()
	if err != nil {
		return 0, err
	}
	return stream.Read(p)
}

func (s *quicStream) Write(p []byte) (int, error) {
	stream, err := s.stream()
	if err != nil {
		return 0, err
	}
	return stream.Write(p)
}

func (s *quicStream) SetWriteDeadline(t time.Time) error {
	stream, err := s.stream()
	if err != nil {
		return err
	}
	return stream.SetWriteDeadline(t)
}

// Close sends nothing more of the stream, as a reset does for TCP.
func (s *quicStream) Close() error {
	defer s.release()
	return s.conn.CloseWithError(0, "")
}

func (s *quicStream) discard() (int, error) {
	if s.buffer == nil {
		s.buffer = make([]byte, 16<<10)
	}
	n, err := s.Read(s.buffer)
	s.read.Add(int64(n))
	return n, err
}

// sent leaves out what was delivered, which quic-go does not tell a sender.
func (s *quicStream) sent() (Counts, time.Duration) {
	stats := s.conn.ConnectionStats()
	return Counts{Segments: int64(stats.PacketsSent), Retransmits: int64(stats.PacketsLost)}, stats.SmoothedRTT
}

func (*quicStream) wakeReaderAt(int) {}
func (*quicStream) wakeWriterAt(int) {}

// A counted connection is a sender that knows what its receiver has read.
type counted struct {
	connection
	receiver *quicStream
}

func (c counted) sent() (Counts, time.Duration) {
	counts, rtt := c.connection.sent()
	counts.Delivered = units.Size(c.receiver.read.Load())
	return counts, rtt
}
