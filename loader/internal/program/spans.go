package program

import (
	"encoding/binary"
	"net"
	"net/netip"
	"slices"

	"aqmctl/internal/queue"
	"aqmctl/loader/internal/bpf"
)

// A key is a list and a value in it, as one number: see struct span.
type key = [bpf.KeyWords]uint32

func compareKeys(a, b key) int { return slices.Compare(a[:], b[:]) }

func keyAfter(k key) key {
	for i := len(k) - 1; i >= 0; i-- {
		if k[i]++; k[i] != 0 {
			break
		}
	}
	return k
}

// listings has the rules that list each stretch of keys, by its first and last.
type listings map[[2]key]ruleSet

func (l listings) addSubnet(list uint32, subnet netip.Prefix, rules ruleSet) {
	var address, mask [16]byte
	copy(address[:], subnet.Addr().AsSlice())
	copy(mask[:], net.CIDRMask(subnet.Bits(), subnet.Addr().BitLen()))
	first := key{list<<8 | flag(subnet.Addr().Is4(), 4) | flag(subnet.Addr().Is6(), 6)}
	last := first
	for i := range 4 {
		word, fixed := binary.BigEndian.Uint32(address[4*i:]), binary.BigEndian.Uint32(mask[4*i:])
		first[1+i], last[1+i] = word&fixed, word|^fixed
	}
	l[[2]key{first, last}] |= rules
}

// addPorts never takes in 0, which a packet with no ports has for both.
func (l listings) addPorts(ports queue.Ports, rules ruleSet) {
	l[[2]key{{bpf.PortList << 8, 4: uint32(max(ports.First, 1))}, {bpf.PortList << 8, 4: uint32(ports.Last)}}] |= rules
}

// spans cuts the keys wherever a listing begins or ends.
func (l listings) spans() []bpf.Span {
	var starts []key
	for ends := range l {
		starts = append(starts, ends[0], keyAfter(ends[1]))
	}
	slices.SortFunc(starts, compareKeys)
	starts = slices.Compact(starts)
	spans := make([]bpf.Span, len(starts))
	for i, start := range starts {
		spans[i].Start = start
	}
	for ends, rules := range l {
		for i, _ := slices.BinarySearchFunc(starts, ends[0], compareKeys); compareKeys(starts[i], ends[1]) <= 0; i++ {
			spans[i].Rules |= rules
		}
	}
	return spans
}
