package queue

import (
	"net/netip"

	"aqmctl/control/units"
)

// The most that a Policy may hold.
const (
	MaxRules  = 64
	MaxExempt = 16
)

// Policy sorts traffic into tiers and under caps. Its zero value sorts nothing.
type Policy struct {
	// NAT asks for the host behind NAT, for fairness and rules.
	NAT  bool
	DSCP Marks
	// Fwmark is a mask. The masked mark, shifted down, picks a tier from 1.
	Fwmark uint32
	// Wash clears the DSCP once the tier is chosen.
	Wash bool
	// Rules are in the order in which they are tried.
	Rules []Rule
	// Exempt are subnets at the far end that are neither shaped nor charged.
	Exempt []netip.Prefix
}

// Marks says what a packet's DSCP means.
type Marks string

// The values of the key dscp. The empty one is OneTier.
const (
	// OneTier heeds only CS1 and LE, which keep a packet from the fast lane.
	OneTier     Marks = "besteffort"
	IgnoreMarks Marks = "ignore"
	Diffserv3   Marks = "diffserv3"
	Diffserv4   Marks = "diffserv4"
)

// Tier is a class of service.
type Tier uint8

// The tiers, lowest first.
const (
	NoTier Tier = iota
	Bulk
	BestEffort
	Video
	Voice
)

// Tiers lists the tiers, lowest first.
func Tiers() []Tier { return []Tier{Bulk, BestEffort, Video, Voice} }

// Threshold is the part of a link's rate up to which the tier goes first. Past
// it, the tier has what best effort leaves.
func (t Tier) Threshold(link units.Rate) units.Rate {
	return link / [...]units.Rate{NoTier: 1, Bulk: 16, BestEffort: 1, Video: 2, Voice: 4}[t]
}

func (t Tier) String() string {
	return [...]string{"", "bulk", "besteffort", "video", "voice"}[t]
}

// Protocol is what a Rule may ask of a packet's transport.
type Protocol string

// ICMP covers both versions of IP.
const (
	AnyProtocol Protocol = ""
	TCP         Protocol = "tcp"
	UDP         Protocol = "udp"
	ICMP        Protocol = "icmp"
)

// Match picks out traffic. All of it must hold, and a zero field always does.
type Match struct {
	// Host or MAC is the local host, and Remote the other end.
	Host, Remote netip.Prefix
	MAC          MAC
	Protocol     Protocol
	// A port at either end lies from FirstPort to LastPort, unless LastPort is 0.
	FirstPort, LastPort uint16
	// DSCP counts only with HasDSCP.
	DSCP    uint8
	HasDSCP bool
}

// Covers reports whether m holds for all that narrow does.
func (m Match) Covers(narrow Match) bool {
	contains := func(wide, narrow netip.Prefix) bool {
		return !wide.IsValid() || narrow.Bits() >= wide.Bits() && wide.Contains(narrow.Addr())
	}
	return contains(m.Host, narrow.Host) && contains(m.Remote, narrow.Remote) &&
		(m.MAC == MAC{} || m.MAC == narrow.MAC) &&
		(m.Protocol == AnyProtocol || m.Protocol == narrow.Protocol) &&
		(m.LastPort == 0 || narrow.LastPort != 0 && m.FirstPort <= narrow.FirstPort && narrow.LastPort <= m.LastPort) &&
		(!m.HasDSCP || narrow.HasDSCP && m.DSCP == narrow.DSCP)
}

// Rule gives what it matches a tier, a cap, or both.
type Rule struct {
	Name string
	Match
	Tier Tier
	Cap  units.Rate
}
