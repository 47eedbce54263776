package attach

import (
	"net/netip"
	"slices"
	"time"

	"golang.org/x/sys/unix"

	"aqmctl/control/units"
	"aqmctl/internal/queue"
	"aqmctl/loader/internal/hosts"
	"aqmctl/loader/internal/program"
)

// overdrafts are what each cap's flows have sent beyond it while they were anonymous, and
// so outside it. Nothing tells one host's anonymous flows from another's, so while any cap
// is overdrawn the large packets of all are refused.
type overdrafts struct {
	rules []overdraft
	at    queue.Instant
	any   bool
}

type overdraft struct {
	bytes   units.Size
	counted uint64 // by the rule's tally
}

const (
	// A cap may be overdrawn by this many frames, as when a page opens its connections.
	overdraftFrames = 16
	// A cap that is full still pays back at this part of its rate.
	overdraftShare = 32
)

var protocols = map[uint8]queue.Protocol{
	unix.IPPROTO_TCP: queue.TCP, unix.IPPROTO_UDP: queue.UDP, unix.IPPROTO_ICMP: queue.ICMP, unix.IPPROTO_ICMPV6: queue.ICMP,
}

// charge adds what an anonymous flow has sent to the cap that turns out to hold for it.
func (o *overdrafts) charge(rules []queue.Rule, flow program.Entry, host hosts.Host, remote netip.AddrPort) {
	alone := func(end netip.AddrPort) netip.Prefix { return netip.PrefixFrom(end.Addr(), end.Addr().BitLen()) }
	at := func(port uint16) queue.Match {
		return queue.Match{
			Host: alone(host.End), MAC: host.Link(), Remote: alone(remote), Protocol: protocols[flow.Protocol],
			FirstPort: port, LastPort: port, DSCP: flow.DSCP, HasDSCP: true,
		}
	}
	i := slices.IndexFunc(rules, func(r queue.Rule) bool {
		return r.Cap > 0 && (r.Covers(at(host.End.Port())) || r.Covers(at(remote.Port())))
	})
	if i >= 0 && rules[i].Name != flow.Rule {
		if o.rules == nil {
			o.rules = make([]overdraft, len(rules))
		}
		o.rules[i].bytes += units.Size(flow.Bytes)
	}
}

// settle pays back what each cap has left unused, and notes whether any is overdrawn.
func (o *overdrafts) settle(tallies []queue.RuleTally, frame units.Size, now queue.Instant) {
	span := min(now.Sub(o.at), time.Minute)
	o.at, o.any = now, false
	for i := range o.rules {
		d, t := &o.rules[i], tallies[i]
		allowed := t.Rule.Cap.Size(span)
		unused := max(allowed-units.Size(t.Bytes-d.counted), allowed/overdraftShare)
		d.bytes, d.counted = max(d.bytes-unused, 0), t.Bytes
		o.any = o.any || d.bytes > overdraftFrames*frame
	}
}
