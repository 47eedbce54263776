package queue

import (
	"net/netip"

	"aqmctl/control/units"
)

// The most that a Policy may hold.
const (
	MaxRules  = 64
	MaxExempt = 16
	// These are of all its rules together. One that several have for the same term counts once.
	MaxSubnets = 256
	MaxPorts   = 128
)

// Policy sorts traffic into tiers and under caps. Its zero value sorts nothing.
type Policy struct {
	// NAT asks for the host behind NAT, for fairness and rules.
	NAT  bool
	DSCP Marks
	// Fwmark is a mask. The masked mark of a packet, or else of its connection, shifted
	// down, picks a tier from 1.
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

// PickTiers reports whether some marks put a packet in another tier.
func (m Marks) PickTiers() bool { return m == Diffserv3 || m == Diffserv4 }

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

// Rule gives what it matches a tier, a cap, or both.
type Rule struct {
	Name string
	Match
	Tier Tier
	Cap  units.Rate
	// Each is set if every device has a cap of its own.
	Each bool
}
