package program

import (
	"encoding/binary"
	"fmt"
	"hash/crc32"

	"aqmctl/internal/queue"
	"aqmctl/loader/internal/bpf"
	"aqmctl/loader/internal/layout"
)

// A ruleSet has a bit for each rule, by its place.
type ruleSet = uint64

func setOf(rules []queue.Rule, has func(queue.Rule) bool) (set ruleSet) {
	for i, r := range rules {
		if has(r) {
			set |= 1 << i
		}
	}
	return set
}

// In the program's order.
var protocols = [...]queue.Protocol{queue.AnyProtocol, queue.TCP, queue.UDP, queue.ICMP}

// setRules turns the rules inside out, as bpf/rules.h wants them. It returns the rules
// that list each device, which the program cannot recognise by itself.
func setRules(t *bpf.Rules, spans []bpf.Span, p queue.Policy, l layout.Layout) (devices map[queue.HostRef]ruleSet) {
	listed := listings{}
	devices = map[queue.HostRef]ruleSet{}
	for _, subnet := range p.Exempt {
		listed.addSubnet(bpf.ExemptList, subnet, 1)
	}
	for i, r := range p.Rules {
		t.Tier[i], t.Band[i] = uint8(r.Tier), uint8(l.RuleBands[i])
		for _, host := range r.Hosts {
			if host.Subnet.IsValid() {
				listed.addSubnet(bpf.HostList, host.Subnet, 1<<i)
			}
			if host.IsDevice() {
				devices[host] |= 1 << i
			}
		}
		for _, remote := range r.Remotes {
			listed.addSubnet(bpf.RemoteList, remote, 1<<i)
		}
		for _, ports := range r.Ports {
			listed.addPorts(ports, 1<<i)
		}
	}
	where := func(has func(queue.Rule) bool) ruleSet { return setOf(p.Rules, has) }
	t.Inverted[bpf.HostList] = where(func(r queue.Rule) bool { return len(r.Hosts) == 0 || r.Negates(queue.HostTerm) })
	t.Inverted[bpf.RemoteList] = where(func(r queue.Rule) bool { return len(r.Remotes) == 0 || r.Negates(queue.RemoteTerm) })
	t.Inverted[bpf.PortList] = where(func(r queue.Rule) bool { return len(r.Ports) == 0 || r.Negates(queue.PortTerm) })
	t.NeedAnswer = where(func(r queue.Rule) bool { return r.Negates(queue.HostTerm) && (p.NAT || r.NamesDevices()) })
	t.WithTier = where(func(r queue.Rule) bool { return r.Tier != queue.NoTier })
	t.WithCap = where(func(r queue.Rule) bool { return r.Cap > 0 })
	for i, protocol := range protocols {
		t.OfProtocol[i] = where(func(r queue.Rule) bool { return r.AllowsProtocol(protocol) })
	}
	for dscp := range t.OfDscp {
		t.OfDscp[dscp] = where(func(r queue.Rule) bool { return r.AllowsDSCP(uint8(dscp)) })
	}
	t.LastSpan = uint32(copy(spans[1:], listed.spans()))
	return devices
}

// editionOf is the same for two policies under which an answer means the same, so that
// answers outlast most changes, and a restart. It is never 0.
func editionOf(p queue.Policy) uint32 {
	text := fmt.Append(nil, p.NAT, p.DSCP, p.Fwmark)
	for _, r := range p.Rules {
		for _, host := range r.Hosts {
			text = fmt.Appendf(text, "%v %v %q,", host.Subnet, host.MAC, host.Name)
		}
		text = append(text, ';')
	}
	return crc32.ChecksumIEEE(text) | 1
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
