package shaper

import (
	"math"

	"aqmctl/internal/queue"
	"aqmctl/internal/settings"
	"aqmctl/internal/shaper/tick"
)

// ShapeOf returns what the settings ask of a queue.
func ShapeOf(e settings.Effective, dir queue.Direction) queue.Shape {
	link, limit := e.Params.Link(), e.Params.Limit()
	shape := queue.Shape{
		Rate: e.Rate, Framing: e.Framing, Split: e.Split, Batched: e.Batch, Frame: link.Frame,
		Target: e.Params.Target().Bytes(link.Rate, link.Frame), Limit: limit.Bytes(link.Rate, link.Frame),
		ECN: e.ECN, Spaced: e.Algorithm.Spaced, CountFlows: e.Params.FlowPeriod() > 0, FastLane: e.FastLane,
		Calls: e.Calls, ThinAcks: e.AckFilter, L4S: e.L4S, Policy: e.Policy, HostsReceive: dir == queue.Ingress, Pod: e.Pod, LongLimit: e.LongLimit,
	}
	if limit.InPackets() {
		shape.LimitPackets = int(math.Round(limit.Packets(link.Rate, link.Frame)))
	}
	switch e.Fair {
	case settings.FairSrcHost, settings.FairDstHost:
		shape.Fair, shape.HostsReceive = queue.FairHost, e.Fair == settings.FairDstHost
	case settings.FairHost:
		if shape.Fair = queue.FairHost; e.OneHost {
			shape.Fair = queue.FairFlow
		}
	case settings.FairFlow:
		shape.Fair = queue.FairFlow
	default:
		shape.Fair = queue.FairOff
	}
	if e.Pod && shape.Fair != queue.FairHost {
		shape.HostsReceive = !shape.HostsReceive // a pod is at the far end of the node's veth
	}
	return shape
}

func configOf(e settings.Effective, shape queue.Shape, dev queue.Device) tick.Config {
	return tick.Config{
		Algorithm: e.Algorithm, Params: e.Params, Fair: shape.Fair != queue.FairOff, Floor: shape.Floor(),
		Overhead: shape.Overhead(dev), ChargeDrops: e.ChargeDrops, Followed: e.Following.On,
	}
}
