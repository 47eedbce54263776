package scenario

import (
	"time"

	"aqmctl/control/units"
)

const (
	udpHeader, tcpHeader, timestampOption = 8, 20, 12
	// quicHeaders are a short header, a STREAM frame's, and the seal.
	quicHeaders = 7 + 6 + 16
	// A QUIC datagram is at least what RFC 9000 demands, and at most what quic-go sends.
	leastQUIC, mostQUIC = 1200, 1452
	// tunnelHeader is as long as WireGuard's header and seal.
	tunnelHeader = 32
)

func (g *Group) ipHeader() int {
	if g.IPv6 {
		return 40
	}
	return 20
}

// Datagram returns the bytes that UDP carries in a full packet.
func (g *Group) Datagram() int { return g.Packet - g.ipHeader() - udpHeader }

// Payload returns the bytes of data in a full packet.
func (g *Group) Payload() int {
	switch {
	case !g.Kind.Goodput():
		return g.Datagram()
	case g.CC == QUIC:
		return g.Datagram() - quicHeaders
	case g.NoTimestamps:
		return g.Segment()
	}
	return g.Segment() - timestampOption
}

// Segment returns the bytes of TCP's data and options in a full packet.
func (g *Group) Segment() int { return g.Packet - g.ipHeader() - tcpHeader }

// wrapping returns what a tunnel adds to each packet.
func (g *Group) wrapping() int {
	if g.Tunnel == "" {
		return 0
	}
	return g.ipHeader() + udpHeader + tunnelHeader
}

// fit shrinks a full packet to what the tunnel and QUIC can carry.
func (g *Group) fit(mtu int) {
	g.Packet = min(g.givenPacket, mtu-g.wrapping())
	if g.CC == QUIC {
		g.Packet -= max(0, g.Datagram()-mostQUIC)
	}
}

// Overhead returns what the shaper counts on top of each packet's Payload.
func (g *Group) Overhead() int { return g.Packet - g.Payload() + g.wrapping() + LinkHeader }

// Gap returns the time between the datagrams of one flow.
func (g *Group) Gap() time.Duration {
	if g.Rate > 0 {
		return max(1, g.Rate.Time(units.Size(g.Payload()+g.Overhead())))
	}
	return g.Every
}

// LinkBytes returns what a payload costs the shaper when sent in full packets.
func (g *Group) LinkBytes(payload units.Size) float64 {
	return float64(payload) * float64(g.Payload()+g.Overhead()) / float64(g.Payload())
}
