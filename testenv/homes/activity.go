package homes

import (
	"fmt"

	"aqmctl/testenv/scenario"
)

// An activity is something that a host does for the whole run.
type activity string

const (
	download     activity = "download"
	upload       activity = "upload"
	slowDownload activity = "slow server"
	call         activity = "call"
	tv           activity = "TV"
	pages        activity = "pages"
	swarm        activity = "swarm"
	game         activity = "game"
)

// long reports whether an activity takes all that it can get. Each of the others
// is at most once in a home, so that its measure is one host's.
func (a activity) long() bool { return a == download || a == upload }

// A group is one [[flows]] table, less the keys that come from its host.
type group struct {
	kind scenario.Kind
	keys []string
	// slow sends it to the server that has a slow link.
	slow bool
}

// A share is what each host could have of the line if all had the same, in bits a second.
type share struct{ down, up float64 }

const outward = `direction = "reverse"`

// draw sizes what has a rate of its own to fit the host's share, as a TV or a
// call picks its quality: a fair queue can then carry it whole.
func (a activity) draw(d dice, h *host, room share) []group {
	of := func(kind scenario.Kind, keys ...string) group { return group{kind: kind, keys: keys} }
	count := func(n int) string { return fmt.Sprintf("count = %d", n) }
	rate := func(bitsPerSecond float64) string { return fmt.Sprintf("rate = %q", rounded(bitsPerSecond)) }
	switch a {
	case download:
		return []group{of(scenario.Bulk, count(pick(d, 1, 1, 2, 4, 4, 8, 16)), `spread = "1s"`)}
	case upload:
		return []group{of(scenario.Bulk, count(pick(d, 1, 1, 2, 4, 4, 8)), `spread = "1s"`, outward)}
	case slowDownload:
		return []group{{kind: scenario.Bulk, slow: true}}
	case call:
		const best = 2.5e6
		wire := fmt.Sprintf("wire = %q", pick(d, scenario.RTP, scenario.RTP, scenario.TURN))
		adapts, part := fmt.Sprintf("adapts = %t", d.chance(0.5)), d.between(0.4, 0.7)
		return []group{
			of(scenario.Call, wire, adapts, rate(min(best, part*room.down))),
			of(scenario.Call, wire, adapts, rate(min(best, part*room.up)), outward),
		}
	case tv:
		const best = 8e6
		return []group{of(scenario.TV, rate(min(best, d.between(0.3, 0.6)*room.down)))}
	case pages:
		// Many pages of much the same size, so that their median is steady.
		const objects, perSecond, leastObject, mostObject = 6, 3, 1000, 20_000
		size := int(min(max(0.25*room.down/8/objects/perSecond, leastObject), mostObject)) / 100 * 100
		connections := 3
		if h.stack == quic {
			connections = 1
		}
		return []group{of(scenario.Web, `every = "333ms"`, fmt.Sprintf("objects = %d\nconnections = %d\nsize = \"%db..%db\"", objects, connections, size/2, size*3/2))}
	case swarm:
		// File sharing's chatter, which heeds no loss.
		const most = 1e6
		flows, part := 100*(2+d.IntN(3)), d.between(0.3, 0.7)
		each := func(room float64) string { return rate(min(most, part*room) / float64(flows)) }
		return []group{
			of(scenario.CBR, count(flows), "packet = 400", each(room.down)),
			of(scenario.CBR, count(flows), "packet = 400", each(room.up), outward),
		}
	default:
		// 47 a second: a prime, so as not to fall in step with a modem's bursts.
		const every = `every = "21.277ms"`
		return []group{of(scenario.Probe, every), of(scenario.Probe, every, outward)}
	}
}
