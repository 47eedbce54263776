package traffic

import (
	"encoding/binary"
	"math/rand/v2"
	"time"

	"aqmctl/testenv/scenario"
)

// The packets of a call: RTP and RTCP as in RFC 3550, and TURN's ChannelData as in RFC 8656.
const (
	rtpVersion, rtpMarker, rtpHeader = 2 << 6, 1 << 7, 12
	channelNumber, channelHeader     = 0x4000, 4

	receiverReport, reportSize, fractionLostAt = 201, 32, 12
)

// A track is a call's sound or its picture.
type track struct {
	payloadType byte
	// clockRate is the timestamp's ticks in a second, and epoch its first value.
	clockRate   int64
	ssrc, epoch uint32
	sequence    uint16
}

// newTracks has the payload types that browsers give Opus and VP8.
func newTracks(random *rand.Rand) (audio, video track) {
	drawn := func(payloadType byte, clockRate int64) track {
		return track{payloadType, clockRate, random.Uint32(), random.Uint32(), uint16(random.Uint32())}
	}
	return drawn(111, 48_000), drawn(96, 90_000)
}

func headerSize(w scenario.Wire) int {
	if w == "" {
		return 0
	}
	return relaySize(w) + rtpHeader
}

func relaySize(w scenario.Wire) int {
	if w == scenario.TURN {
		return channelHeader
	}
	return 0
}

// relay writes any TURN header over the start of a packet, and returns the rest.
func relay(w scenario.Wire, packet []byte) []byte {
	if w == scenario.TURN {
		binary.BigEndian.PutUint16(packet, channelNumber)
		binary.BigEndian.PutUint16(packet[2:], uint16(len(packet)-channelHeader))
	}
	return packet[relaySize(w):]
}

// head writes the headers of the track's next packet, of a frame taken at a time.
func (t *track) head(w scenario.Wire, packet []byte, taken time.Duration, endsFrame bool) {
	if w == "" {
		return
	}
	h := relay(w, packet)
	if h[0], h[1] = rtpVersion, t.payloadType; endsFrame {
		h[1] |= rtpMarker
	}
	t.sequence++
	binary.BigEndian.PutUint16(h[2:], t.sequence)
	binary.BigEndian.PutUint32(h[4:], t.epoch+uint32(taken.Microseconds()*t.clockRate/1e6))
	binary.BigEndian.PutUint32(h[8:], t.ssrc)
}

// report returns a receiver's report that it lost a share of a source's packets.
func report(w scenario.Wire, ssrc uint32, lost float64) []byte {
	packet := make([]byte, relaySize(w)+reportSize)
	r := relay(w, packet)
	r[0], r[1], r[3] = rtpVersion|1, receiverReport, reportSize/4-1
	binary.BigEndian.PutUint32(r[4:], ^ssrc)
	binary.BigEndian.PutUint32(r[8:], ssrc)
	r[fractionLostAt] = byte(min(255, 256*lost))
	return packet
}

// reportedLoss reads such a report.
func reportedLoss(w scenario.Wire, packet []byte) (lost float64, ok bool) {
	if len(packet) != relaySize(w)+reportSize {
		return 0, false
	}
	return float64(packet[relaySize(w)+fractionLostAt]) / 256, true
}
