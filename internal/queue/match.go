package queue

import (
	"net/netip"
	"slices"
	"time"
)

// Protocol is what a Rule may ask of a packet's transport.
type Protocol string

// ICMP covers both versions of IP.
const (
	AnyProtocol Protocol = ""
	TCP         Protocol = "tcp"
	UDP         Protocol = "udp"
	ICMP        Protocol = "icmp"
)

// Ports is a range, which includes both its ends.
type Ports struct{ First, Last uint16 }

// Terms is a set of the things that a Match may ask about.
type Terms uint8

// The terms.
const (
	HostTerm Terms = 1 << iota
	RemoteTerm
	ProtocolTerm
	PortTerm
	DSCPTerm
	DuringTerm
)

// Match picks out traffic. All its terms must hold, and a zero field always does. A list
// holds if any of its items does.
type Match struct {
	// Hosts are local, and Remotes at the other end.
	Hosts    []HostRef
	Remotes  []netip.Prefix
	Protocol Protocol
	// Ports are at either end.
	Ports []Ports
	// DSCP counts only with HasDSCP.
	DSCP    uint8
	HasDSCP bool
	During  Schedule
	// Not has the terms that must not hold.
	Not Terms
}

// Negates reports whether a term must not hold.
func (m Match) Negates(t Terms) bool { return m.Not&t != 0 }

// NamesDevices reports whether it takes more than a flow's address to tell if its host matches.
func (m Match) NamesDevices() bool { return slices.ContainsFunc(m.Hosts, HostRef.IsDevice) }

// IsDormant reports whether its schedule keeps it from matching at a local time.
func (m Match) IsDormant(t time.Time) bool {
	return m.During.Days != 0 && m.During.Holds(t) == m.Negates(DuringTerm)
}

// AllowsProtocol takes AnyProtocol for one that has no name here.
func (m Match) AllowsProtocol(p Protocol) bool {
	return m.Protocol == AnyProtocol || (m.Protocol == p) != m.Negates(ProtocolTerm)
}

// AllowsDSCP reports whether a packet with that mark can match.
func (m Match) AllowsDSCP(dscp uint8) bool {
	return !m.HasDSCP || (m.DSCP == dscp) != m.Negates(DSCPTerm)
}

// Subject is a flow in a rule's terms.
type Subject struct {
	// Local is as its host has it, behind NAT.
	Local, Remote netip.AddrPort
	// Device has the references that point to that host.
	Device   []HostRef
	Protocol Protocol
	DSCP     uint8
}

// Holds reports whether a flow matches, the time of day aside.
func (m Match) Holds(s Subject) bool {
	isHost := func(h HostRef) bool { return h.Subnet.Contains(s.Local.Addr()) || slices.Contains(s.Device, h) }
	isRemote := func(p netip.Prefix) bool { return p.Contains(s.Remote.Addr()) }
	isPort := func(p Ports) bool {
		return s.Protocol != ICMP && (p.includes(Ports{s.Local.Port(), s.Local.Port()}) || p.includes(Ports{s.Remote.Port(), s.Remote.Port()}))
	}
	return m.AllowsProtocol(s.Protocol) && m.AllowsDSCP(s.DSCP) && listHolds(m.Hosts, m.Negates(HostTerm), isHost) &&
		listHolds(m.Remotes, m.Negates(RemoteTerm), isRemote) && listHolds(m.Ports, m.Negates(PortTerm), isPort)
}

func listHolds[T any](list []T, negated bool, holds func(T) bool) bool {
	return len(list) == 0 || slices.ContainsFunc(list, holds) != negated
}

// Covers reports whether m plainly holds for all that narrow does.
func (m Match) Covers(narrow Match) bool {
	alike := func(t Terms) bool { return m.Negates(t) == narrow.Negates(t) }
	return (len(m.Hosts) == 0 || alike(HostTerm) && listCovers(m.Hosts, narrow.Hosts, m.Negates(HostTerm), HostRef.includes)) &&
		(len(m.Remotes) == 0 || alike(RemoteTerm) && listCovers(m.Remotes, narrow.Remotes, m.Negates(RemoteTerm), subnetIncludes)) &&
		(len(m.Ports) == 0 || alike(PortTerm) && listCovers(m.Ports, narrow.Ports, m.Negates(PortTerm), Ports.includes)) &&
		(m.Protocol == AnyProtocol || alike(ProtocolTerm) && m.Protocol == narrow.Protocol) &&
		(!m.HasDSCP || alike(DSCPTerm) && narrow.HasDSCP && m.DSCP == narrow.DSCP) &&
		(m.During.Days == 0 || alike(DuringTerm) && m.During == narrow.During)
}

func listCovers[T any](wide, narrow []T, negated bool, includes func(wide, narrow T) bool) bool {
	if negated {
		wide, narrow = narrow, wide
	}
	return len(narrow) > 0 && !slices.ContainsFunc(narrow, func(n T) bool {
		return !slices.ContainsFunc(wide, func(w T) bool { return includes(w, n) })
	})
}

func subnetIncludes(wide, narrow netip.Prefix) bool {
	return narrow.Bits() >= wide.Bits() && wide.Contains(narrow.Addr())
}

func (h HostRef) includes(narrow HostRef) bool {
	return h == narrow || subnetIncludes(h.Subnet, narrow.Subnet)
}

func (p Ports) includes(narrow Ports) bool { return p.First <= narrow.First && narrow.Last <= p.Last }
