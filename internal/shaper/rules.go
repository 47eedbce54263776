package shaper

import (
	"math"
	"time"

	"aqmctl/internal/datapath"
	"aqmctl/internal/direction"
	"aqmctl/internal/loader"
	"aqmctl/internal/settings"
)

// slowFrame is the time of a frame from which a link counts as slow: there two
// frames, the usual floor, would be a long queue.
const slowFrame = 2500 * time.Microsecond

// rulesOf returns the part of the settings that the program needs.
func rulesOf(e settings.Effective, dev loader.Device, dir direction.Direction) datapath.Rules {
	link, limit := e.Params.Link(), e.Params.Limit()
	r := datapath.Rules{
		Ethernet:   dev.Header > 0,
		ECN:        e.ECN,
		Spaced:     e.Algorithm.Spaced,
		FastLane:   e.FastLane,
		CountFlows: e.Params.FlowPeriod() > 0,
		Frame:      link.Frame,
		Floor:      2 * link.Frame,
		Target:     e.Params.Target().Bytes(link.Rate, link.Frame),
		Limit:      limit.Bytes(link.Rate, link.Frame),
	}
	if link.Rate.Time(link.Frame) > slowFrame {
		r.Floor = link.Frame
	}
	if limit.InPackets() {
		r.LimitPackets = int(math.Round(limit.Packets(link.Rate, link.Frame)))
	}

	switch {
	case e.Fair == settings.FairFlow:
		r.Sharing = datapath.ByFlow
	case e.Fair == settings.FairHost && dir == direction.Egress:
		r.Sharing = datapath.BySource
	case e.Fair == settings.FairHost:
		r.Sharing = datapath.ByDestination
	}
	return r
}
