package program

import (
	"encoding/binary"
	"math"
	"math/bits"
	"net"
	"net/netip"
	"slices"

	"golang.org/x/sys/unix"

	"aqmctl/internal/queue"
	"aqmctl/loader/internal/bpf"
	"aqmctl/loader/internal/layout"
)

// SetPolicy has the program sort every flow again, by a policy that l fits. A flow
// that is sorted from half of it is sorted again by the whole.
func (m *Memory) SetPolicy(p queue.Policy, l layout.Layout) {
	to := &m.shared.Config.Policy
	clear(to.TierOfMark[:])
	for i, tier := range layout.MarkTiers(p) {
		to.TierOfMark[i+1] = uint8(tier)
	}
	for _, tier := range l.Tiers {
		to.BandOfTier[tier] = uint8(layout.BandOf(tier))
	}
	for dscp := range to.TierOfDscp {
		to.TierOfDscp[dscp] = uint8(tierOf(p.DSCP, dscp))
	}
	store(&to.MarkShift, uint32(bits.TrailingZeros32(p.Fwmark)))
	store(&to.MarkMask, p.Fwmark)
	store(&to.DscpMask, flag(slices.ContainsFunc(p.Rules, func(r queue.Rule) bool { return r.HasDSCP }), math.MaxUint32))

	m.rules.renumber(m, p)
	for i, subnet := range p.Exempt {
		exempt := ruleOf(queue.Match{Remote: subnet})
		exempt.Exempt = 1
		to.Rules[i] = exempt
	}
	for i, r := range p.Rules {
		rule := ruleOf(r.Match)
		rule.Tier, rule.Band = uint32(r.Tier), uint32(l.RuleBands[i])
		to.Rules[len(p.Exempt)+i] = rule
	}
	store(&to.Overdrawn, 0)
	store(&to.RuleCount, uint32(len(p.Exempt)+len(p.Rules)))
	m.sortAgain()
}

func (m *Memory) sortAgain() {
	store(&m.shared.Config.Policy.Generation, load(&m.shared.Config.Policy.Generation)+1)
	m.sendAll()
}

// The code points, from RFC 2474, 2597, 3246, 5865 and 8622. 4 is the old "low delay" bit.
const (
	le, lowDelay                      = 1, 4
	cs1, cs2, cs3, cs4, cs5, cs6, cs7 = 8, 16, 24, 32, 40, 48, 56
	va, ef                            = 44, 46
)

// tierOf sorts code points as cake's modes of the same names do.
func tierOf(marks queue.Marks, dscp int) queue.Tier {
	isOneOf := func(points ...int) bool { return slices.Contains(points, dscp) }
	assured := dscp > cs2 && dscp < cs5 && dscp%8 != 0 && dscp%2 == 0 // AF21 to AF43
	switch {
	case marks != queue.Diffserv3 && marks != queue.Diffserv4:
	case isOneOf(le, cs1):
		return queue.Bulk
	case isOneOf(va, ef, cs6, cs7), marks == queue.Diffserv3 && dscp == lowDelay, marks == queue.Diffserv4 && isOneOf(cs4, cs5):
		return queue.Voice
	case marks == queue.Diffserv4 && (assured || isOneOf(lowDelay, cs2, cs3)):
		return queue.Video
	}
	return queue.BestEffort
}

var protocols = map[queue.Protocol]uint32{queue.TCP: unix.IPPROTO_TCP, queue.UDP: unix.IPPROTO_UDP, queue.ICMP: unix.IPPROTO_ICMP}

func ruleOf(match queue.Match) bpf.Rule {
	r := bpf.Rule{LastPort: math.MaxUint16, Mac: macWords(match.MAC), MacMask: flag(match.MAC != queue.MAC{}, math.MaxUint32)}
	if match.LastPort != 0 {
		// A packet with no ports has 0 for both.
		r.FirstPort, r.LastPort = uint32(max(match.FirstPort, 1)), uint32(match.LastPort)
	}
	ask := func(asked bool, value uint32, shift int) {
		r.Kind, r.KindMask = r.Kind|flag(asked, value<<shift), r.KindMask|flag(asked, 0xff<<shift)
	}
	ask(match.HasDSCP, uint32(match.DSCP), 0)
	ask(match.Protocol != queue.AnyProtocol, protocols[match.Protocol], 8)
	for _, subnet := range []netip.Prefix{match.Host, match.Remote} {
		// Subnets of both versions give 4|6 with a bit more, which no packet has.
		version := flag(subnet.Addr().Is4(), 4) | flag(subnet.Addr().Is6(), 6)
		ask(subnet.IsValid(), version|flag(r.Kind>>16 != 0 && r.Kind>>16 != version, 1), 16)
	}
	r.Host, r.HostMask = subnetWords(match.Host)
	r.Remote, r.RemoteMask = subnetWords(match.Remote)
	return r
}

// words returns bytes as the program loads them.
func words(b []byte) (w [4]uint32) {
	var padded [16]byte
	copy(padded[:], b)
	for i := range w {
		w[i] = binary.NativeEndian.Uint32(padded[4*i:])
	}
	return w
}

func macWords(mac queue.MAC) [2]uint32 {
	w := words(mac[:])
	return [2]uint32(w[:2])
}

func subnetWords(subnet netip.Prefix) (address, mask [4]uint32) {
	if !subnet.IsValid() {
		return address, mask
	}
	return words(subnet.Addr().AsSlice()), words(net.CIDRMask(subnet.Bits(), subnet.Addr().BitLen()))
}
