package scenario

import (
	"time"

	"aqmctl/control/units"
)

// Kind is a kind of traffic.
type Kind string

// The kinds of traffic.
const (
	Bulk     Kind = "bulk"     // TCP that sends all it can
	Video    Kind = "video"    // self-similar video over TCP
	Transfer Kind = "transfer" // short TCP transfers
	Web      Kind = "web"      // pages of many objects
	TV       Kind = "tv"       // a segment of video every 2 s
	CBR      Kind = "cbr"      // UDP at a constant rate
	Voice    Kind = "voice"    // UDP as G.711 sends it
	Call     Kind = "call"     // UDP as a video call sends it
	Flood    Kind = "flood"    // UDP in bursts, only counted
	Probe    Kind = "probe"    // sparse UDP that measures the one-way delay
	Ping     Kind = "ping"     // ICMP echo
	Command  Kind = "command"  // any program
)

var kinds = []Kind{Bulk, Video, Transfer, Web, TV, CBR, Voice, Call, Flood, Probe, Ping, Command}

// CallFrame is the time between the frames of a call.
const CallFrame = time.Second / 30

// A Wire is what a call's packets look like. The zero value is like nothing.
type Wire string

// The forms of a call.
const (
	RTP  Wire = "rtp"
	TURN Wire = "turn" // RTP inside TURN's ChannelData
)

// QUIC is the congestion control of a group that runs over QUIC in the place of TCP.
const QUIC = "quic"

// Long reports whether flows of this kind are TCP connections that last.
func (k Kind) Long() bool { return k == Bulk || k == Video }

// Fetches reports whether this kind's data is asked for by its receiver.
func (k Kind) Fetches() bool { return k == Transfer || k == Web || k == TV }

// TCP reports whether this kind runs over TCP, or QUIC in its place.
func (k Kind) TCP() bool { return k.Long() || k.Fetches() }

// Goodput reports whether what this kind delivers counts as goodput.
func (k Kind) Goodput() bool { return k.TCP() || k == Command }

// OneWay reports whether this kind is UDP that gets no answer.
func (k Kind) OneWay() bool { return !k.Goodput() && k != Ping }

// A Group is some flows that are alike.
type Group struct {
	Name  string
	Kind  Kind
	Count int
	// Each flow starts at a random time within Spread after Start. A Stop of 0
	// is never.
	Start, Spread, Stop time.Duration
	RTT                 time.Duration
	Reverse, IPv6       bool
	DSCP                int
	// Host names the host behind the router's NAT that the flows belong to, and
	// Home numbers it from 1, in the order of the file. Both may be zero.
	Host string
	Home int
	// Remote is the server at the far end, if the flows name one.
	Remote Remote
	// Tunnel names the one UDP flow that carries these flows, if any.
	Tunnel string
	// Packet is the size of a full IP packet, inside any tunnel.
	Packet int
	// Waits has each packet timed through the router.
	Waits bool

	CC                string
	ECN, NoTimestamps bool
	Access            Access

	Wire Wire
	// Adapts lets a call lower its rate under loss.
	Adapts bool

	// Rate is each flow's: payload for video and tv, and as the shaper counts for cbr,
	// call and flood.
	Rate units.Rate
	// Every is the time between a flow's datagrams where it has no Rate, or the
	// mean time between a client's fetches, or the length of a TV's segment.
	Every time.Duration
	// Size is the least and the most bytes of a fetched object.
	Size                 [2]units.Size
	Objects, Connections int
	Hurst                float64

	// Server, if any, and Client are a command's programs with their arguments.
	Server, Client []string

	// ownRTT is set if RTT is not the link's and extraRTT, and share if Rate is a part of it.
	ownRTT   bool
	extraRTT time.Duration
	share    float64
	// givenPacket and givenECN are Packet and ECN before the link and CC have their say.
	givenPacket int
	givenECN    bool
}

// NewGroup returns one flow of a kind, with that kind's defaults on a link.
func NewGroup(kind Kind, link Link) Group {
	g := Group{Name: string(kind), Kind: kind, Count: 1, Spread: 100 * time.Millisecond, RTT: link.RTT, Packet: link.MTU}
	if kind.TCP() {
		g.CC = "cubic"
	}
	switch kind {
	case Video:
		g.Rate, g.Hurst = 100*units.Kbit, 0.85
	case Transfer:
		g.Size, g.Objects, g.Connections, g.Every = [2]units.Size{14_480, 144_800}, 1, 1, time.Second
	case Web:
		g.Size, g.Objects, g.Connections, g.Every = [2]units.Size{1 << 10, 32 << 10}, 50, 6, 5*time.Second
	case TV:
		g.Rate, g.Every = 5*units.Mbit, 2*time.Second
	case Voice:
		g.Packet, g.Every = 200, 20*time.Millisecond
	case Call:
		g.Packet, g.Rate = min(1200, link.MTU), 2500*units.Kbit
	case Probe:
		// 97 a second: a prime, so as not to fall in step with a controller's tick.
		g.Packet, g.Every = 92, time.Second/97
	case Ping:
		g.Packet, g.Every = 84, time.Second/11
	default:
	}
	return g
}
