package traffic

import (
	"cmp"
	"encoding/binary"
	"time"

	"golang.org/x/sys/unix"

	"aqmctl/control/units"
	"aqmctl/testenv/scenario"
)

// calls is a group of video calls, each with its sound and its picture in one flow.
type calls struct {
	*datagrams
	each []call
}

type call struct {
	audio, video track
	// counter numbers all the packets of the flow.
	counter uint32
	// rate is the sender's, as the shaper counts. The load's lock guards it.
	rate units.Rate

	// The receiver has had arrived packets since its last report, which was
	// on those up to reported.
	sender                     unix.Sockaddr
	arrived, highest, reported uint32
	reportAt                   time.Duration
}

const (
	// Sound is 32 kbit/s of Opus.
	audioFrame, audioPayload = 20 * time.Millisecond, 80
	// counterSize follows the times in each packet.
	counterSize = 4

	// A call adapts by the loss-based rule of Google's congestion control: above
	// heavyLoss it falls by half of the loss, and under lightLoss it rises.
	reportEvery                = 500 * time.Millisecond
	heavyLoss, lightLoss, rise = 0.10, 0.02, 0.05
	leastCallRate              = 150 * units.Kbit
)

func openCalls(g *group) (source, error) {
	d, err := openDatagrams(g)
	if err != nil || g.spec.Wire == "" && !g.spec.Adapts {
		return d, err
	}
	c := &calls{datagrams: d, each: make([]call, g.spec.Count)}
	d.offset, d.heard = headerSize(g.spec.Wire), c.note
	for i := range c.each {
		c.each[i].audio, c.each[i].video = newTracks(g.random)
		c.each[i].rate = g.spec.Rate
	}
	return c, nil
}

func (c *calls) start() {
	for i := range c.each {
		at := c.jitteredStart()
		c.spawn(func() error { return c.talk(i, at) })
	}
}

func (c *calls) talk(flow int, start time.Duration) (err error) {
	one, packet := &c.each[flow], make([]byte, c.spec.Payload())
	put := func(t *track, size int, due time.Duration, endsFrame bool) {
		t.head(c.spec.Wire, packet[:size], due, endsFrame)
		one.counter++
		binary.BigEndian.PutUint32(packet[c.offset+stampSize:], one.counter)
		err = cmp.Or(err, c.write(c.senders[flow], packet[:size], 1, due))
	}
	for sound, picture := start, start; err == nil; {
		due := min(sound, picture)
		if due >= c.stop() || !c.load.sleepUntil(due) {
			break
		}
		if due == sound {
			put(&one.audio, c.offset+audioPayload, due, false)
			sound += audioFrame
			continue
		}
		packets, size := c.frame(one)
		for i := range packets {
			put(&one.video, size, due, i == packets-1)
		}
		picture += scenario.CallFrame
	}
	return err
}

// frame cuts what the sound leaves of a frame's time into equal packets.
func (c *calls) frame(one *call) (packets, size int) {
	c.load.mu.Lock()
	defer c.load.mu.Unlock()
	overhead := c.spec.Overhead()
	sound := (c.offset + audioPayload + overhead) * int(scenario.CallFrame/time.Microsecond) / int(audioFrame/time.Microsecond)
	bytes, full := max(1, int(one.rate.Size(scenario.CallFrame))-sound), c.spec.Payload()+overhead
	packets = (bytes + full - 1) / full
	return packets, max(bytes/packets-overhead, c.offset+stampSize+counterSize)
}

func (c *calls) note(flow int, from unix.Sockaddr, head []byte) {
	one := &c.each[flow]
	one.sender, one.arrived = from, one.arrived+1
	one.highest = max(one.highest, binary.BigEndian.Uint32(head[c.offset+stampSize:]))
}

func (c *calls) poll(s *Sample) {
	c.datagrams.poll(s)
	if !c.spec.Adapts || s.At >= c.stop() {
		return
	}
	for flow := range c.each {
		c.report(flow, s.At)
		c.adapt(flow)
	}
}

// report sends the receiver's loss back over the path, where it may be lost too.
func (c *calls) report(flow int, now time.Duration) {
	one := &c.each[flow]
	if one.sender == nil || now < one.reportAt {
		return
	}
	lost := 1.0
	if expected := one.highest - one.reported; expected > 0 {
		lost = max(0, 1-float64(one.arrived)/float64(expected))
	}
	one.arrived, one.reported, one.reportAt = 0, one.highest, now.Truncate(reportEvery)+reportEvery
	_ = unix.Sendto(c.sinks[flow], report(c.spec.Wire, one.video.ssrc, lost), 0, one.sender)
}

// adapt acts on the reports that have reached the sender.
func (c *calls) adapt(flow int) {
	one := &c.each[flow]
	for {
		n, err := unix.Read(c.senders[flow], c.buffer)
		if err != nil {
			return
		}
		rate := float64(one.rate)
		switch lost, ok := reportedLoss(c.spec.Wire, c.buffer[:n]); {
		case ok && lost > heavyLoss:
			rate *= 1 - lost/2
		case ok && lost < lightLoss:
			rate *= 1 + rise
		}
		one.rate = min(max(units.Rate(rate), leastCallRate), c.spec.Rate)
	}
}
